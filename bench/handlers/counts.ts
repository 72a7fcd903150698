import { MeteredDeployment } from '../../src/cost/deployment.ts';
import type { Traffic } from '../../src/cost/traffic.ts';
import { type Usage, weightedSum } from '../../src/cost/usage.ts';
import { continuousProcessingTimeTrigger, distinctCount, type Job, sliding, tumbling } from '../../src/index.ts';
import { type Action, actionLines, actionsJob, HOUR_MS, liveActions, MINUTE_MS, START } from './workloads.ts';

// Figures that are counted, and so are the same on every machine.

export const WRITE_UNIT_ROWS = {
  '100': { target: 4, job: actionsJob({ key: (action: Action): number => Number(action.item) % 100 }) },
  categories: { target: 30, job: actionsJob({ key: (action: Action): string => action.category }) },
  items: { target: 70, job: actionsJob() },
  'one key, exact distinct users': {
    target: 20,
    job: actionsJob({ key: undefined, aggregate: distinctCount((action: Action): string => action.user) }),
  },
};

/** One shard's batch of 1,000 comes each second. */
export function inBatchesOf1000(job: Job, traffic: Traffic, keepsHistory = false): MeteredDeployment {
  return new MeteredDeployment(job, traffic, { start: START, keepsHistory, batchSize: 1000, deterministic: true });
}

/** A figure from a run that dropped work would flatter. */
export function requireCounted(usage: Usage, events: number): Usage {
  if (usage.events === events && usage.rejects + usage.failedInvocations === 0) return usage;
  throw new Error(`The run should have counted ${events} events and nothing else: ${JSON.stringify(usage)}`);
}

/** Replays the actions, then lets the silence close the last window and the heartbeat clear up. */
export async function replay(row: keyof typeof WRITE_UNIT_ROWS, path?: string): Promise<Usage> {
  const lines = actionLines(path);
  const text = (index: number): string => lines[index] as string;
  const deployment = inBatchesOf1000(WRITE_UNIT_ROWS[row].job, { shards: 1, rate: 1000, count: lines.length, text });
  const usage = requireCounted(await deployment.run(lines.length + 2 * HOUR_MS), lines.length);
  const { stateBytes } = deployment;
  if (stateBytes > 1024) throw new Error(`Two hours after the last event, ${stateBytes} bytes of state were left.`);
  return usage;
}

/** The calls of each of a minute's batches, once the container is warm: 100 keys, and nothing to fire. */
export async function warmBatchCalls(): Promise<Record<string, number>[]> {
  const deployment = inBatchesOf1000(actionsJob(), liveActions(100));
  await deployment.run(5500);
  const batches: Record<string, number>[] = [];
  while (batches.length < 60) {
    const before = { ...deployment.account.network.counts };
    requireCounted(await deployment.run(1000), 1000);
    const made = Object.entries(deployment.account.network.counts).filter(
      ([kind, total]): boolean => total !== before[kind],
    );
    batches.push(
      Object.fromEntries(made.map(([kind, total]): [string, number] => [kind, total - (before[kind] ?? 0)])),
    );
  }
  return batches;
}

export interface SchedulerCalls {
  readonly calls: number;
  readonly dueTimes: number;
  readonly results: number;
}

/** Fifty seconds of events in a one-minute window that fires every ten seconds: six due times. */
export async function schedulerCalls(keys: number): Promise<SchedulerCalls> {
  const trigger = continuousProcessingTimeTrigger('10s');
  const job = actionsJob({ eventTime: undefined, window: tumbling('1m'), trigger });
  const deployment = inBatchesOf1000(job, liveActions(keys, 50_000), true);
  const { results } = requireCounted(await deployment.run(5 * MINUTE_MS), 50_000);
  const { network, schedules } = deployment.account;
  const dueTimes = new Set(schedules.map(({ at }): number => at)).size;
  return { calls: network.counts['scheduler:CreateSchedule'] ?? 0, dueTimes, results };
}

export interface SlideCost {
  /** The state table's mean size in the second hour, over the events of one hour. */
  readonly storedBytesPerEvent: number;
  readonly writtenBytesPerEvent: number;
  readonly resultsPerEvent: number;
}

/** Hour-long windows over two hours of events. A slide of 60 minutes is tumbling. */
export async function slideCost(slideMinutes: number, keys: number, rate: number): Promise<SlideCost> {
  const window = slideMinutes === 60 ? tumbling('1h') : sliding('1h', slideMinutes * MINUTE_MS);
  const options = { start: START, batchingWindowSeconds: 20, deterministic: true };
  const deployment = new MeteredDeployment(actionsJob({ window }), { ...liveActions(keys), rate }, options);
  await deployment.run(HOUR_MS - MINUTE_MS / 2);
  const spans: [Usage, number][] = [];
  let storedBytes = 0;
  while (spans.length < 60) {
    spans.push([await deployment.run(MINUTE_MS), 1]);
    storedBytes += deployment.stateBytes / 60;
  }
  const usage = weightedSum(...spans);
  const { events, stateBytesWritten, results } = requireCounted(usage, usage.records);
  return {
    storedBytesPerEvent: storedBytes / events,
    writtenBytesPerEvent: stateBytesWritten / events,
    resultsPerEvent: results / events,
  };
}
