import type { StreamMapping } from '../src/account/lambda/stream-mapping.ts';
import type { Call } from '../src/account/service.ts';
import type { Result } from '../src/windowing/result.ts';
import { SLOW_SHARD_MS } from './behaviour.ts';
import { isOperators } from './scenario/trouble.ts';
import { injectShuffleFaults } from './shuffle-faults.ts';
import type { World } from './world.ts';

/* The account draws most faults itself. Those that need an exact moment are aimed at it here. */

const SLOW_LISTING_MS = 30_000;
const SLOW_BASE_MS = [100_000, 220_000] as const;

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
