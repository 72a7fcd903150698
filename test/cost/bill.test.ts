import { describe, expect, test } from 'vitest';
import { areaSalesEstimate } from '../../bench/handlers/bill.ts';
import { actionsJob } from '../../bench/handlers/workloads.ts';
import areaSales from '../../examples/area-sales/job.ts';
import { formatBreakEven, formatComparison } from '../../src/cli/cost/report.ts';
import { billOf, breakEvenRate, totalOf } from '../../src/cost/bill.ts';
import { type Estimate, findBreakEven, otherDesign, shardsFor } from '../../src/cost/estimate.ts';
import { measureMonth, type Run } from '../../src/cost/month.ts';
import { FLINK_MONTHLY_DOLLARS } from '../../src/cost/prices.ts';
import { DEFAULT_SETTINGS } from '../../src/cost/settings.ts';
import { noUsage } from '../../src/cost/usage.ts';
import {
  calendar,
  continuousProcessingTimeTrigger,
  count,
  defineProcess,
  type Job,
  session,
  sliding,
  tumbling,
} from '../../src/index.ts';

const GB = 1024 ** 3;
const MINUTES = 730 * 60;

describe('the arithmetic', () => {
  test('each line is what a calculator gives', () => {
    const usage = {
      ...noUsage(),
      ingestInvocations: 1_800_000,
      fireInvocations: 200_000,
      billedMs: 300_000_000,
      stateWriteUnits: 8_000_000,
      stateReadUnits: 4_000_000,
      resultWriteUnits: 16_000_000,
      resultBytes: 4 * GB,
      rejectObjects: 30_000,
      rejectBytes: 10 * GB,
      recoveryPuts: 8000,
      recoveryGets: 25_000,
      schedules: 91_240,
      heartbeats: 8760,
      timerMessages: 81_000,
      logBytes: 2 * GB - 700_000_000,
    };
    const lines = billOf(
      { job: areaSales, load: { rate: 1, shards: 1 }, settings: { ...DEFAULT_SETTINGS, memoryMb: 512 } },
      { usage, stateBytes: 2 * GB, segmentBytes: 0, metrics: 3 },
    );
    expect(lines.map((line) => `${line.group}, ${line.unit}: ${line.dollars.toFixed(4)}`)).toEqual([
      'Lambda, requests: 0.4000',
      'Lambda, GB-seconds: 2.0000',
      'State, write units: 5.0000',
      'State, read units: 0.5000',
      'State, GB stored, with recovery: 0.9000',
      'Results table, write units: 10.0000',
      'Results table, GB stored, with recovery: 1.8000',
      'Rejects, objects: 0.1500',
      'Rejects, GB stored: 0.2300',
      'Recovery bucket, puts: 0.0400',
      'Recovery bucket, gets: 0.0100',
      'Timers, Scheduler calls: 0.1000',
      // 243,000 for the messages and 657,000 empty polls.
      'Timers, queue requests: 0.3600',
      'Metrics and alarms, custom metrics: 0.9000',
      'Metrics and alarms, alarm metrics: 1.4000',
      'Logs, GB ingested: 1.0000',
      'Logs, GB stored: 0.0592',
    ]);
    expect(totalOf(lines)).toBeCloseTo(24.8492, 3);
    expect(FLINK_MONTHLY_DOLLARS).toBeCloseTo(165.6);
  });

  test('so is each line of a shuffled job', () => {
    const usage = {
      ...noUsage(),
      ingestInvocations: 8_000_000,
      writerInvocations: 2_000_000,
      billedMs: 900_000_000,
      writerMs: 300_000_000,
      payloadUnits: 50_000_000,
      segmentPuts: 1_900_000,
      segmentLists: 100_000,
      objectGets: 500_000,
    };
    const settings = { ...DEFAULT_SETTINGS, shuffle: true, memoryMb: 2048 };
    const run = { job: { ...areaSales, partitions: 2 }, load: { rate: 8000, shards: 8 }, settings };
    const lines = billOf(run, { usage, stateBytes: 0, segmentBytes: 10 * GB, metrics: 0 });
    const billed = lines.filter(({ dollars, group }) => dollars > 0 && group !== 'Timers');
    expect(billed.map((line) => `${line.group}, ${line.unit}: ${line.dollars.toFixed(2)}`)).toEqual([
      'Lambda, requests: 1.60',
      // 600,000 seconds of the router's half a gigabyte, and 300,000 of the writers' two.
      'Lambda, GB-seconds: 4.00',
      'Writers, requests: 0.40',
      'Writers, GB-seconds: 8.00',
      "Writers' streams, shard-hours: 21.90",
      "Writers' streams, payload units: 0.70",
      "Writers' streams, KMS requests: 0.53",
      'Segments, puts and lists: 10.00',
      'Segments, gets: 0.20',
      'Segments, GB stored: 0.23',
      'Metrics and alarms, alarm metrics: 1.80',
      'Logs, GB ingested: 1.63',
      'Logs, GB stored: 0.10',
    ]);
  });

  test.each([
    ['past the last two points', { 0: 1, 1000: 15.6, 4000: 45.6 }, 16_000],
    ['between the two around it', { 400: 265.6, 25: 5, 100: 65.6, 1600: 900 }, 250],
    ['at once', { 0: 200, 10: 300 }, 0],
    ['never', { 10: 3, 40: 3 }, undefined],
  ])('the bills break even %s', (_name, bills, expected) => {
    const rate = breakEvenRate(Object.entries(bills).map(([at, dollars]) => ({ rate: Number(at), dollars })));
    expect(rate && Math.round(rate)).toBe(expected);
  });
});

test.each([
  [
    'an idle job',
    0,
    0.01,
    'about 16,000 records a second, extrapolated from $5.60 at 0, $8.10 at 250, $25.60 at 2,000',
  ],
  ['a cheap job', 8000, 0.01, 'about 16,000 records a second, extrapolated from $25.60 at 2,000, $85.60 at 8,000.'],
  ['a dear job', 1600, 1, 'about 160 records a second, interpolated from $105.60 at 100, $405.60 at 400,'],
])('the search for break-even, from %s', async (_name, rate, dollarsPerRate, expected) => {
  expect(await breakEvenOf(rate, dollarsPerRate)).toContain(expected);
});

test.each([
  ['small state', {}, {}, 'They break even at about 40,000'],
  ['small state in short batches', { batchingWindowSeconds: 1 }, {}, 'ceiling of about 21,000'],
  ['large state', {}, { stateBytes: 1e6 }, 'ceiling of about 16,000'],
  [
    'an idle writer',
    { shuffle: true },
    { stateBytes: 1e6, busy: { functions: 0.05, streams: 0.01 } },
    'even at about 40,000',
  ],
  [
    'a busy writer',
    { shuffle: true },
    { busy: { functions: 0.2, streams: 0.1 } },
    /ceiling of about 20,000.*\n.*busiest writer/,
  ],
  [
    'a full stream',
    { shuffle: true },
    { busy: { functions: 0.2, streams: 0.5 } },
    /ceiling of about 8,000.*\n.*stream is full/,
  ],
  ['a probe that falls behind', {}, { overload: 'it ended behind' }, /ceiling of about 2,000.*\n.*fell behind/],
])('no break-even lies past the ceiling, with %s', async (_name, settings, monthAt4000, expected) => {
  expect(await breakEvenOf(1000, 0.004, settings, monthAt4000)).toMatch(expected);
});

async function breakEvenOf(rate: number, dollarsPerRate: number, settings = {}, monthAt4000 = {}) {
  const straightLine = async ({ load }: Run) => {
    expect(load.shards * 1000).toBeGreaterThanOrEqual(load.rate);
    const month = load.rate === 4000 ? monthAt4000 : {};
    return { rate: load.rate, dollars: 5.6 + load.rate * dollarsPerRate, month } as Estimate;
  };
  const run = { load: { rate, shards: shardsFor(rate) }, settings: { ...DEFAULT_SETTINGS, ...settings } } as Run;
  return formatBreakEven(await findBreakEven(run, await straightLine(run), straightLine));
}

test.each([
  [50, undefined, undefined, 'It is cheaper with shuffle: $50.00 against $400.00.'],
  [500, undefined, undefined, 'It is cheaper without shuffle: $400.00 against $500.00.'],
  [50, undefined, 'it ended 40 s behind', 'It does not keep up with shuffle: it ended 40 s behind.'],
  [500, 'it ended 40 s behind', undefined, 'It keeps up with shuffle, for $500.00 a month.'],
])('$400 of state is compared with $%d with shuffle (%s, %s)', async (dollars, ownOverload, overload, expected) => {
  const run = { job: areaSales, settings: DEFAULT_SETTINGS } as Run;
  const own = { dollars: 400, lines: [{ group: 'State', dollars: 400 }], month: { overload: ownOverload } } as never;
  const shuffled = async ({ settings }: Run) =>
    ({ dollars: settings.shuffle && dollars, month: { overload } }) as Estimate;
  expect(formatComparison(run, own, await otherDesign(run, own, shuffled))).toBe(`${expected}\n`);
});

describe('a month from a short run', () => {
  const sample = ['a', 'b', 'c', 'd', 'e'].map((item) => `1,${item},1,pv,1511658000`);
  const settings = { ...DEFAULT_SETTINGS, batchingWindowSeconds: 10 };
  const monthOf = (job: Job, effort: number, texts = sample, rate = 2) =>
    measureMonth({ job, sample: texts, load: { rate, shards: 1 }, settings, effort });
  const expectNear = (value: number, expected: number) => expect(Math.abs(value / expected - 1)).toBeLessThan(0.06);

  test.each([
    ['hourly windows, run whole', { window: tumbling('1h') }, 100_000, 5 * 730],
    ['hourly windows, cut short', { window: tumbling('1h') }, 10_000, 5 * 730],
    ['days in a time zone', { window: tumbling('1d', { timeZone: 'Asia/Tokyo' }) }, 10_000, (5 * 730) / 24],
    ['sliding windows', { window: sliding('10m', '2m') }, 20_000, (5 * MINUTES) / 2],
    ['sessions of one event', { window: session('1s') }, 10_000, 2 * 60 * MINUTES],
    ['event ids', { window: tumbling('1m'), eventId: (action: { item: string }) => action.item }, 10_000, 5 * MINUTES],
    [
      'processing-time ticks',
      { window: tumbling('1h'), eventTime: undefined, trigger: continuousProcessingTimeTrigger('1m') },
      10_000,
      5 * MINUTES,
    ],
  ])('%s', async (_name, options, effort, results) => {
    const { usage, overload } = await monthOf(actionsJob(options), effort);
    expect(overload).toBeUndefined();
    expect(usage.rejects).toBe(0);
    expectNear(usage.results, results);
    expectNear(usage.events, 2 * 60 * MINUTES);
    expectNear(usage.ingestInvocations, 6 * MINUTES);
  });

  const everyMinute = actionsJob({ window: tumbling('1m') });
  const echo = defineProcess({
    name: 'echo',
    input: everyMinute.input,
    key: (action) => action.item,
    onEvent: (_action, context) => context.emit(1),
  });
  test.each([
    ['calendar days', actionsJob({ window: calendar('day', { timeZone: 'Europe/Berlin' }) }), (5 * 730) / 24],
    ['a stage that shares its windows', everyMinute.next({ aggregate: count() }), MINUTES],
    ['a stage with longer windows', everyMinute.next({ window: tumbling('1d'), aggregate: count() }), 730 / 24],
    ['a process', echo, 2 * 60 * MINUTES],
  ])('%s', async (_name, job, results) => {
    expectNear((await monthOf(job, 10_000)).usage.results, results);
  });

  test('a trickle is invoked once for each record', async () => {
    const { usage } = await monthOf(actionsJob(), 20_000, sample, 1 / 60);
    expectNear(usage.ingestInvocations, MINUTES);
  });

  test('a record with no readable time is still a reject', async () => {
    const job = actionsJob({ eventTime: { of: (action) => (action.item === 'e' ? undefined : action.time) } });
    const { usage, metrics } = await monthOf(job, 10_000);
    expectNear(usage.rejects, 0.4 * 60 * MINUTES);
    expectNear(usage.rejectObjects, 6 * MINUTES);
    expect(metrics).toBe(3);
  });
});

test('area-sales costs at most $3 idle', async () => {
  const { dollars, month } = await areaSalesEstimate(0);
  expect(month.usage).toMatchObject({ ingestInvocations: 0, fireInvocations: 12 * 730, stateWriteUnits: 12 * 730 });
  expect(dollars).toBeGreaterThan(1);
  expect(dollars).toBeLessThanOrEqual(3);
});

test('area-sales costs at most $16 at 1,000 events a second', async () => {
  const { lines, month } = await areaSalesEstimate(1000, {}, 1);
  expect(month.usage.results).toBeCloseTo(100 * MINUTES);
  // Duration depends on the machine, so it is allowed a fixed $3 here. The benchmark has the real figure.
  expect(totalOf(lines.filter((line) => line.unit !== 'GB-seconds'))).toBeLessThanOrEqual(16 - 3);
});
