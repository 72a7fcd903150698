import { totalOf } from '../../src/cost/bill.ts';
import type { Estimate } from '../../src/cost/estimate.ts';
import { FLINK_MONTHLY_DOLLARS } from '../../src/cost/prices.ts';
import { atMost, type Cell, figure, MISSED, megabytes, table } from '../report.ts';
import { WRITE_UNIT_ROWS } from './counts.ts';
import { measurer } from './measure.ts';
import type { Batches, KeyOrder } from './scale.ts';

/** What is left for the heap of a 1,024 MB function. */
const measure = measurer(900);
const MILLION = 1_000_000;

export async function writeUnits({ data }: { readonly data?: string }): Promise<string> {
  const rows: Cell[][] = [];
  for (const [keys, { target }] of Object.entries(WRITE_UNIT_ROWS)) {
    const usage = await measure('replay', keys as keyof typeof WRITE_UNIT_ROWS, data);
    const per1000 = (units: number): number => (1000 * units) / usage.events;
    rows.push([keys, usage.results, ...atMost(per1000(usage.stateWriteUnits), target), per1000(usage.stateReadUnits)]);
  }
  const header = ['keys', 'results', 'write units per 1,000 events', 'target', 'read units'];
  return `On ${data ?? 'generated actions'}.\n\n${table(header, rows)}`;
}

export async function calls(): Promise<string> {
  const batches = await measure('warmBatchCalls');
  const most = (wanted: (kind: string) => boolean): number =>
    Math.max(
      ...batches.map((made): number =>
        Object.entries(made).reduce((total, [kind, count]): number => total + (wanted(kind) ? count : 0), 0),
      ),
    );
  const isDynamoDb = (kind: string): boolean => kind.startsWith('dynamodb:');
  const warm = [
    ['DynamoDB', ...atMost(most(isDynamoDb), 2)],
    [
      'any other service',
      ...atMost(
        most((kind): boolean => !isDynamoDb(kind)),
        0,
      ),
    ],
  ];
  const scheduler: Cell[][] = [];
  for (const keys of [1, 100, 5000]) {
    const { calls: made, dueTimes, results } = await measure('schedulerCalls', keys);
    // Ingest and fire may both reach a timer, and both ask for the next.
    scheduler.push([keys, results, dueTimes, ...atMost(made, 2 * dueTimes)]);
  }
  return [
    table(['calls of a warm batch', `most in ${batches.length} batches`, 'target'], warm),
    table(['keys', 'results', 'due times', 'Scheduler calls', 'target: two a due time'], scheduler),
  ].join('\n\n');
}

export async function millionWindows(): Promise<string> {
  const parts: string[] = [];
  for (const order of ['in turn', 'at random'] as const) parts.push(`Keys updated ${order}:`, await millionWith(order));
  return parts.join('\n\n');
}

async function millionWith(order: KeyOrder): Promise<string> {
  const { warm: few } = await measure('openWindows', 1000, order);
  const { warm: many, state, stateBytes, peakRssBytes } = await measure('openWindows', MILLION, order);
  const cold = await measure('coldLoad', state);
  const compared = (label: string, name: keyof Batches): Cell[] => [
    label,
    few[name],
    many[name],
    ...atMost(many[name] / few[name], 2),
  ];
  return [
    table(
      ['a million key-windows', 'figure', 'target'],
      [
        ['peak memory while running, MB', ...atMost(megabytes(peakRssBytes), 1024)],
        ['peak memory of a cold load, MB', ...atMost(megabytes(cold.peakRssBytes), 1024)],
        ['cold load, CPU seconds', ...atMost(cold.cpuMs / 1000, 10)],
        ['cold load modelled for 1,024 MB, seconds', ...atMost(cold.modelledMs / 1000, 10)],
        ['state table, MB', megabytes(stateBytes), ''],
      ],
    ),
    table(
      ['a warm batch of 1,000', '1,000 key-windows', 'a million', 'ratio', 'target'],
      [
        compared('CPU ms, median', 'medianCpuMs'),
        compared('CPU ms, mean', 'cpuMs'),
        compared('write units, mean', 'writeUnits'),
        ['read units, mean', few.readUnits, many.readUnits, many.readUnits / few.readUnits, ''],
      ],
    ),
  ].join('\n\n');
}

export async function millionIds(): Promise<string> {
  const { first, last, all, stateBytes, peakRssBytes } = await measure('distinctIds', MILLION);
  const row = (label: string, name: keyof Batches): Cell[] => [label, first[name], last[name], all[name]];
  const growth = atMost(last.medianBytesWritten / first.medianBytesWritten, 2);
  return [
    table(
      ['a batch of 1,000 new ids', 'first 100 batches', 'last 100', 'all 1,000'],
      [
        row('bytes written, median', 'medianBytesWritten'),
        row('bytes written, mean', 'bytesWritten'),
        row('write units, mean', 'writeUnits'),
        row('CPU ms, mean', 'cpuMs'),
      ],
    ),
    `The median batch's bytes grew ${figure(growth[0])} times (${growth[1]}). The result was exactly a million, from ` +
      `${figure(megabytes(stateBytes))} MB of state and at most ${figure(megabytes(peakRssBytes))} MB of memory.`,
  ].join('\n\n');
}

export async function scaling(): Promise<string> {
  const base = await measure('footprint', 100_000, 100_000);
  const rows: Cell[][] = [[100_000, 100_000, base.cpuMs, '', '', megabytes(base.liveBytes), '', '']];
  // A key takes an event to open, so ten times the keys come with ten times the events.
  for (const keys of [100_000, MILLION]) {
    const { cpuMs, liveBytes } = await measure('footprint', MILLION, keys);
    const memory = [megabytes(liveBytes), ...atMost(liveBytes / base.liveBytes, 12)];
    rows.push([MILLION, keys, cpuMs, ...atMost(cpuMs / base.cpuMs, 12), ...memory]);
  }
  return table(['events', 'keys', 'CPU ms', 'ratio', 'target', 'live MB', 'ratio', 'target'], rows);
}

export async function slides(): Promise<string> {
  const rows: Cell[][] = [];
  for (const [label, keys, rate] of [
    ['a new key for each event, 0.5 a second', MILLION, 0.5],
    ['100 keys, 20 events a second', 100, 20],
  ] as const) {
    let tumbling: number | undefined;
    for (const minutes of [60, 10, 1]) {
      const { storedBytesPerEvent, writtenBytesPerEvent, resultsPerEvent } = await measure(
        'slideCost',
        minutes,
        keys,
        rate,
      );
      tumbling ??= storedBytesPerEvent;
      const stored = [storedBytesPerEvent, storedBytesPerEvent / tumbling];
      rows.push([label, 60 / minutes, ...stored, writtenBytesPerEvent, resultsPerEvent]);
    }
  }
  const header = [
    'traffic',
    'overlaps',
    'stored bytes per event',
    '÷ tumbling (target: flat)',
    'bytes written',
    'results',
  ];
  return table(header, rows);
}

/** A row for each group of lines, and one for the total. Each estimate is a column. */
export function billRows(estimates: readonly Estimate[]): Cell[][] {
  const groups = new Set(estimates.flatMap(({ lines }): string[] => lines.map(({ group }): string => group)));
  const rows = [...groups].map((group): Cell[] => [
    group,
    ...estimates.map(({ lines }): string => totalOf(lines.filter((line): boolean => line.group === group)).toFixed(2)),
  ]);
  return [...rows, ['total', ...estimates.map(({ dollars }): string => dollars.toFixed(2))]];
}

export async function bill(): Promise<string> {
  const [idle, busy] = [await measure('areaSalesEstimate', 0), await measure('areaSalesEstimate', 1000)];
  const verdict = busy.month.overload === undefined ? atMost(busy.dollars, 16)[1] : `${MISSED}: ${busy.month.overload}`;
  return table(
    ['dollars a month', 'idle', '1,000 events/s'],
    [
      ...billRows([idle, busy]),
      ['target', atMost(idle.dollars, 3)[1], verdict],
      ['Managed Flink', FLINK_MONTHLY_DOLLARS.toFixed(2), FLINK_MONTHLY_DOLLARS.toFixed(2)],
    ],
  );
}
