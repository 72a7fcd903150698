import { aggregate, count, countTrigger, session, sum } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { lambdaHost } from '../../src/aws/host.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { finalTotal, HOUR, live, MINUTE, SECOND, START } from '../support/traffic.ts';
import { daily, keyed, minutely, polled, scripted } from './support.ts';

const errorsOf = (world) => world.logs.flatMap(({ errorMessage }) => errorMessage ?? []);

const counting = (callbacks) =>
  aggregate({ create: () => 0, add: (total) => total + 1, result: (total) => total, ...callbacks });

describe.each([
  ['stream', {}],
  ['queue', { queue: { visibilityMs: MINUTE } }],
])('on a %s', (_source, source) => {
  it.each([
    ['fails', (world) => world.down.add('CreateSchedule')],
    ['hangs', (world) => world.slow.set('CreateSchedule', HOUR)],
  ])('ingestion goes on while CreateSchedule %s', async (_name, spoil) => {
    const world = polled(minutely(), source);
    spoil(world);
    const sent = await live(world, 15 * MINUTE, 10 * SECOND);
    expect(finalTotal(world)).toBeGreaterThan(sent / 2);
    expect(world.logs.filter(({ errorMessage, from }) => errorMessage && /ingest/i.test(from))).toEqual([]);
    await world.wait(30 * MINUTE);
    if (source.queue) expect(world.sourceDeadLetters.messages).toEqual([]);
    expect(finalTotal(world)).toBe(sent);
  });

  it.each([
    ['firings', (spend) => ({ aggregate: counting({ result: (total) => spend() ?? total }) })],
    ['keys', (spend) => ({ key: (event) => spend() ?? event.key })],
    ['additions', (spend) => ({ aggregate: counting({ add: (total) => spend() ?? total + 1 }) })],
  ])('1,200 %s of 70 ms each get done', async (_name, slow) => {
    const job = minutely(slow(() => void world.time.spend(70)));
    const world = polled(job, { ...source, resultsTable: false });
    world.put('a', ...Array.from({ length: 1200 }, (_, key) => ({ key, value: 1, time: START })));
    await world.wait(15 * MINUTE);
    expect(new Set(world.results.main.map(({ id, value }) => value === 1 && id)).size).toBe(1200);
    expect(errorsOf(world).filter((message) => message.includes('timed out'))).toEqual([]);
  });
});

describe('a callback that never returns', () => {
  const forEver = () => {
    for (;;);
  };
  const host = { ...lambdaHost, within: (_ms, work) => lambdaHost.within(500, work) };
  const options = { polling: 'manual', extras: () => ({ host }) };

  it.each([
    ['input', { input: (text) => (text.includes('bad') ? forEver() : JSON.parse(text)) }],
    ['aggregate', { aggregate: counting({ add: (total, event) => (event.bad ? forEver() : total + 1) }) }],
  ])('in the %s leads to its record, and loses nothing', async (_name, stuck) => {
    const world = polled(minutely(stuck), options);
    world.put('a', { value: 1, time: START });
    const { SequenceNumber: sequenceNumber } = world.stream.put(`{"bad":1,"value":1,"time":${START}}`, {
      shardId: 'a',
    });
    await expect(world.deliver('a')).rejects.toThrow(`the record ${sequenceNumber} of a, which begins "{\\"bad\\":1,`);
    world.redeploy(minutely(stuck.aggregate ? { aggregate: counting({}) } : {}));
    await world.deliver('a');
    await world.endInput();
    expect(world.finals()).toEqual([2]);
  });

  it('in a timer leads to its key, and spoils no cached state', async () => {
    let isStuck = true;
    const result = (total) => (isStuck && total === 2 ? forEver() : total);
    const world = polled(minutely({ aggregate: counting({ result }) }), options);
    await world.send('a', ...['fine', 'stuck', 'stuck'].map((key) => ({ key, time: START })));
    await world.wait(61 * SECOND);
    expect(errorsOf(world)[0]).toContain('a timer of the key "stuck"');
    isStuck = false;
    await world.wait(10 * MINUTE);
    expect(world.finals()).toEqual([1, 2]);
  });
});

it('a later stage fires after each record that fired the first', async () => {
  const world = scripted(daily({ trigger: countTrigger(1) }).next({ aggregate: sum(({ value }) => value) }));
  await world.send('a', ...keyed(2));
  expect(world.results.main.map(({ value }) => value)).toEqual([1, 2]);
});

it('loses nothing to a clock that moves on every read', async () => {
  let reads = 0;
  const extras = () => ({
    clock: { now: () => reads++, random: () => 0.5, sleep: (ms, signal) => world.time.sleep(ms, signal) },
  });
  const world = deploy(jobWith({ eventTime: undefined, window: session(5), aggregate: count() }), { extras });
  await world.send('a', ...Array.from({ length: 10 }, () => ({})));
  await world.wait(60_000);
  expect(world.rows).toMatchObject([{ value: 10, final: true }]);
});
