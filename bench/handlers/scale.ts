import { SimulatedDeployment } from '../../src/cost/deployment.ts';
import type { StateItems } from '../../src/cost/tables.ts';
import { type Usage, weightedSum } from '../../src/cost/usage.ts';
import { distinctCount } from '../../src/index.ts';
import { inBatchesOf1000, requireCounted } from './counts.ts';
import { type Action, actionsJob, HOUR_MS, liveActions, START } from './workloads.ts';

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
  readonly state: StateItems;
}

/** Opens `keys` key-windows, then goes on updating a thousand of them in each batch. */
export async function openWindows(keys: number, warmBatches: number): Promise<OpenWindows> {
  const deployment = inBatchesOf1000(actionsJob(), liveActions(keys));
  // At least long enough for the compiler to settle.
  const opening = Math.max(keys / 1000, 200);
  requireCounted(await deployment.run(opening * 1000 + 500), opening * 1000);
  const warm = await runBatches(deployment, warmBatches);
  const { stateBytes, state } = deployment.tables;
  return { warm, stateBytes, state, peakRssBytes: peakRssBytes() };
}

export interface ColdLoad {
  readonly cpuMs: number;
  /** With the calls, the read limit, and a 1 GB function's share of a core. */
  readonly modelledMs: number;
  readonly peakRssBytes: number;
}

/** A new container's first batch, late in the hour whose windows `state` holds. */
export async function coldLoad(state: StateItems): Promise<ColdLoad> {
  const options = { start: START + HOUR_MS - 120_000, batchSize: 1000, memoryMb: 1024, state };
  const deployment = new SimulatedDeployment(actionsJob(), liveActions(1000, 1000), options);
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
  const { stateBytes } = deployment.tables;
  await deployment.run(HOUR_MS);
  const value = deployment.tables.lastResult?.value?.S;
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

async function runBatches(deployment: SimulatedDeployment, count: number): Promise<Batches> {
  return summarize(await eachBatch(deployment, count));
}

/** What each second uses. A batch that writes a large base runs over into the next few, which then catch up. */
async function eachBatch(deployment: SimulatedDeployment, count: number): Promise<Usage[]> {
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

function liveBytes(): number {
  if (globalThis.gc === undefined) throw new Error('Run Node with --expose-gc.');
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

function peakRssBytes(): number {
  return process.resourceUsage().maxRSS * 1024;
}
