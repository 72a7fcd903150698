import {
  aggregate,
  combine,
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  count,
  countEvictor,
  countTrigger,
  defineProcess,
  eventTimeTrigger,
  globalWindow,
  json,
  maxBy,
  session,
  sum,
  topBy,
  tumbling,
} from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { fingerprintOf } from '../../src/runtime/change/fingerprint.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith, play, playBothWays, rows, stepsOf, told } from '../support/script.ts';

const total = sum(({ value }) => value);
const window = tumbling(10);
const played = (job, script) => playBothWays(job, stepsOf(script));

describe("Flink's own cases", () => {
  it('the best driver of each hour', () => {
    const best = maxBy(
      ({ value }) => value,
      ({ key, value }) => [key, value],
    );
    const job = jobWith({ window: tumbling(60) }).next({ aggregate: best });
    const bestOf = (script) => rows(played(job, `1:1@0 1:5@15 1:10@90 ${script}`));
    expect(bestOf('2:20@90 3:0@70 4:0@70 4:1@80 5:10@100 end')).toEqual([
      '0-60=["1",6] final',
      '60-120=["2",20] final',
    ]);
    expect(bestOf('end')).toEqual(['0-60=["1",6] final', '60-120=["1",10] final']);
  });

  it('the top three suppliers by sales', () => {
    const top = topBy(
      3,
      ({ value }) => value.sum,
      ({ key, value }) => `${key} ${value.sum} ${value.count}`,
    );
    const job = jobWith({ window, aggregate: combine({ sum: total, count: count() }) }).next({ aggregate: top });
    const { results } = played(job, '1:4@5 2:4@6 1:2@7 3:2@8 4:5@9 3:2@11 1:1@13 2:3@15 5:6@17 end');
    expect(results.map(({ value }) => value)).toEqual([
      ['1 6 2', '4 5 1', '2 4 1'],
      ['5 6 1', '2 3 1', '3 2 1'],
    ]);
  });
});

describe('a stage with no window', () => {
  const ticking = jobWith({ window, trigger: continuousEventTimeTrigger(4) });

  it('fires once for all timers of one time, and closes with the stage before', () => {
    const expected = ['3@4 early', '7@8 early', '7@9 on-time final'];
    expect(told(played(ticking.next({ aggregate: total }), 'a:1@1 b:2@2 W4 a:4@5 W99'))).toEqual(expected);
  });

  it('fires once for all the events of one record', () => {
    const input = json().flatMap((order) => order.lines);
    const job = jobWith({ input, window, trigger: countTrigger(1) }).next({ aggregate: total });
    const driver = createTestDriver(job, { watermarks: 'manual' });
    driver.send({ lines: stepsOf('a:1@1 b:2@1 a:4@1') });
    expect(told(driver)).toEqual(['7@1 early']);
  });

  it('follows timers on the clock, and the end of input there', () => {
    const job = jobWith({ window, eventTime: undefined, trigger: continuousProcessingTimeTrigger(6) });
    const expected = ['3@6 early', '3@9 on-time final', '12@19 on-time final'];
    expect(told(played(job.next({ aggregate: total }), 'a:1 b:2 P10 a:4 b:8 end'))).toEqual(expected);
  });

  it('fires only as its own trigger says, if it has one', () => {
    const job = ticking.next({ trigger: eventTimeTrigger(), aggregate: total });
    expect(told(played(job, 'a:1@1 b:2@2 W4 a:4@5 W99'))).toEqual(['7@9 on-time final']);
  });

  it('gives the empty value for a key that a result has left', () => {
    const sizes = { key: ({ value }) => (value > 1 ? 'large' : 'small'), aggregate: count() };
    const job = jobWith({ window, trigger: countTrigger(1) }).next(sizes);
    expect(rows(played(job, '1@1 1@2'))).toEqual(['small 0-10=1', 'small 0-10=0', 'large 0-10=1']);
  });

  it('keeps what an expired key had, and takes its return for a new event', () => {
    const job = jobWith({ window: globalWindow({ expireAfter: 5 }), trigger: countTrigger(1) });
    expect(rows(played(job.next({ aggregate: total }), '1@1 2@2 W9 4@10 end'))).toEqual([
      'global=1',
      'global=3',
      'global=7',
    ]);
  });

  it('can have its own having', () => {
    const job = ticking.next({ aggregate: total }).having((_total, { final }) => final);
    expect(played(job, 'a:1@1 b:2@2 W99').results).toMatchObject([{ value: 3, pane: 0, final: true }]);
  });
});

describe('a stage with a window', () => {
  it('hears of a watermark only after all the results that it released, as in Flink', () => {
    const job = jobWith({ window }).next({ window: session(10), aggregate: total });
    expect(rows(played(job, 'a:1@1 b:1@1 c:1@1 a:2@11 W99'))).toEqual(['9-29=5 final']);
  });

  it("goes by the results' windows in processing time too", () => {
    const first = jobWith({ window, eventTime: undefined, trigger: countTrigger(1) });
    const job = first.next({ window: tumbling(20), aggregate: total });
    expect(rows(played(job, '1 2 P15 4 P20 8 P99'))).toEqual(['0-20=7 final', '20-40=8 final']);
  });

  it('drops a session from the window that it has grown out of', () => {
    const job = jobWith({ window: session(5), trigger: countTrigger(1) }).next({ window, aggregate: count() });
    expect(rows(played(job, 'a:1@4 a:1@8 end'))).toEqual(['10-20=1 final']);
  });

  it('corrects a window that has fired, within the allowed lateness', () => {
    const job = jobWith({ window: session(5), allowedLateness: 50 }).next({ window, aggregate: count() });
    expect(rows(played(job, 'a:1@4 W9 a:1@8 end'))).toEqual(['0-10=1', '0-10=0', '10-20=1']);
  });

  it("puts a global window's last result just after the watermark", () => {
    const job = jobWith({ window: globalWindow() }).next({ window, aggregate: total });
    expect(rows(played(job, 'a:1@1 b:2@35 W29 end'))).toEqual(['30-40=3 final']);
  });
});

it.each([
  [{ key: ({ key }) => (key === 'b' ? null : '') }, /^Key "b", window \[0, 10\), stage 2: .* key: it returned null/],
  [
    { aggregate: sum(({ key, value }) => (key === 'b' ? 'x' : value)) },
    /stage 2: .* aggregate: sum\(\) needs a finite/,
  ],
])('a result that the next stage refuses is reported, and the others count: %#', (options, message) => {
  const driver = createTestDriver(jobWith({ window }).next({ aggregate: total, ...options }), { watermarks: 'manual' });
  expect(() => play({}, 'W0', driver).send({ key: 'a', value: 1, time: 1 })).not.toThrow();
  driver.send({ key: 'b', value: 2, time: 1 });
  expect(() => driver.end()).toThrow(message);
  expect(rows(driver)).toEqual(['0-10=1 final']);
});

describe('deployed', () => {
  const first = jobWith({ key: ({ key, value }) => [key, value % 2], window, trigger: continuousEventTimeTrigger(3) });
  const own = aggregate({ create: () => 0, add: (n, { value }) => n + value, result: (n) => n });
  const job = first.next({ key: ({ keyParts }) => [keyParts[1]], aggregate: own }).next({
    key: ({ keyParts }) => keyParts,
    window: tumbling(20),
    trigger: continuousEventTimeTrigger(5),
    aggregate: total,
  });
  const events = Array.from({ length: 30 }, (_, time) => ({ key: `k${time % 4}`, value: time, time: time * 2 }));

  it.each([1, 7])('stages give the results of a run in memory, with %d timers to a commit', async (timersPerCommit) => {
    const driver = createTestDriver(job, { now: 100 });
    const world = deploy(job, { now: 100, tuning: { ...DEFAULT_TUNING, timersPerCommit } });
    for (const event of events) driver.send(event);
    driver.end();
    await world.send('a', ...events.slice(0, 13));
    world.ingest.kill();
    await world.send('a', ...events.slice(13));
    await world.endInput();
    expect(world.results.main).toEqual(driver.results);
    expect(driver.results.at(-1)).toMatchObject({ keyParts: ['1'], value: 125, final: true });
  });
});

it('every feature that is stored gives the state a fingerprint of its own, in the texts that any release compares', () => {
  const process = (options) => defineProcess({ name: 'p', eventTime: { of: () => 0 }, onEvent() {}, ...options });
  const plain = jobWith({ window });
  const fingerprints = [
    plain,
    plain.next({ aggregate: total }),
    plain.next({ aggregate: count() }),
    plain.next({ aggregate: total, trigger: eventTimeTrigger() }),
    plain.next({ aggregate: total, window }),
    plain.next({ aggregate: total }).next({ aggregate: total }),
    jobWith({ window, evictor: countEvictor(2) }),
    jobWith({ window, reportEmptyFor: 5 }),
    ...[{}, { expireAfter: 5 }].map((options) => jobWith({ window: globalWindow(options) })),
    ...[session(5), session(() => 5), session(5, { maxLength: 9 })].map((own) => jobWith({ window: own })),
    ...[{}, { inOrder: true }, { expireAfter: 5 }].map(process),
  ].map((each) => fingerprintOf(each, 'source'));
  expect(new Set(fingerprints.map((fingerprint) => JSON.stringify(fingerprint))).size).toBe(fingerprints.length);
  expect(new Set(fingerprints.map((fingerprint) => Object.keys(fingerprint).join())).size).toBe(1);
  expect(fingerprintOf(plain.having(Boolean), 'source')).toEqual(fingerprints[0]);
});
