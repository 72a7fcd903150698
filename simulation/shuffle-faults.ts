import type { Call } from '../src/account/service.ts';
import { START } from './scenario/traffic.ts';
import type { World } from './world.ts';

/* What can go wrong only with `shuffle`, aimed at the moments that matter. */

const OUTAGES = ['segments', 'shuffle-0', 'shuffle-1', 'shuffle-2', 'shuffle-3'];
const SLOW_PUT_MS = 40_000;
const ROLLBACK_MS = 20_000;
const TROUBLE_MS = 300_000;
/** Into the silence in which the stream is created again, and out of it. */
const AROUND_PAUSE_MS = 20_000;

export function injectShuffleFaults(world: World): void {
  const { scenario, account } = world;
  const { theme, traffic, producer, healAt, shuffle, design } = scenario;
  const { network, random, faults, time } = account;
  for (const name of OUTAGES) network.outages.set(name, 0);
  // One writer has a record, and has probed past it, while another's envelope is still on its way.
  if (theme === 'slow shards') {
    network.slow.set('PutRecord', () => (faults.areOver || random.chance(0.85) ? 0 : random.int(0, SLOW_PUT_MS)));
  }
  // Each retry can prolong an outage, and one that lasts for the whole silence would outlast the streams' retention.
  if (theme === 'expired shards') {
    const setChance = (at: number, chance: number): void => void time.after(at - START, () => (faults.chance = chance));
    setChance(traffic.pausedAt + TROUBLE_MS, 0);
    setChance(traffic.pausedAt + producer.pauseMs, scenario.faultChance);
  }
  if (shuffle?.outlivesSource) {
    const [from, until] = [traffic.pausedAt - AROUND_PAUSE_MS, traffic.pausedAt + producer.pauseMs + AROUND_PAUSE_MS];
    stallWriter(world, random.int(0, design.partitions - 1), from, until);
  }
  if (theme === 'raised stateVersion' && random.chance(0.4)) {
    stallWriter(world, random.int(0, design.partitions - 1), random.pick([START, random.int(START, healAt)]), healAt);
  }
}

/** Often between two tries of a batch that only some partitions have applied, and often with a rollback and a second try. */
export function turnOnShuffle(world: World): void {
  const { network, random, time } = world.account;
  const isFirstCheckpoint = ({ operation, input }: Call): boolean =>
    operation === 'PutItem' && JSON.stringify((input as { Item: { pk: unknown } }).Item.pk).includes('partition#0');
  const steps = [random.int(0, ROLLBACK_MS), random.int(0, ROLLBACK_MS), random.int(0, ROLLBACK_MS)];
  const deploy = (shuffle: boolean): void => {
    network.down.delete(isFirstCheckpoint);
    world.redeploy({ shuffle });
  };
  if (random.chance(0.5)) network.down.add(isFirstCheckpoint);
  let afterMs = 0;
  for (const [index, stepMs] of steps.slice(0, random.pick([1, 3])).entries()) {
    afterMs += stepMs;
    world.source.holdOpen(afterMs);
    time.after(afterMs, () => deploy(index !== 1));
  }
}

function stallWriter({ account, deployment, source }: World, index: number, from: number, until: number): void {
  const { time, faults } = account;
  const mapping = deployment.writers[index]?.mapping;
  const shardId = deployment.writers[index]?.stream.shards[0]?.id;
  time.after(Math.max(from - START, 0), () => mapping?.hold(shardId));
  time.after(until - START, () => mapping?.release(shardId));
  source.holdOpen(until - START);
  faults.counts['stalled writer'] = 1;
}
