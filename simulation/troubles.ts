import type { StreamMapping } from '../src/account/lambda/stream-mapping.ts';
import { SORT_KEY } from '../src/aws/config.ts';
import { outboxesOf } from '../src/runtime/outbox/outbox.ts';
import { isAfter } from '../src/runtime/sources/cursor.ts';
import { isInBucket, segmentNames } from '../src/runtime/storage/segments.ts';
import type { Commit } from './commits.ts';
import { sometime } from './scenario/scenario.ts';
import { START } from './scenario/traffic.ts';
import { SHORT_RETENTION_MS, type Trouble } from './scenario/trouble.ts';
import type { World } from './world.ts';

/* What an operator does to a running job. Each play notes which records it may have put out of the job's reach. */

export const HEARTBEAT_MS = 300_000;
/** DynamoDB takes longer than this to restore a table, which is missing meanwhile. */
const RESTORING_MS = 61_000;
/** A message that was delivered this long before a backup may still have been committed after it. */
const INVOCATION_MS = 120_000;
const AFTERMATH_MS = 60_000;

const PLAYS: Partial<Record<Trouble, (world: World) => Promise<void>>> = {
  'restored table': (world) => putTableBack(world, sometime(world.account.random, world.scenario)),
  'emptied table': (world) => putTableBack(world, START),
  'mapping off': turnMappingOff,
  'writer off': turnWriterOff,
  'new mapping': mapAnew,
  'missing segment': deleteSegment,
};

/** Resolves once the trouble is over, and a heartbeat has come after it and after the faults. */
export async function playTrouble(world: World): Promise<void> {
  const { trouble, healAt } = world.scenario;
  const play = trouble && PLAYS[trouble];
  if (trouble !== undefined) world.account.faults.counts[trouble] = 1;
  if (play === undefined) return;
  await play(world);
  await sleepUntil(world, healAt);
  world.heartbeat();
  await world.account.time.sleep(AFTERMATH_MS);
}

function sleepUntil({ account: { time } }: World, at: number): Promise<void> {
  return time.sleep(Math.max(at - time.now, 0));
}

async function putTableBack(world: World, backupAt: number): Promise<void> {
  const { deployment, commits, source, scenario } = world;
  const { time, random, network } = world.account;
  await sleepUntil(world, backupAt);
  const [items, backup] = [deployment.stateTable.items(), commits.backUp()];
  await sleepUntil(world, random.int(backupAt, scenario.healAt + 30_000));
  // Minutes pass between a backup and its restore, and with them a heartbeat.
  while (!commits.latest.every((commit) => isWitnessed(world, commit, backup.latest[commit.partition]))) {
    world.heartbeat();
    await time.sleep(2000);
  }
  const startsCold = random.chance(0.5);
  network.down.add('state');
  await time.sleep(RESTORING_MS);
  network.down.delete('state');
  if (startsCold) world.redeploy();
  commits.restore(backup, (): void => {
    for (const item of deployment.stateTable.items()) deployment.stateTable.store(item, undefined);
    for (const item of items) deployment.stateTable.store(item, item);
  });
  for (const put of source.puts) {
    if (put.deliveries.some((at) => at > backupAt - INVOCATION_MS)) source.mayBeLost.add(put);
  }
  if (scenario.queue !== undefined) world.lostUntil = time.now + INVOCATION_MS + HEARTBEAT_MS;
}

function isWitnessed({ deployment }: World, { partition, checkpoint }: Commit, saved: Commit | undefined): boolean {
  const applied = ({ time, progress }: Commit['checkpoint']): string =>
    JSON.stringify([
      time.passed,
      progress.queue?.activeMs,
      Object.values(progress.shards).flatMap(({ offset }) => offset ?? []),
    ]);
  const witnessed = Number(String(deployment.recoveryBucket.objects.get(`witness/${partition}`)));
  return (
    applied(checkpoint) === (saved ? applied(saved.checkpoint) : '[null,null,[]]') ||
    witnessed > (saved?.checkpoint.witnessedAt ?? 0)
  );
}

async function turnMappingOff(world: World): Promise<void> {
  const { deployment, commits, source, scenario } = world;
  const { time, random } = world.account;
  const { pausedAt } = scenario.traffic;
  await sleepUntil(world, random.int(START, pausedAt));
  // A job that has never reached its queue cannot know how long the messages in it have waited.
  const hasBegun =
    commits.latest.filter(({ checkpoint }) => checkpoint.progress.readThrough).length === scenario.design.partitions;
  if (scenario.queue === undefined || hasBegun) deployment.mapping.hold();
  const beyondMs = random.pick([-15_000, -3000, HEARTBEAT_MS]);
  await passSilence(world, pausedAt + SHORT_RETENTION_MS + beyondMs);
  const horizon = scenario.queue === undefined ? time.now - SHORT_RETENTION_MS : pausedAt + 1;
  for (const put of source.puts) if (put.arrival < horizon && !source.handled.has(put)) source.mayBeLost.add(put);
  world.wasUnread =
    beyondMs > 0 &&
    source.puts.some(
      ({ shard, sequence }) =>
        shard && isAfter(sequence as string, 0, commits.latest[0]?.checkpoint.progress.shards[shard.id]?.offset),
    );
  world.lostUntil = time.now + HEARTBEAT_MS;
  if (scenario.queue === undefined) deployment.stream.retentionMs = 86_400_000;
  deployment.mapping.release();
}

async function turnWriterOff(world: World): Promise<void> {
  const { random } = world.account;
  const { pausedAt } = world.scenario.traffic;
  const { stream, mapping } = random.pick(world.deployment.writers);
  // Held by shard, since a redeployment releases a whole mapping.
  const shardId = stream.shards[0]?.id;
  stream.retentionMs = SHORT_RETENTION_MS;
  await sleepUntil(world, random.int(START, pausedAt));
  mapping.hold(shardId);
  await passSilence(world, pausedAt + SHORT_RETENTION_MS + random.pick([-15_000, HEARTBEAT_MS]));
  mapping.release(shardId);
}

/** With the heartbeat, and with no faults after the first minutes, so that what is published can be counted on. */
async function passSilence(world: World, until: number): Promise<void> {
  const { time, faults } = world.account;
  await sleepUntil(world, world.scenario.traffic.pausedAt + 60_000);
  faults.chance = 0;
  for (; time.now < until; await sleepUntil(world, Math.min(time.now + HEARTBEAT_MS - 20_000, until)))
    world.heartbeat();
  faults.chance = world.scenario.faultChance;
}

/** Only a later record shows a mapping that was made by hand. The construct's has its start in the configuration. */
async function mapAnew(world: World): Promise<void> {
  const { deployment, scenario } = world;
  const { time, random } = world.account;
  const mapping = deployment.mapping as StreamMapping;
  await sleepUntil(world, random.int(START, scenario.traffic.pausedAt));
  mapping.hold();
  await sleepUntil(world, scenario.traffic.pausedAt + 20_000);
  const startAt = time.now - 1000;
  mapping.startAt = startAt;
  if (scenario.shards > 1 || scenario.reshards > 0 || random.chance(0.5)) {
    world.redeploy({ startAt });
    // A partition that had yet to begin does so from there.
    const haveBegun = world.commits.latest.filter(({ checkpoint }) => checkpoint.progress.readThrough).length;
    if (haveBegun < scenario.design.partitions) world.beganAt = startAt;
    for (const put of world.beganAt === startAt ? world.source.puts : []) world.source.mayBeLost.add(put);
  }
  mapping.release();
}

/** Somebody deletes a segment. If it held state, they put it back. */
async function deleteSegment(world: World): Promise<void> {
  const { commits, deployment, scenario } = world;
  const { stateTable, segmentsBucket } = deployment;
  const { time, random } = world.account;
  const commit = await new Promise<Commit | undefined>((resolve) => {
    commits.onCommit = (made): void => void (made.segments.length > 0 && random.chance(0.25) && resolve(made));
    time.after(scenario.healAt - time.now, () => resolve(undefined));
  });
  if (commit === undefined) return;
  const name = random.pick(commit.segments);
  const key = `segments/${commit.partition}/${name}`;
  const [item, object] = [stateTable.items().find((one) => one[SORT_KEY]?.S === name), segmentsBucket.objects.get(key)];
  const put = (isThere: boolean): void => {
    if (item !== undefined) stateTable.store(item, isThere ? item : undefined);
    if (object === undefined || !isInBucket(name)) return;
    if (isThere) segmentsBucket.objects.set(key, object);
    else segmentsBucket.objects.delete(key);
    commits.noteSegment(commit.partition, name, isThere ? object : undefined);
  };
  commits.excused.add(name);
  put(false);
  if (outboxesOf(commit.checkpoint).some(({ log }) => log.links.flatMap(segmentNames).includes(name))) return;
  await time.sleep(random.int(5000, 90_000));
  put(true);
}
