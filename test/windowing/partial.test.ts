import {
  calendar,
  countEvictor,
  countTrigger,
  defineProcess,
  globalWindow,
  purgingTrigger,
  session,
  sliding,
  sum,
  tumbling,
} from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { decodeResults, encodeResults } from '../../src/runtime/outbox/result-codec.ts';
import { jobWith } from '../support/script.ts';
import { playEveryWay } from './every-way.ts';

const each = countTrigger(1);
const total = { aggregate: sum(({ value }) => value) };
const ownGap = session(({ value }) => value);
const expiring = { window: globalWindow({ expireAfter: 10 }), trigger: each };
const DAY = 86_400_000;

// biome-ignore format: a table
const FIRST_STAGE = [
  ['no gap', { window: tumbling(10) }, '1@1 1@11 end', ['0-10=1', '10-20=1']],
  ['a window that the job began in', { window: tumbling(10) }, 'B5 1@6 1@11 end', ['0-10=1 partial', '10-20=1']],
  ['a window that the job began with', { window: tumbling(10) }, 'B10 1@10 end', ['10-20=1']],
  ['a window that was open at a loss', { window: tumbling(10), trigger: each }, '1@1 L15 1@2 1@16 1@20', ['0-10=1', '0-10=2 partial', '10-20=1 partial', '20-30=1']],
  ['slices', { window: sliding(20, 10) }, 'B15 1@25 1@35 end', ['10-30=1 partial', '20-40=2', '30-50=1']],
  ['empty windows', { window: tumbling(10), reportEmptyFor: 20 }, '1@1 W9 L15 W50', ['0-10=1', '10-20=0 partial', '20-30=0']],
  ['an evictor', { window: tumbling(10), evictor: countEvictor(1) }, 'B5 1@6 2@7 end', ['0-10=2 partial']],
  ['sessions within their gap of a gap', { window: session(10) }, 'B5 a:1@14 b:1@15 end', ['a 14-24=1 partial', 'b 15-25=1']],
  ['sessions with gaps of their own', { window: ownGap }, 'B5 a:20@20 b:10@20 b:30@25 end', ['a 20-40=20 partial', 'b 20-55=40']],
  ['those sessions around a loss', { window: ownGap }, 'a:20@20 L5 b:10@20 b:30@25 c:40@20 end', ['a 20-40=20 partial', 'b 20-55=40', 'c 20-60=40 partial']],
  ['a merge with a session of a longer gap', { window: ownGap }, 'B5 1@10 30@20 15@11 end', ['10-50=46 partial']],
  ['a global window at the start', { window: globalWindow(), trigger: each }, 'B5 1@1', ['global=1']],
  ['a global window after a loss', { window: globalWindow(), trigger: each }, 'a:1@1 L5 a:1@6 b:1@900', ['a global=1', 'a global=2 partial', 'b global=1 partial']],
  ['keys that expire', expiring, 'a:1@1 L5 a:1@10 b:1@14 c:1@15 a:1@19 W40 a:1@41', ['a global=1', 'a global=2 partial', 'b global=1 partial', 'c global=1', 'a global=3 partial', 'a global=1']],
  ['a key that a second loss reaches', expiring, 'L5 1@20 L22 1@23', ['global=1', 'global=2 partial']],
];

it.each(FIRST_STAGE)('partial: %s', (_, options, script, expected) => {
  expect(playEveryWay(jobWith(options), script).rows).toEqual(expected);
});

it('is absent from a whole result, and having is told', () => {
  const told = [];
  const job = jobWith({ window: tumbling(10) }).having((_, firing) => told.push(firing) && !firing.partial);
  const { results } = playEveryWay(job, 'B5 1@6 2@11 end');
  expect(results.map(({ value }) => value)).toEqual([2]);
  expect(['partial' in results[0], told[0].partial, 'partial' in told[1]]).toEqual([false, true, false]);
});

it('survives the outbox', () => {
  const { results } = playEveryWay(jobWith({ window: tumbling(10) }), 'B5 1@6 2@11 end');
  expect(results[0].partial).toBe(true);
  expect(decodeResults(encodeResults('test', { results, stateVersion: 1 })).results).toStrictEqual(results);
});

describe('a session that a closed one might have been part of', () => {
  // biome-ignore format: a table
  it.each([
    ['begins at the watermark', {}, '1@1 W12 1@12 end', ['1-11=1', '12-22=1 partial'], 1],
    ['begins just after it', {}, 'W12 1@13 end', ['13-23=1'], 0],
    ['begins within allowedLateness', { allowedLateness: 5 }, 'W12 a:1@8 b:1@7 end', ['b 7-17=1 partial', 'a 8-18=1'], 1],
    ['is extended backwards', {}, '1@15 W12 1@10 end', ['10-25=2 partial'], 1],
    ['only takes such an event in', {}, '1@8 W12 1@10 1@8 end', ['8-20=3'], 0],
    ['grows and merges', {}, 'W12 1@10 1@28 1@19 end', ['10-38=3 partial'], 1],
    ['is purged', { trigger: purgingTrigger(each) }, 'W12 1@10 2@15', ['10-20=1 partial', '10-25=2 partial'], 1],
  ])('%s', (_, options, script, expected, partlyLate) => {
    const { rows, counts } = playEveryWay(jobWith({ window: session(10), ...options }), script);
    expect([rows, counts.partlyLate]).toEqual([expected, partlyLate]);
  });
});

describe('a later stage', () => {
  const minutes = jobWith({ window: tumbling(10) });
  const sessions = jobWith({ window: session(10) });
  const echo = defineProcess({
    name: 'test',
    eventTime: { of: (event) => event.time },
    onEvent: (event, context) => context.emit(event.value),
  });
  const by = (window, more = {}) => ({ window, ...total, ...more });

  // biome-ignore format: a table
  it.each([
    ['shares partial windows', minutes.next(total), 'B5 a:1@6 b:2@7 a:4@11 end', ['0-10=3 partial', '10-20=4']],
    ['is whole after a gap that ends on a bound', minutes.next(by(tumbling(20))), 'B20 1@21 end', ['20-40=1']],
    ['may lack a result that is wholly missing', jobWith({ window: tumbling(30) }).next(by(sliding(60, 10))), 'B5 1@31 end', ['0-60=1 partial', '10-70=1 partial', '20-80=1 partial', '30-90=1', '40-100=1', '50-110=1']],
    ['may lack a session', sessions.next(by(tumbling(20))), 'B15 1@26 1@50 end', ['20-40=1 partial', '40-60=1']],
    ['takes a long session from the gap', sessions.next(by(tumbling(20))), 'B5 1@6 1@15 1@24 1@33 end', ['40-60=4 partial']],
    ['would have, but for having', sessions.having((value) => value > 4).next(by(tumbling(20))), 'B5 1@6 1@15 1@24 1@33 b:9@35 b:9@60 end', ['40-60=9 partial', '60-80=9']],
    ['would have, but for its filter', sessions.next(by(tumbling(20), { filter: ({ value }) => value > 4 })), 'B5 1@6 1@15 1@24 1@33 b:9@35 end', ['40-60=9 partial']],
    ['marks only the key that a partial result went to', sessions.next(by(tumbling(50), { key: ({ key }) => key })), 'W12 a:1@10 b:1@13 end', ['a 0-50=1 partial', 'b 0-50=1']],
    ['fires partial as it takes one', sessions.next(by(tumbling(50), { trigger: each })), 'W12 1@10 W30', ['0-50=1 partial']],
    ['passes it on to a third', sessions.next(by(tumbling(50))).next(total), 'W12 1@10 1@60 end', ['0-50=1 partial', '50-100=1']],
    ['is a global window that one went into', minutes.next(by(globalWindow())), 'B5 1@6 1@11 end', ['global=2 partial']],
    ['is a global window that none went into', minutes.next(by(globalWindow())), 'B5 1@11 end', ['global=1']],
    ['follows a process, whose own results are never partial', echo.next(by(tumbling(10), { filter: ({ partial }) => !partial })), 'L5 1@6 2@11 end', ['0-10=1 partial', '10-20=2']],
    ['follows days in each event’s zone', jobWith({ window: calendar('day', { timeZone: () => 'UTC' }) }).next(by(tumbling(DAY))), `B${DAY / 2} 1@${DAY} 1@${2 * DAY} end`, [`${DAY}-${2 * DAY}=1 partial`, `${2 * DAY}-${3 * DAY}=1`]],
  ])('%s', (_, job, script, expected) => {
    expect(playEveryWay(job, script).rows).toEqual(expected);
  });
});

describe('what an earlier stateVersion closed', () => {
  // biome-ignore format: a table
  it.each([
    ['stays closed, and the open window takes older events', tumbling(10), 'W15 C15 1@9 2@12 end', ['10-20=2'], ['late'], 0],
    ['makes an event partly late', sliding(20, 10), 'W19 C19 1@15 end', ['10-30=1'], [], 1],
    ['keeps a session from opening', session(10), 'W15 C15 a:1@6 b:1@7 end', ['b 7-17=1'], ['late'], 0],
    ['does not touch a global window', globalWindow(), 'W15 C15 1@1 end', ['global=1'], [], 0],
  ])('%s', (_, window, script, expected, reasons, partlyLate) => {
    const played = playEveryWay(jobWith({ window, allowedLateness: window.kind === 'global' ? 0 : 100 }), script);
    expect([played.rows, played.reasons, played.counts.partlyLate]).toEqual([expected, reasons, partlyLate]);
  });
});
