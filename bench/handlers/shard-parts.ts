import { MODEL } from '../../src/cost/model.ts';
import { DEFAULT_SETTINGS } from '../../src/cost/settings.ts';
import { type Cell, figure, MISSED, table } from '../report.ts';
import { measurer } from './measure.ts';
import { STATES, type Trial } from './shards.ts';

/** One process holds every shard's container, each with its own copy of the state. */
const measure = measurer(8000);
const TARGET_SHARDS = 16;

const HEADER = [
  'keys',
  'shards',
  'setting',
  'sustained',
  'longest wait, s',
  'ms an invocation',
  'of which CPU',
  'conflicts a batch',
  'write units/s',
  'read units/s',
  'throttled, s',
];

async function row(trial: Trial): Promise<Cell[]> {
  const { state, shards: count, ...changed } = trial;
  const { sustained, worstWaitMs, usage, durationMs, error } = await measure('tryShards', trial);
  const setting = Object.entries(changed).map(([name, value]): string => `${name} ${value}`);
  const invocations = usage.ingestInvocations + usage.fireInvocations;
  // `cost` tells users that a job keeps up with this many.
  const isPromised = count <= MODEL.sustainedShards[state] && setting.length === 0;
  const target = isPromised ? ` (target ${sustained ? 'met' : MISSED})` : '';
  console.error(
    `${figure(STATES[state].keys)} keys, ${count} shards, ${setting.join(', ') || 'defaults'}: ${error ?? 'done'}`,
  );
  return [
    STATES[state].keys,
    count,
    setting.join(', ') || 'defaults',
    (sustained ? 'yes' : 'no') + target,
    worstWaitMs / 1000,
    usage.billedMs / invocations,
    usage.cpuMs / invocations,
    usage.conflicts / usage.ingestInvocations,
    (1000 * usage.stateWriteUnits) / durationMs,
    (1000 * usage.stateReadUnits) / durationMs,
    usage.throttledMs / 1000,
  ];
}

async function report(trials: readonly Trial[]): Promise<string> {
  const rows: Cell[][] = [];
  for (const trial of trials) rows.push(await row(trial));
  const { memoryMb, batchSize, batchingWindowSeconds } = DEFAULT_SETTINGS;
  const defaults = `${memoryMb} MB, batches of ${figure(batchSize)} or ${batchingWindowSeconds} s, one partition`;
  return `The defaults are ${defaults}.\n\n${table(HEADER, rows)}`;
}

export function shards(): Promise<string> {
  return report([
    { state: 'small', shards: TARGET_SHARDS },
    { state: 'small', shards: MODEL.sustainedShards.small },
    { state: 'large', shards: MODEL.sustainedShards.large },
  ]);
}

/** Climbs to the ceiling with the defaults, then changes one setting at a time. */
export function sweep(): Promise<string> {
  const changes = [
    { batchingWindowSeconds: 1 },
    { batchingWindowSeconds: 10 },
    { batchSize: 100 },
    { batchSize: 1000 },
    { memoryMb: 512 },
    { memoryMb: 1769 },
    { partitions: 4 },
  ];
  return report([
    ...[16, 32, 64, 128].map((count): Trial => ({ state: 'small', shards: count })),
    ...changes.map((change): Trial => ({ state: 'small', shards: TARGET_SHARDS, ...change })),
    ...[8, 16, 24].map((count): Trial => ({ state: 'large', shards: count })),
    { state: 'large', shards: 24, batchingWindowSeconds: 10 },
    { state: 'large', shards: 24, partitions: 4 },
  ]);
}
