import { describe, expect, it } from 'vitest';
import { count, defineJob, defineProcess, tumbling } from '../../src/index.ts';
import { exchangeStateOf, storeExchangeState } from '../../src/runtime/shuffle/exchange-codec.ts';
import { decodeCalls, encodeCalls } from '../../src/windowing/exchange/codec.ts';
import { PipedOperator } from '../../src/windowing/exchange/piped-operator.ts';
import { type Element, runLoop } from '../../src/windowing/loop.ts';
import { WindowOperator } from '../../src/windowing/operator.ts';

const common = { name: 'job', eventTime: { of: () => 0 } };
const ignored = { result(): void {}, failure(): void {} };

describe('a process', () => {
  it.each([
    [{}, { window: 'global', trigger: 'never', aggregate: 'a process' }],
    [
      { inOrder: true, expireAfter: 5 },
      { window: 'global with expireAfter', trigger: 'never', aggregate: 'a process in order' },
    ],
  ])('with %o has the fingerprint that deployed jobs have stored', (options, fingerprint) => {
    expect(defineProcess({ ...common, ...options, onEvent() {} }).stages[0].fingerprint).toEqual(fingerprint);
  });
});

it.each([WindowOperator, PipedOperator])('$name lists the open cells of each stage, but no buffer', (Operator) => {
  const job = defineProcess({
    ...common,
    inOrder: true,
    onEvent(_event, context) {
      context.valueState('seen').set(true);
      context.emit(1);
    },
  }).next({ window: tumbling(100), key: () => 'all', aggregate: count() });
  const operator = new Operator(job, ignored);
  operator.add('a', 5, {}, {});
  operator.add('waits', 50, {}, {});
  operator.advanceWatermark(10);
  expect(operator.openCells().map(({ stage, kind, cells }) => [stage, kind, [...cells].map(({ key }) => key)])).toEqual(
    [
      [1, 'process', ['a']],
      [2, 'window', ['all']],
    ],
  );
});

it('the loop begins no record while the output is full, and asks for nothing after that', () => {
  const results: unknown[] = [];
  const output = { ...ignored, result: (result: unknown) => results.push(result), isFull: () => results.length > 0 };
  const operator = new WindowOperator(defineJob({ ...common, window: tumbling(10), aggregate: count() }), output);
  const seen: string[] = [];
  function* elements(): Generator<Element> {
    yield { kind: 'records', count: 1, apply: () => operator.add('a', 1, {}, 1) === undefined };
    yield { kind: 'watermark', time: 9 };
    seen.push('watermark');
    yield { kind: 'records', count: 1, apply: () => seen.push('applied') > 0 };
    seen.push('record');
  }
  expect(runLoop(operator, elements())).toBe(false);
  expect([results.length, seen]).toEqual([1, ['watermark']]);
});

describe("the exchange's codec", () => {
  it.each([
    '["a",1,0,"settle"]',
    '["",-1,9,"doubt",10]',
    '["a",1,9,"withdraw",9,true]',
    '["a",1,9,"pass",true,0,10,[3,"on-time",0,true,9,false]]',
    '["a",1,9,"pass",false,0,10,[{"n":3},"early",1,false,5,false,[{"start":0,"end":4}]]]',
    '["a",1,9,"pass",true,0,10,[null,"late",2,true,9,true,null,true]]',
  ])('writes %s as it was read', (call) => {
    expect(encodeCalls(decodeCalls(`[${call}]`))).toBe(`[${call}]`);
  });

  it('stores a frontier under its old name', () => {
    const peers = { told: { reach: { event: 1, processing: 2 }, hasEnded: true }, heard: [] };
    const [state, checkpoint] = [exchangeStateOf({ peers }), {}];
    expect(state.told.frontier).toEqual({ event: 1, processing: 2 });
    storeExchangeState(checkpoint, state);
    expect(checkpoint).toEqual({ peers });
  });
});
