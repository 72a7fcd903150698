import assert from 'node:assert/strict';
import { Random } from '../src/account/random.ts';
import { checkOutputs, checkStorage, checkWakeUps } from './checks.ts';
import { makeScenario, type Scenario, START } from './scenario.ts';
import { World } from './world.ts';

/** Far longer than the slowest healthy run: stalls, Lambda's retries and Scheduler's delay, end to end. */
const PATIENCE_MS = 2 * 3_600_000;
const MAX_TASKS = 100_000;
const HEARTBEAT_MS = 300_000;
const POLL_MS = 10_000;

/** Plays one seed: faults, then healing, then the checks. Throws if any fails, and else says which faults it had. */
export async function simulate(seed: number, trace?: (line: string) => void): Promise<Record<string, number>> {
  const random = new Random(seed);
  const scenario = makeScenario(random);
  trace?.(JSON.stringify({ ...scenario, traffic: undefined }));
  const world = new World(scenario, random, trace);
  const { time, scheduler, faults } = world.account;
  schedule(world, scenario);
  const settle = async (): Promise<void> => {
    const isQuiet = await time.runUntilIdle(PATIENCE_MS, MAX_TASKS);
    if (world.surprises.length > 0) throw world.surprises[0];
    assert.ok(isQuiet, 'the job goes quiet');
  };

  const nextHeartbeat = (): Promise<void> => {
    time.after(HEARTBEAT_MS, () => world.heartbeat());
    return settle();
  };

  const { eventTime } = scenario.job;
  if (eventTime !== undefined && eventTime.idleTimeoutMs === undefined) void endOnceDrained(world);
  await settle();
  // Wake-ups alone must do, unless one was lost.
  if (world.hasLostWakeUp) await nextHeartbeat();
  checkOutputs(world);
  checkWakeUps(world, time.now - START);

  const wakeUps = scheduler.created;
  await nextHeartbeat();
  assert.equal(scheduler.created, wakeUps, 'an idle job arms nothing');
  checkStorage(world);
  await checkNothingOpen(world, settle);
  return faults.counts;
}

function schedule(world: World, { source, traffic, reshards, healAt }: Scenario): void {
  const { time, random } = world.account;
  const sometime = (action: () => void): void => void time.after(random.int(0, healAt - START), action);
  for (const { arrival, events } of traffic) {
    time.after(arrival - START, () => world.put(events));
    // A sweep is most dangerous just as a commit is under way.
    if (random.chance(0.1)) time.after(arrival - START + random.int(0, 100), () => world.heartbeat());
  }
  for (let count = 0; count < reshards && source === 'stream'; count++) sometime(() => world.reshard());
  // Keeps the run going until the faults have stopped.
  time.after(healAt - START, () => {});
}

/** With no idle timeout the last windows stay open, as they should, until the input is ended. */
async function endOnceDrained({ account: { time }, deployment, scenario }: World): Promise<void> {
  await time.sleep(scenario.healAt - START + 1);
  while (!deployment.mapping.isDrained) await time.sleep(POLL_MS);
  for (;;) {
    try {
      return await deployment.withRuntime((runtime, deadline) => runtime.endInput(deadline));
    } catch {
      await time.sleep(POLL_MS);
    }
  }
}

async function checkNothingOpen(world: World, settle: () => Promise<void>): Promise<void> {
  let left: number | undefined;
  const inspection = world.deployment.withRuntime(async (runtime) => {
    const views = await runtime.inspect();
    left = views.reduce((total, { windows, outboxDepth }) => total + windows.length + outboxDepth, 0);
  });
  await Promise.all([inspection, settle()]);
  assert.equal(left, 0, 'no window is left open, and nothing undelivered');
}
