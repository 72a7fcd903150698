import type { DeployedWriter } from '../../src/account/deployment-writers.ts';
import { Random } from '../../src/account/random.ts';
import type { Item } from '../../src/aws/result-row.ts';
import { MeteredDeployment } from '../../src/cost/deployment.ts';
import { DEFAULT_EFFORT, type Estimate, estimate, shardsFor } from '../../src/cost/estimate.ts';
import { MODEL } from '../../src/cost/model.ts';
import { DEFAULT_SETTINGS, type Settings } from '../../src/cost/settings.ts';
import { noUsage, type Usage, weightedSum } from '../../src/cost/usage.ts';
import {
  continuousEventTimeTrigger,
  defineJob,
  eventTimeTrigger,
  type Job,
  json,
  sum,
  tumbling,
} from '../../src/index.ts';
import { partitionOf } from '../../src/runtime/sources/record.ts';
import { messageOf } from '../../src/windowing/errors.ts';
import type { FlatOrder } from '../flink/orders.ts';
import { liveBytes, peakRssBytes } from './scale.ts';
import { type Outcome, sustain } from './shards.ts';
import { HOUR_MS, idOf, START } from './workloads.ts';

const USERS = 90_000;
const SAMPLE_RECORDS = 1_000_000;

/** Each user's spending by the hour. */
const spending = defineJob({
  name: 'spending',
  input: json<FlatOrder>(),
  key: (order) => order.userId,
  eventTime: { of: (order) => order.time, maxOutOfOrder: '5s' },
  window: tumbling('1h'),
  trigger: continuousEventTimeTrigger('1m'),
  skipUnchanged: true,
  aggregate: sum((order) => order.cents),
}) as Job;

/** Orders of about 100 bytes, each by the user that `userOf` gives. */
function orderText(userOf: (index: number, random: Random) => string): (index: number, time: number) => string {
  const random = new Random(5);
  return (index, time): string =>
    `{"userId":"${userOf(index, random)}","itemId":"i${random.int(1, 1_000_000)}","area":"area-${random.int(0, 99)}",` +
    `"cents":${random.int(99, 19_999)},"time":"${new Date(time).toISOString()}"}`;
}

function anyOf(users: number): Parameters<typeof orderText>[0] {
  return (_, random): string => `u${idOf(random.int(0, users - 1))}`;
}

/** What `earlyfire cost --no-results-table` gives. */
export function spendingEstimate(rate: number, shuffle: boolean): Promise<Estimate> {
  const text = orderText(anyOf(USERS));
  const sample = Array.from({ length: SAMPLE_RECORDS }, (_, index): string =>
    text(index, START + Math.floor((1000 * index) / rate)),
  );
  const settings = { ...DEFAULT_SETTINGS, resultsTable: false, shuffle };
  return estimate({ job: spending, sample, load: { rate, shards: shardsFor(rate) }, settings, effort: DEFAULT_EFFORT });
}

export interface ShuffleTrial extends Partial<Settings> {
  readonly shards: number;
  readonly keys: number;
  readonly partitions: number;
  readonly seconds: number;
}

export interface ShuffleOutcome extends Outcome {
  /** The share of the run for which the busiest writer ran, and how full the fullest stream was. */
  readonly busy: { readonly writer: number; readonly stream: number };
}

/** Full shards, with a tick of every key in the middle third of the run. */
export async function tryShuffle({
  shards,
  keys,
  partitions,
  seconds,
  ...changed
}: ShuffleTrial): Promise<ShuffleOutcome> {
  const traffic = { shards, rate: shards * MODEL.recordsPerShardSecond, text: orderText(anyOf(keys)) };
  const start = START + 55_000 - (1000 * seconds) / 3;
  const options = { shuffle: true, resultsTable: false, ...changed, start };
  // Compiles the hot paths, as a container's first few batches would.
  await new MeteredDeployment({ ...spending, partitions }, { ...traffic, shards: 2, rate: 2000 }, options).run(20_000);
  const deployment = new MeteredDeployment({ ...spending, partitions }, traffic, options);
  const outcome = await sustain(deployment, seconds);
  const { functions, streams } = deployment.busyMs;
  const shareOf = (times: number[]): number => Math.max(0, ...times) / (deployment.account.time.now - start);
  return { ...outcome, busy: { writer: shareOf(functions), stream: shareOf(streams) } };
}

export interface Share {
  readonly keys: number;
  readonly partitions: number;
  readonly memoryMb: number;
}

export interface Stored {
  readonly state: readonly Item[];
  readonly objects: ReadonlyMap<string, Buffer>;
}

const SHARE_SHARDS = 10;

/** Opens a window for `keys` users, all of partition 0, and then updates them at random. */
function shareDeployment({ keys, partitions, memoryMb }: Share, start: number, stored?: Stored): MeteredDeployment {
  const nameOf = (index: number): string => `u${idOf(index % 9_000_000)}-${Math.floor(index / 9_000_000)}`;
  const own = new Uint32Array(keys);
  for (let index = 0, found = 0; found < keys; index++) {
    if (partitionOf(nameOf(index), partitions) === 0) own[found++] = index;
  }
  const text = orderText((index, random): string =>
    nameOf(own[stored === undefined && index < keys ? index : random.int(0, keys - 1)] as number),
  );
  const traffic = { shards: SHARE_SHARDS, rate: SHARE_SHARDS * MODEL.recordsPerShardSecond, text };
  const job = { ...spending, partitions, trigger: eventTimeTrigger() } as Job;
  return new MeteredDeployment(job, traffic, { shuffle: true, resultsTable: false, memoryMb, start, ...stored });
}

interface Held {
  readonly peakRssBytes: number;
  /** The longest that any record waited. */
  readonly worstWaitMs: number;
}

/** Runs a second at a time until `isDone`, and gives the longest wait. */
async function runUntil(deployment: MeteredDeployment, isDone: (usage: Usage) => boolean): Promise<number> {
  let [usage, worstWaitMs] = [noUsage(), 0];
  while (!isDone(usage)) {
    usage = weightedSum([usage, 1], [await deployment.run(1000), 1]);
    worstWaitMs = Math.max(worstWaitMs, deployment.backlogMs);
    if (deployment.lastError !== undefined) throw new Error(`A function failed: ${messageOf(deployment.lastError)}`);
  }
  return worstWaitMs;
}

/** One writer fills up and goes on until it has written a base of all its windows. What is stored is from just before. */
export async function fillWriter(share: Share): Promise<Held & { liveBytes: number; stored: Stored }> {
  const deployment = shareDeployment(share, START);
  const { segmentsBucket, stateTable } = deployment;
  const fillingMs = await runUntil(deployment, ({ events }): boolean => events >= share.keys);
  const live = liveBytes();
  let stored: Stored | undefined;
  segmentsBucket.onPut = (key, { length }): void => {
    if (length < share.keys) return;
    stored ??= {
      state: stateTable.items(),
      objects: new Map([...segmentsBucket.objects].filter(([name]) => name !== key)),
    };
  };
  const updatingMs = await runUntil(
    deployment,
    (): boolean => stored !== undefined && deployment.writersBacklogMs < 3000,
  );
  return {
    liveBytes: live,
    stored: stored as Stored,
    worstWaitMs: Math.max(fillingMs, updatingMs),
    peakRssBytes: peakRssBytes(),
  };
}

/** A new container loads that state shortly before the hour ends, and closes every window. */
export async function drainWriter(share: Share, stored: Stored): Promise<Held & { loadMs: number; closeMs: number }> {
  const end = START + HOUR_MS;
  const deployment = shareDeployment(share, end - 60_000, stored);
  const { lambda } = deployment.writers[0] as DeployedWriter;
  const loadingMs = await runUntil(deployment, (): boolean => lambda.usage.invocations > 0);
  const loadMs = lambda.usage.billedMs;
  const closingMs = await runUntil(deployment, ({ results }): boolean => results >= share.keys);
  const closeMs = deployment.account.time.now - end;
  return { loadMs, closeMs, worstWaitMs: Math.max(loadingMs, closingMs), peakRssBytes: peakRssBytes() };
}
