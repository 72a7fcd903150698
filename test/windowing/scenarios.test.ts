import {
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  countOrTimeTrigger,
  countTrigger,
  globalWindow,
  purgingTrigger,
  session,
  sliding,
  tumbling,
} from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { createReloadingDriver } from '../support/reloading-driver.ts';
import { jobWith, play, told } from '../support/script.ts';

const byClock = { eventTime: undefined };
const clockTicks = continuousProcessingTimeTrigger(5);
const HOUR = 3_600_000;

// biome-ignore format: one scenario a row
const scripts = [
  ['ticks by the clock still give the end of the window', { ...byClock, window: tumbling(10), trigger: clockTicks }, 'P1 1 P5 P7 2 P10', ['1@5 early', '3@9 on-time final']],
  ['a tick at maxTimestamp does not set itself again', { window: tumbling(10), trigger: clockTicks }, '1@1 P9 P100', ['1@5 early', '1@9 early']],
  ['ticks by the clock on old data lose nothing', { window: tumbling(10), trigger: clockTicks }, 'P1000 1@1 P1001 2@2 P1010 W9', ['1@9 early', '3@9 on-time final']],
  ['the watermark passing first loses nothing', { window: tumbling(10), trigger: clockTicks }, '1@1 P5 2@7 W9', ['1@5 early', '3@9 on-time final']],
  ['the clock passing first loses nothing', { window: tumbling(10), trigger: clockTicks }, '1@1 P9 2@8 W9', ['1@5 early', '1@9 early', '3@9 on-time final']],
  ['merged sessions keep their tick', { ...byClock, window: session(10), trigger: clockTicks }, '1 P2 2 P5 P10 P11', ['3@5 early', '3@10 early', '3@11 on-time final']],
  ['a session that a late event extends fires once', { window: session(10), allowedLateness: 100 }, '1@0 W20 2@5 W21', ['1@9 on-time', '3@5 late']],
  ['a count trigger reports its remainder', { window: tumbling(10), trigger: countTrigger(3) }, '1@1 1@2 1@3 1@4 1@5 W9', ['3@3 early', '5@9 on-time final']],
  ["onClose 'never' drops the remainder, as Flink does", { window: tumbling(10), trigger: countTrigger(3), onClose: 'never' }, '1@1 1@2 1@3 1@4 W9', ['3@3 early']],
  ['a window with nothing new closes in silence', { window: tumbling(10), trigger: countTrigger(2) }, '1@1 1@2 W9', ['2@2 early']],
  ["onClose 'always' marks the end", { window: tumbling(10), trigger: countTrigger(2), onClose: 'always' }, '1@1 1@2 W9', ['2@2 early', '2@9 on-time final']],
  ["onClose 'always' does not repeat a final result", { window: tumbling(10), onClose: 'always' }, '1@1 W9', ['1@9 on-time final']],
  ["onClose 'always' comes at the cleanup time", { window: tumbling(10), allowedLateness: 5, onClose: 'always' }, '1@1 W9 2@2 W14', ['1@9 on-time', '3@2 late', '3@14 late final']],
  ['a purged window gives nothing at its end', { window: tumbling(10), trigger: purgingTrigger(countTrigger(2)), onClose: 'always' }, '1@1 1@2 W9', ['2@2 early']],
  ['skipUnchanged leaves one early and one final result', { window: tumbling('1h'), trigger: continuousEventTimeTrigger('1m'), skipUnchanged: true }, `1@5 W${HOUR}`, ['1@60000 early', `1@${HOUR - 1} on-time final`]],
  ['a global window ends with its input', { window: globalWindow(), trigger: continuousEventTimeTrigger(10) }, '1@1 W10 2@12 end', ['1@10 early', '3@12 on-time final']],
  ['a global window does not tick for ever at the last watermark', { window: globalWindow(), trigger: continuousEventTimeTrigger(10) }, '1@1 WInfinity', ['1@1 on-time']],
  ['the end of input gives a processing-time window one result', { ...byClock, window: tumbling(100), trigger: clockTicks }, '1 end', ['1@99 on-time final']],
  ['count or time: whichever comes first, and the end', { window: tumbling(100), trigger: countOrTimeTrigger({ count: 2, interval: 10 }) }, '1@1 1@2 W10 1@15 W30 1@31 1@32 1@33 W99', ['2@2 early', '3@20 early', '5@32 early', '6@40 early', '6@99 on-time final']],
  ['count or time: by the clock', { ...byClock, window: tumbling(100), trigger: countOrTimeTrigger({ count: 5, interval: 10 }) }, '1 P35 1 P99', ['1@10 early', '2@40 early', '2@99 on-time final']],
  ['count or time: in sessions', { window: session(15), trigger: countOrTimeTrigger({ count: 9, interval: 10 }) }, '1@1 1@8 W100', ['2@10 early', '2@22 on-time final']],
  ['count or time: a late event fires at once', { window: tumbling(10), allowedLateness: 50, trigger: countOrTimeTrigger({ count: 9, interval: 20 }) }, '1@1 W20 1@2 W100', ['1@9 on-time', '2@2 late']],
];

describe.each([
  ['in process', (job) => createTestDriver(job, { now: 0, watermarks: 'manual' })],
  ['stored between steps', createReloadingDriver],
])('%s', (_name, start) => {
  it.each(scripts)('%s', (_title, options, script, expected) => {
    const driver = play(options, script, start(jobWith(options)));
    expect(told(driver)).toEqual(expected);
    expect(new Set(driver.results.map(({ id }) => id)).size).toBe(expected.length);
    driver.end();
    if (driver.leftovers) expect(driver.leftovers()).toEqual({ cells: 0, timers: 0 });
  });

  it('says which reported sessions a merged one replaces', () => {
    const options = { window: session(10), trigger: countTrigger(1) };
    const { results } = play(options, '1@0 2@20 4@10', start(jobWith(options)));
    expect(results.map(({ value, pane }) => [value, pane])).toEqual([
      [1, 0],
      [2, 0],
      [7, 0],
    ]);
    expect(results[0]).not.toHaveProperty('replaces');
    expect(results[2]).toMatchObject({
      window: { start: 0, end: 30 },
      replaces: [
        { start: 0, end: 10 },
        { start: 20, end: 30 },
      ],
    });
  });

  it('remembers a reported session through merges that gave no result', () => {
    const options = { window: session(10), trigger: countTrigger(2) };
    const { results } = play(options, '1@10 1@10 1@15 1@2', start(jobWith(options)));
    expect(results[1]).toMatchObject({ window: { start: 2, end: 25 }, replaces: [{ start: 10, end: 20 }] });
  });
});

describe('windows', () => {
  const boundsFor = (window, time) => {
    const [{ window: bounds }] = play({ window }, `1@${Date.parse(time)} end`).results;
    return [bounds.start, bounds.end].map((ms) => new Date(ms).toISOString().slice(0, 16));
  };

  it('puts a negative timestamp in the window that holds it', () => {
    expect(play({ window: tumbling(7) }, '1@-8 end').results[0].window).toEqual({ start: -14, end: -7 });
  });

  // biome-ignore format: one day a row
  it.each([
    [{ offset: '-8h' }, '2026-01-01T15:59:59.999Z', '2025-12-31T16:00', '2026-01-01T16:00'],
    [{ offset: '-8h' }, '2026-01-01T16:00Z', '2026-01-01T16:00', '2026-01-02T16:00'],
    [{ timeZone: 'America/New_York' }, '2026-03-08T12:00Z', '2026-03-08T05:00', '2026-03-09T04:00'],
    [{ timeZone: 'America/New_York' }, '2026-11-02T04:30Z', '2026-11-01T04:00', '2026-11-02T05:00'],
    [{ timeZone: 'America/New_York', offset: '6h' }, '2026-03-08T09:59Z', '2026-03-07T11:00', '2026-03-08T10:00'],
    [{ timeZone: 'Asia/Kathmandu' }, '2026-01-01T00:00Z', '2025-12-31T18:15', '2026-01-01T18:15'],
    // Midnight is skipped, then repeated; and a whole day is skipped.
    [{ timeZone: 'America/Havana' }, '2026-03-08T05:00Z', '2026-03-08T05:00', '2026-03-09T04:00'],
    [{ timeZone: 'America/Havana' }, '2026-11-01T05:30Z', '2026-11-01T04:00', '2026-11-02T05:00'],
    [{ timeZone: 'Pacific/Apia' }, '2011-12-30T10:00Z', '2011-12-30T10:00', '2011-12-31T10:00'],
  ])('a day with %o holds %s', (options, time, start, end) => {
    expect(boundsFor(tumbling('1d', options), time)).toEqual([start, end]);
  });

  it('refuses a slide that would put an event in 86,400 windows', () => {
    expect(() => sliding('24h', '1s')).toThrow(
      /86400 windows, and the limit is 3600. Use a slide of at least 24000 ms/,
    );
  });

  it('keeps one cell for an event in sixty sliding windows', () => {
    const driver = createReloadingDriver(jobWith({ window: sliding('1h', '1m') }));
    driver.send({ value: 1, time: 0 });
    expect(driver.leftovers().cells).toBe(1);
    driver.end();
    expect(driver.results).toHaveLength(60);
  });

  it('gives a window that a test clock opens twice different ids', () => {
    const { results } = play({ ...byClock, window: tumbling(10) }, '1 P9 2 P10');
    expect(results.map(({ value }) => value)).toEqual([1, 2]);
    expect(results[0].id).not.toBe(results[1].id);
  });
});

describe('automatic watermarks', () => {
  const start = (options, now) => createTestDriver(jobWith(options), { now });

  it('gives what the picture on the concepts page shows', () => {
    const eventTime = { of: (event) => event.time * 1000, maxOutOfOrder: '5s' };
    const driver = start({ window: tumbling('1m'), trigger: continuousEventTimeTrigger('20s'), eventTime }, HOUR);
    play({}, '3@5 4@15 1@31 2@49 5@71 9@55', driver);
    expect(told(driver)).toEqual(['8@20000 early', '10@40000 early', '10@59999 on-time final']);
    expect(driver.rejects).toMatchObject([{ reason: 'late', source: { sent: 6 } }]);
  });

  it('closes the last window when traffic stops', () => {
    const driver = start(
      { window: tumbling('10s'), eventTime: { of: (event) => event.time, maxOutOfOrder: '10s' } },
      1000,
    );
    expect(told(play({}, '1@1000 P30999', driver))).toEqual([]);
    expect(told(play({}, 'P31000', driver))).toEqual(['1@9999 on-time final']);
  });

  it('recovers after a pause has made a replay late', () => {
    const driver = play({}, `1@0 P${24 * HOUR + 45_000}`, start({ window: tumbling('10s') }, 24 * HOUR));
    for (let time = 1000; time <= 100_000; time += 1000) play({}, `P${24 * HOUR + 45_000 + time} 1@${time}`, driver);
    expect(driver.rejects).toHaveLength(39);
  });

  it('waits for ever with no idle timeout', () => {
    const driver = start(
      { window: tumbling('10s'), eventTime: { of: (event) => event.time, idleTimeout: false } },
      1000,
    );
    expect(told(play({}, `1@1000 P${HOUR}`, driver))).toEqual([]);
  });

  it("gives a day's total every ten minutes, and no more often", () => {
    const driver = start({ window: tumbling('1d'), trigger: continuousEventTimeTrigger('10m') }, 48 * HOUR);
    for (let time = 0; time <= 24 * HOUR; time += 1000) driver.send({ value: 1, time });
    expect(driver.results.filter(({ timing }) => timing === 'early')).toHaveLength(143);
    expect(driver.results.filter(({ final }) => final).map(({ value }) => value)).toEqual([86_400]);
  });

  it.each([
    ['tomorrow', 24 * HOUR, ['future'], 11],
    ['within maxAhead', HOUR / 2, [], 12],
  ])('is not poisoned by a timestamp from %s', (_when, aheadMs, reasons, total) => {
    const driver = play({}, `1@${10 * HOUR} 1@${10 * HOUR + aheadMs}`, start({ window: tumbling('1m') }, 10 * HOUR));
    for (let time = 10 * HOUR + 60_000; time <= 10 * HOUR + 600_000; time += 60_000)
      play({}, `P${time} 1@${time}`, driver);
    driver.end();
    expect(driver.rejects.map(({ reason }) => reason)).toEqual(reasons);
    expect(driver.results.reduce((sum, { value }) => sum + value, 0)).toBe(total);
  });

  it('lets neither a filtered nor an invalid event move the watermark', () => {
    const driver = play(
      {},
      '1@1 0@500 NaN@500 1@2 end',
      start({ window: tumbling(10), filter: ({ value }) => value !== 0 }, 1000),
    );
    expect(told(driver)).toEqual(['2@9 on-time final']);
    expect(driver.rejects).toMatchObject([{ reason: 'invalid', source: { sent: 3 } }]);
  });

  it('counts a repeated eventId once, until dedupeFor has passed', () => {
    const options = { ...byClock, window: tumbling('1d'), eventId: ({ value }) => value, dedupeFor: '8m' };
    expect(play({}, '1 2 1 P480000 1 P540001 1 end', start(options, 0)).results[0].value).toBe(4);
  });
});
