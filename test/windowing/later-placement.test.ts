import {
  countTrigger,
  defineProcess,
  globalWindow,
  json,
  purgingTrigger,
  session,
  sliding,
  sum,
  tumbling,
} from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { salesJob, shuffled } from '../shuffle/support.ts';
import { jobWith } from '../support/script.ts';
import { MINUTE, START } from '../support/traffic.ts';
import { playEveryWay } from './every-way.ts';

const END = Number.MAX_SAFE_INTEGER;
const each = countTrigger(1);
const by = (window, more = {}) => ({ window, aggregate: sum(({ value }) => value), ...more });
const processWith = (options) =>
  defineProcess({
    name: 'test',
    key: (event) => event.key,
    eventTime: { of: (event) => event.time },
    onEvent: (event, context) => context.emit(event.value),
    ...options,
  });

describe("a process's result", () => {
  const echo = processWith({});

  it('goes to the window of its own time, and is a reject with no record once that has closed', () => {
    const { rows, rejects } = playEveryWay(echo.next(by(tumbling(10))), '1@1 W15 a:2@12 b:4@9 8@25 end');
    expect(rows).toEqual(['0-10=1', '10-20=2', '20-30=8']);
    expect(rejects).toStrictEqual([
      {
        reason: 'late',
        message: expect.stringMatching(/key "b" was late for stage 2.*its time is 9, and the watermark was 15/),
        key: 'b',
        window: null,
        contents: expect.objectContaining({ value: 4, time: 9 }),
      },
    ]);
  });

  it('is partly late for sliding windows, and not late between them', () => {
    const overlapping = playEveryWay(echo.next(by(sliding(20, 10))), 'W19 1@15 end');
    expect([overlapping.rows, overlapping.counts.partlyLate]).toEqual([['10-30=1'], 1]);
    expect(playEveryWay(echo.next(by(sliding(5, 10))), 'W6 1@7 end').reasons).toEqual([]);
  });

  it('is not late when the end of input gave it', () => {
    const job = processWith({
      onEvent(_, context) {
        for (const time of [50, END]) context.registerEventTimeTimer(time);
      },
      onEventTime: (_, context) => context.emit(1),
    });
    const driver = createTestDriver({ ...job.next(by(tumbling(10))), partitions: 2 }, { watermarks: 'manual' });
    driver.send({ key: 'a', time: 1 });
    driver.end();
    expect([driver.results.reduce((total, { value }) => total + value, 0), driver.rejects]).toEqual([2, []]);
  });

  it.each([1, 3])('is late by its own watermark when deployed with %i partitions', async (partitions) => {
    const job = processWith({
      input: json(),
      partitions,
      eventTime: { of: (event) => event.time, followClock: false },
    });
    const aws = shuffled(job.next(by(tumbling('1m'))), { shuffle: partitions > 1 });
    aws.put('a', { key: 'a', value: 1, time: START }, { key: 'a', value: 2, time: START - 5 * MINUTE });
    await aws.wait(2 * MINUTE);
    expect(aws.rejects).toMatchObject([{ reason: 'late', contents: { value: 2 } }]);
    await aws.endInput();
    await aws.wait(MINUTE);
    expect(aws.finals()).toEqual([1]);
  });
});

describe("each window keeps a global window's last pane that fell in it", () => {
  const running = (options = {}) => jobWith({ window: globalWindow(), trigger: each, ...options });
  const evenOrOdd = { key: ({ value }) => value % 2 };

  // biome-ignore format: a table
  it.each([
    ['while both are open', running().next(by(tumbling(10))), '1@1 1@2 1@11 1@12 end', ['0-10=2', '10-20=4']],
    ['when panes go back and forth', running().next(by(tumbling(10))), '1@11 1@1 1@12 1@2 1@21 1@13 end', ['0-10=4', '10-20=6', '20-30=5']],
    ['in sliding windows', running().next(by(sliding(20, 10))), '1@11 1@21 end', ['0-20=1', '10-30=2', '20-40=2']],
    ['in sessions', running().next(by(session(5))), '1@1 1@3 1@20 end', ['1-8=2', '20-25=3']],
    ['under whichever key', running().next(by(tumbling(10), evenOrOdd)), '1@1 1@11 2@2 W9', ['1 0-10=0', '0 0-10=4']],
    ['unless that failed having', running().having((value) => value < 3).next(by(tumbling(10))), '1@1 1@11 1@12 W19', ['0-10=1', '10-20=0']],
    ['or a later one did, out of order', running().having((value) => value < 3).next(by(tumbling(10))), '1@1 1@11 1@12 1@2 end', ['0-10=0', '10-20=0']],
    ['beside all that were purged', running({ trigger: purgingTrigger(each) }).next(by(tumbling(10))), '1@1 2@2 4@11 end', ['0-10=3', '10-20=4']],
    ['beside those from before an expiry', running({ window: globalWindow({ expireAfter: 5 }) }).next(by(tumbling(20))), '1@1 1@2 W8 4@9 end', ['0-20=6']],
  ])('%s', (_, job, script, expected) => {
    expect(playEveryWay(job, script).rows).toEqual(expected);
  });

  it('and one from before a purge is not replaced by one from after it', () => {
    const verdicts = { 1: 'fire', 2: 'fire-and-purge', 4: 'fire' };
    const job = running({ trigger: { onElement: ({ value }) => verdicts[value] }, onClose: 'never' });
    expect(playEveryWay(job.next(by(tumbling(10))), '1@1 2@11 4@2 end').rows).toEqual(['0-10=5', '10-20=3']);
  });
});

it.each([
  ['the same windows', undefined],
  ['windows of its own', tumbling(20)],
])('a stage with %s does not keep the earlier pane when it throws on a new one', (_, window) => {
  const notTwo = ({ value }) => {
    if (value === 2) throw new Error('no');
    return value;
  };
  const job = jobWith({ window: tumbling(10), trigger: each }).next({ window, aggregate: sum(notTwo) });
  const driver = createTestDriver(job, { watermarks: 'manual' });
  driver.send({ value: 1, time: 1 });
  expect(() => driver.send({ value: 1, time: 2 })).toThrow(/was not counted. aggregate: no/);
  driver.end();
  expect(driver.results.at(-1).value).toBe(0);
});

describe('a result at the end of input has the greatest timestamp as its time', () => {
  const atEnd = processWith({
    onEvent: (_, context) => context.registerEventTimeTimer(END),
    onEventTime: (_, context) => context.emit(1),
  });

  it.each([
    ['of a global window', jobWith({ window: globalWindow() }), [37, 37]],
    ['of a process', atEnd, [37, 37]],
    ['of a stage that shares a global window', jobWith({ window: globalWindow() }).next(by(undefined)), [37]],
    ['of a later global window', jobWith({ window: tumbling(10) }).next(by(globalWindow())), [37]],
  ])('%s', (_, job, times) => {
    expect(playEveryWay(job, 'a:1@1 b:1@37 a:1@22 end').results.map(({ time }) => time)).toEqual(times);
  });

  it('or the clock, in processing time', () => {
    const { results } = playEveryWay(jobWith({ window: globalWindow(), eventTime: undefined }), '1 P70 end');
    expect(results.map(({ time }) => time)).toEqual([70]);
  });

  it.each([1, 3])('when deployed with %i partitions', async (partitions) => {
    const aws = shuffled(salesJob({ partitions }).next(by(globalWindow())), { shuffle: partitions > 1 });
    aws.put('a', ...[900, 300, 500].map((back, user) => ({ user, at: START - back, amount: 1 })));
    await aws.wait(10 * MINUTE);
    await aws.endInput();
    await aws.wait(MINUTE);
    expect(aws.results.main).toMatchObject([{ value: 3, time: START - 300 }]);
  });
});
