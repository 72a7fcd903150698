import assert from 'node:assert/strict';
import { checkOutputs } from './checks/outputs.ts';
import { allowanceMs, checkPromptness, recoveryMs } from './checks/promptness.ts';
import { checkStorage, checkWakeUps } from './checks/upkeep.ts';
import { eventsOf } from './checks/watermark.ts';
import { injectFaults } from './faults.ts';
import { drawScenario, type Seed, sometime } from './scenario/scenario.ts';
import { DAY_MS, START } from './scenario/traffic.ts';
import { turnOnShuffle } from './shuffle-faults.ts';
import { HEARTBEAT_MS, playTrouble } from './troubles.ts';
import { World } from './world.ts';

/** A day's window, and far more than the slowest healthy run: stalls, retries and Scheduler's delay, end to end. */
const PATIENCE_MS = 1.2 * DAY_MS;
const MAX_TASKS = 40_000;
const POLL_MS = 10_000;

/** Plays one seed: faults, then healing, then the checks. Throws if any fails, and else says which faults it had. */
export async function simulate(seed: Seed, trace?: (line: string) => void): Promise<Record<string, number>> {
  const { scenario, random } = drawScenario(seed);
  trace?.(JSON.stringify({ ...scenario, traffic: undefined }));
  const world = new World(scenario, random, trace);
  injectFaults(world);
  const { time, scheduler, faults } = world.account;
  const { design } = scenario;
  schedule(world);
  let isTroubled = true;
  playTrouble(world)
    .catch((error: unknown) => void world.surprises.push(error))
    .finally(() => (isTroubled = false));

  await time.runUntil(scenario.healAt);
  while (isTroubled || !world.source.isDrained) {
    assert.ok(time.now < scenario.healAt + 4 * 3_600_000, 'the source is drained');
    await runFor(world, POLL_MS);
    await time.runUntil(time.now + POLL_MS);
  }
  const drainedAt = time.now;
  // With no idle timeout a silent shard holds the watermark, and is asked for ever whether it has been closed.
  if (design.time?.idleTimeout === false) await runFor(world, allowanceMs(world) + recoveryMs(world));
  else await settle(world);
  // Wake-ups alone must do, unless one was lost.
  if (world.hasLostWakeUp && design.time?.idleTimeout !== false) await nextHeartbeat(world);
  const endedAt = time.now;
  const staysOpen = design.time?.followClock === false || (design.window === 'global' && !design.expireAfterMs);
  if (staysOpen) await endInput(world);
  if (world.hasLostWakeUp && design.time?.idleTimeout === false) await nextHeartbeat(world);

  const results = checkOutputs(world);
  checkPromptness(world, results, { drainedAt, endedAt: staysOpen ? endedAt : Infinity });
  checkWakeUps(world);
  const wakeUps = scheduler.created;
  await nextHeartbeat(world);
  assert.equal(scheduler.created, wakeUps, 'an idle job arms nothing');
  checkStorage(world);
  await checkNothingOpen(world);
  return faults.counts;
}

function schedule(world: World): void {
  const { scenario, source } = world;
  const { theme, traffic, producer } = scenario;
  const { time, random } = world.account;
  const at = (when: number, action: () => void): void => void time.after(when - START, action);
  // Each heartbeat gets one generation of shards further.
  const visitAll = (from: number): void => {
    for (let round = 0; round <= scenario.reshards; round++) at(from + round * HEARTBEAT_MS, () => world.heartbeat());
  };
  for (const record of traffic.records) {
    at(record.arrival, () => source.put(record));
    // A sweep is most dangerous just as a commit is under way.
    if (random.chance(0.1)) at(record.arrival + random.int(0, 100), () => world.heartbeat());
  }
  for (let count = 0; count < scenario.reshards; count++) at(sometime(random, scenario), () => source.reshard());
  for (let count = 0; count < scenario.deployments; count++) at(sometime(random, scenario), () => world.redeploy());
  for (const _ of scenario.raises) at(sometime(random, scenario), () => world.raiseStateVersion());
  if (theme === 'shuffle turned on') at(sometime(random, scenario), () => turnOnShuffle(world));
  // Without a heartbeat that gets through, the job cannot know that nothing came and expired in the silence.
  if (theme === 'expired shards' && scenario.faultChance > 0)
    world.lostUntil = traffic.pausedAt + producer.pauseMs + DAY_MS;
  else if (theme === 'expired shards') {
    visitAll(traffic.pausedAt + producer.pauseMs / 2);
    at(traffic.pausedAt + producer.pauseMs - HEARTBEAT_MS, () => world.heartbeat());
  }
  // A day's window outlasts the retention, and so may a clock that lags for uploads.
  const mayLastADay = scenario.design.window === 'calendar' || scenario.trouble === 'wrong clock';
  if (mayLastADay) visitAll(scenario.healAt + DAY_MS / 2);
  if (theme === 'recreated stream') at(traffic.pausedAt + producer.pauseMs / 2, () => world.recreateStream());
}

/** True if nothing at all is left to happen. */
async function runFor(world: World, ms: number): Promise<boolean> {
  const isQuiet = await world.account.time.runUntilIdle(ms, MAX_TASKS);
  if (world.surprises.length > 0) throw world.surprises[0];
  return isQuiet;
}

async function settle(world: World): Promise<void> {
  assert.ok(await runFor(world, PATIENCE_MS), 'the job goes quiet');
}

/** The first that comes after the time of any wake-up that was lost. */
function nextHeartbeat(world: World): Promise<void> {
  const { time } = world.account;
  const armed = world.commits.latest.flatMap(({ checkpoint }) => checkpoint.wakeUps.pending.map(({ at }) => at));
  time.after(Math.max(time.now, ...armed) + HEARTBEAT_MS - time.now, () => world.heartbeat());
  return settle(world);
}

/** The windows that no clock closes stay open, as they should, until the input is ended. */
async function endInput(world: World): Promise<void> {
  const { deployment, account } = world;
  const filtered = world.source.puts.flatMap(eventsOf).filter(({ kind }) => kind === 'filtered');
  const times = world.scenario.design.extra === 'empty windows' ? filtered.map(({ event }) => event.time) : [];
  const end = async (): Promise<void> => {
    for (;;) {
      try {
        return await deployment.withRuntime((runtime, deadline) => runtime.endInput(deadline, Math.max(...times)));
      } catch {
        await account.time.sleep(POLL_MS);
      }
    }
  };
  void end();
  await settle(world);
}

async function checkNothingOpen(world: World): Promise<void> {
  let left: number | undefined;
  const inspection = world.deployment.withRuntime(async (runtime) => {
    const views = await runtime.inspect();
    left = views.reduce(
      (total, { stages, outboxDepth }) => total + stages.flatMap(({ windows }) => windows).length + outboxDepth,
      0,
    );
  });
  await Promise.all([inspection, settle(world)]);
  assert.equal(left, 0, 'no window is left open, and nothing undelivered');
}
