import areaSales from '../../examples/area-sales/job.ts';
import { MeteredDeployment } from '../../src/cost/deployment.ts';
import { MODEL } from '../../src/cost/model.ts';
import type { Settings } from '../../src/cost/settings.ts';
import { type Usage, weightedSum } from '../../src/cost/usage.ts';
import { eventTimeTrigger, type Job } from '../../src/index.ts';
import { messageOf } from '../../src/windowing/errors.ts';
import { median } from '../report.ts';
import { orderText, START } from './workloads.ts';

/**
 * Both sum orders by area and hour. Large state has the default trigger, so that its results do not set the pace, and
 * runs long enough to write several bases and delete what they cover.
 */
export const STATES = {
  small: { keys: 100, seconds: 60, job: areaSales as Job },
  large: { keys: 100_000, seconds: 120, job: { ...areaSales, trigger: eventTimeTrigger() } as Job },
};

export interface Trial extends Partial<Settings> {
  readonly state: keyof typeof STATES;
  readonly shards: number;
  readonly partitions?: number;
}

export interface Outcome {
  readonly sustained: boolean;
  /** The longest that any record waited to be committed. */
  readonly worstWaitMs: number;
  /** At any moment, how long the oldest envelope in any writer's stream had waited, until its invocation ended. */
  readonly writersWaitMs: { readonly median: number; readonly worst: number };
  /** After the first third, which has the cold starts. */
  readonly usage: Usage;
  readonly durationMs: number;
  readonly error: string | undefined;
}

/** A job is given up on once a record has waited this much longer than the batching window. */
const MAX_DELAY_MS = 15_000;
const STEP_MS = 50;

export async function tryShards({ state, shards, partitions = 1, ...settings }: Trial): Promise<Outcome> {
  const { keys, seconds, job } = STATES[state];
  const traffic = { shards, rate: shards * MODEL.recordsPerShardSecond, text: orderText(keys) };
  // Compiles the hot paths, as a container's first few batches would.
  await new MeteredDeployment(job, { ...traffic, shards: 2, rate: 2000 }, { start: START }).run(20_000);
  // The first minute's early results fall within the run.
  const deployment = new MeteredDeployment({ ...job, partitions }, traffic, { ...settings, start: START + 50_000 });
  return sustain(deployment, seconds);
}

/** A run is sustained if nothing fails, no shard falls far behind, and delay is not growing. */
export async function sustain(deployment: MeteredDeployment, seconds: number): Promise<Outcome> {
  const limitMs = deployment.settings.batchingWindowSeconds * 1000 + MAX_DELAY_MS;
  const steps: Usage[] = [];
  const backlogsMs: number[] = [];
  const writersMs: number[] = [];
  const perThird = (seconds * 1000) / 3 / STEP_MS;
  while (steps.length < 3 * perThird && deployment.backlogMs <= limitMs) {
    steps.push(await deployment.run(STEP_MS));
    backlogsMs.push(deployment.backlogMs);
    writersMs.push(deployment.writersBacklogMs);
  }
  const sum = (part: readonly Usage[]): Usage => weightedSum(...part.map((usage): [Usage, number] => [usage, 1]));
  const meanAgeMs = (third: number): number => {
    const { batchAgeMs, ingestInvocations } = sum(steps.slice(third * perThird, (third + 1) * perThird));
    return batchAgeMs / ingestInvocations + median(writersMs.slice(third * perThird, (third + 1) * perThird));
  };
  const measured = steps.slice(Math.floor(steps.length / 3));
  const worstWaitMs = Math.max(...backlogsMs);
  const error = deployment.lastError === undefined ? undefined : messageOf(deployment.lastError);
  const sustained = error === undefined && worstWaitMs <= limitMs && meanAgeMs(2) <= meanAgeMs(1) + 1000;
  const writersWaitMs = { median: median(writersMs), worst: Math.max(...writersMs) };
  return { sustained, worstWaitMs, writersWaitMs, usage: sum(measured), durationMs: measured.length * STEP_MS, error };
}
