import type { Item } from '../../src/aws/result-row.ts';
import { MeteredDeployment } from '../../src/cost/deployment.ts';
import { type Usage, weightedSum } from '../../src/cost/usage.ts';
import { distinctCount, tumbling } from '../../src/index.ts';
import { inBatchesOf1000, requireCounted } from './counts.ts';
import { type Action, actionsJob, HOUR_MS, liveActions, START, scatteredActions } from './workloads.ts';

// Each of these is run in a process of its own, which holds the container and the simulated table.

export interface Batches {
  /** Means for one batch, so that the occasional new base is counted. */
  readonly cpuMs: number;
  readonly writeUnits: number;
  readonly readUnits: number;
  readonly bytesWritten: number;
  readonly medianCpuMs: number;
  readonly medianBytesWritten: number;
}

export interface OpenWindows {
  readonly warm: Batches;
  readonly stateBytes: number;
  readonly peakRssBytes: number;
  /** Shortly before a new base, when a cold load has the most to do. */
  readonly state: readonly Item[];
}

export type KeyOrder = 'in turn' | 'at random';

/** More than any batch writes without a new base, and less than a million key-windows' base. */
const LARGE_BASE_BYTES = 1024 * 1024;
/** By then the deltas that a new base covers have been deleted. */
const SETTLING_BATCHES = 70;
const SMALL_STATE_BATCHES = 1000;
const MOST_BATCHES = 20_000;
/** Long enough for every batch to fall into one window. */
const DAY_LONG = { window: tumbling('1d') };

/**
 * Opens `keys` key-windows, then goes on updating them with a thousand events in each batch. Large state is measured
 * from one new base to the next, and small state over many of them.
 */
export async function openWindows(keys: number, order: KeyOrder): Promise<OpenWindows> {
  const traffic = (order === 'in turn' ? liveActions : scatteredActions)(keys);
  const deployment = inBatchesOf1000(actionsJob(DAY_LONG), traffic);
  // At least long enough for the compiler to settle.
  const opening = Math.max(keys / 1000, 200);
  requireCounted(await deployment.run(opening * 1000 + 500), opening * 1000);
  const isLarge = deployment.stateBytes > LARGE_BASE_BYTES;
  if (isLarge) await throughNewBase(deployment);
  const { batches, ...stored } = isLarge
    ? await throughNewBase(deployment)
    : { batches: await eachBatch(deployment, SMALL_STATE_BATCHES), ...copyOfTable(deployment) };
  return { warm: summarize(batches), ...stored, peakRssBytes: peakRssBytes() };
}

type Stored = Pick<OpenWindows, 'state' | 'stateBytes'>;

async function throughNewBase(deployment: MeteredDeployment): Promise<Stored & { batches: Usage[] }> {
  const batches: Usage[] = [];
  while (batches.length < MOST_BATCHES) {
    const before = copyOfTable(deployment);
    const latest = await eachBatch(deployment, SETTLING_BATCHES);
    batches.push(...latest);
    if (latest.some(wroteBase)) {
      return { ...before, batches: [...batches, ...(await eachBatch(deployment, SETTLING_BATCHES))] };
    }
  }
  throw new Error(`No new base was written in ${MOST_BATCHES} batches.`);
}

function wroteBase({ stateBytesWritten }: Usage): boolean {
  return stateBytesWritten > LARGE_BASE_BYTES;
}

function copyOfTable({ stateTable, stateBytes }: MeteredDeployment): Stored {
  return { state: stateTable.items(), stateBytes };
}

export interface ColdLoad {
  readonly cpuMs: number;
  /** With the calls, the read limit, and a 1 GB function's share of a core. */
  readonly modelledMs: number;
  readonly peakRssBytes: number;
}

/** A new container's first batch, late in the day whose windows `state` holds. */
export async function coldLoad(state: readonly Item[]): Promise<ColdLoad> {
  const options = { start: START + 23 * HOUR_MS, batchSize: 1000, memoryMb: 1024, state };
  const deployment = new MeteredDeployment(actionsJob(DAY_LONG), liveActions(1000, 1000), options);
  const { cpuMs, billedMs } = requireCounted(await deployment.run(65_000), 1000);
  return { cpuMs, modelledMs: billedMs, peakRssBytes: peakRssBytes() };
}

export interface DistinctIds {
  readonly first: Batches;
  readonly last: Batches;
  readonly all: Batches;
  readonly stateBytes: number;
  readonly peakRssBytes: number;
}

/** One window's exact count of `ids` users, of whom every batch brings a thousand new ones. */
export async function distinctIds(ids: number): Promise<DistinctIds> {
  const job = actionsJob({ key: undefined, aggregate: distinctCount((action: Action): string => action.user) });
  const deployment = inBatchesOf1000(job, liveActions(ids, ids));
  await deployment.run(500);
  const batches = await eachBatch(deployment, ids / 1000);
  const { stateBytes } = deployment;
  await deployment.run(HOUR_MS);
  const value = deployment.resultsTable.items().at(-1)?.value?.S;
  if (value !== String(ids)) throw new Error(`The window held ${ids} different ids, but its result was ${value}.`);
  const tenth = batches.length / 10;
  const [first, last] = [summarize(batches.slice(0, tenth)), summarize(batches.slice(-tenth))];
  return { first, last, all: summarize(batches), stateBytes, peakRssBytes: peakRssBytes() };
}

export interface Footprint {
  readonly cpuMs: number;
  /** Live after a collection, on the heap and off it, with every window still open. */
  readonly liveBytes: number;
}

export async function footprint(events: number, keys: number): Promise<Footprint> {
  // Compiling is a fixed cost, which would make the larger run look better than it is.
  await inBatchesOf1000(actionsJob(), liveActions(50_000, 100_000)).run(101_000);
  const before = liveBytes();
  const deployment = inBatchesOf1000(actionsJob(), liveActions(keys));
  const { cpuMs } = requireCounted(await deployment.run(events + 500), events);
  const grownBytes = liveBytes() - before;
  // The deployment has to outlive the collection.
  await deployment.run(0);
  return { cpuMs, liveBytes: grownBytes };
}

/** What each second uses. A batch that writes a large base runs over into the next few, which then catch up. */
async function eachBatch(deployment: MeteredDeployment, count: number): Promise<Usage[]> {
  const batches: Usage[] = [];
  while (batches.length < count) batches.push(await deployment.run(1000));
  return batches;
}

function summarize(batches: readonly Usage[]): Batches {
  const total = weightedSum(...batches.map((usage): [Usage, number] => [usage, 1]));
  const count = requireCounted(total, total.records).records / 1000;
  const median = (name: keyof Usage): number =>
    batches.map((usage): number => usage[name]).sort((a, b): number => a - b)[batches.length >> 1] as number;
  return {
    cpuMs: total.cpuMs / count,
    writeUnits: total.stateWriteUnits / count,
    readUnits: total.stateReadUnits / count,
    bytesWritten: total.stateBytesWritten / count,
    medianCpuMs: median('cpuMs'),
    medianBytesWritten: median('stateBytesWritten'),
  };
}

export function liveBytes(): number {
  if (globalThis.gc === undefined) throw new Error('Run Node with --expose-gc.');
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

export function peakRssBytes(): number {
  return process.resourceUsage().maxRSS * 1024;
}
