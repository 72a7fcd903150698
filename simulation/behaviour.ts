import type { Behaviour } from '../src/account/conditions.ts';
import type { Random } from '../src/account/random.ts';
import type { Scenario } from './scenario/scenario.ts';
import { SKEW_MS } from './scenario/traffic.ts';

export const SLOW_SHARD_MS = 40_000;
/** One message this often leaves a backlog, and is still no stuck consumer. */
const TRICKLE_MS = 45_000;

/** As unhelpful as AWS may be without anything being wrong with it. */
export function behaviourOf({ faultChance, theme, queue, shuffle }: Scenario, random: Random): Partial<Behaviour> {
  const countsAges = { never: () => 0, always: () => 60_000, 'at random': () => random.int(0, 60_000) };
  return {
    callMs: () => [random.int(1, 30), random.chance(0.7) ? 0 : random.int(1, 20)],
    schedulerDelayMs: () => random.int(0, 59_000),
    keepsSpentNames: true,
    objectsPerPage: shuffle ? random.pick([2, 1000]) : 1000,
    shardsPerPage: random.pick([1, 2, 1000]),
    drainsParentsFirst: random.chance(0.3),
    pollEveryMs: 0,
    pollJitterMs: () => (theme === 'queue backlog' ? TRICKLE_MS : random.pick([1, 20, 1000])),
    retryMs: () => random.int(100, theme === 'slow shards' ? SLOW_SHARD_MS : 5000),
    cutsBatches: true,
    shufflesQueues: true,
    countsAgeMs: countsAges[queue?.staleCounts ?? 'never'],
    containers: 'any',
    coldStartChance: 0.1,
    clockSkewMs: () => (faultChance > 0 ? random.int(-SKEW_MS, SKEW_MS) : 0),
  };
}
