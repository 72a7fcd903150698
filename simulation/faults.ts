import type { Behaviour } from '../src/account/conditions.ts';
import type { StreamMapping } from '../src/account/lambda/stream-mapping.ts';
import type { Random } from '../src/account/random.ts';
import type { Call } from '../src/account/service.ts';
import type { Result } from '../src/windowing/result.ts';
import type { Scenario } from './scenario/scenario.ts';
import { SKEW_MS } from './scenario/traffic.ts';
import { isOperators } from './scenario/trouble.ts';
import { injectShuffleFaults } from './shuffle-faults.ts';
import type { World } from './world.ts';

/* The account draws most faults itself. Those that need an exact moment are aimed at it here. */

const SLOW_LISTING_MS = 30_000;
const SLOW_SHARD_MS = 40_000;
const SLOW_BASE_MS = [100_000, 220_000] as const;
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

export function injectFaults(world: World): void {
  const { faults, network } = world.account;
  const { faultChance, healAt, secondSink, theme, trouble, shuffle } = world.scenario;
  const { second } = world.deployment.sinks;
  faults.chance = faultChance;
  faults.until = healAt;
  for (const name of ['results', 'rejects', ...world.sinks.map((sink) => sink.name)]) network.outages.set(name, 0);
  if (shuffle) injectShuffleFaults(world);
  if (second && secondSink !== 'kinesis' && !isOperators(trouble)) second.refuses = isRefused;
  if (theme === 'slow shards') slowShards(world);
  if (theme === 'slow segments') slowBases(world);
}

/** The second sink can never take this key's first results, as though they were too large for it. */
function isRefused(result: Result): boolean {
  return result.key === 'c' && result.pane === 0;
}

/** Makes what a peek finds untrue at once, or only half true. */
function slowShards({ account, deployment, source, commits }: World): void {
  const { faults, network, random, time } = account;
  const mapping = deployment.mapping as StreamMapping;
  let peeked: string | undefined;
  let peekedAt = -Infinity;
  // The listing that follows a peek stands between it and its commit.
  network.slow.set('ListShards', () =>
    faults.areOver || time.now > peekedAt + 1000 ? 0 : random.int(0, SLOW_LISTING_MS),
  );
  network.before.set('GetShardIterator', ({ input }: Call): void => {
    peeked = (input as { ShardId: string }).ShardId;
    peekedAt = time.now;
  });
  source.chooseShard = (): string | undefined => {
    const shardId = peeked;
    if (shardId === undefined || random.chance(0.5)) return undefined;
    peeked = undefined;
    mapping.hold(shardId);
    time.after(SLOW_SHARD_MS, () => mapping.release(shardId));
    return shardId;
  };
  commits.onCommit = ({ checkpoint, partition }): void => {
    const isMidRecord = Object.values(checkpoint.progress.shards).some(({ offset }) => offset?.hasMore);
    if (isMidRecord && !faults.areOver && random.chance(0.3))
      (deployment.writers[partition]?.lambda ?? deployment.ingest).kill();
  };
}

/** The segments of a new base may take longer to write than the claim on them lasts. */
function slowBases({ account: { faults, network, random }, commits }: World): void {
  const delayMs = ({ input }: Call): number => {
    const claims = commits.latest.flatMap(({ checkpoint }) => checkpoint.state.compaction?.nonce ?? []);
    const isBase = claims.some((nonce) => JSON.stringify(input).includes(nonce));
    return isBase && !faults.areOver && random.chance(0.3) ? random.int(...SLOW_BASE_MS) : 0;
  };
  for (const selector of ['BatchWriteItem', 'segments:PutObject']) network.slow.set(selector, delayMs);
}
