import assert from 'node:assert/strict';
import { checkOutputs, checkStorage, checkWakeUps } from './checks.ts';
import { Random } from './random.ts';
import { makeScenario, type Scenario, START } from './scenario.ts';
import { Stream } from './stream.ts';
import { World } from './world.ts';

/** Far longer than the slowest healthy run: stalls, Lambda's retries and Scheduler's delay, end to end. */
const PATIENCE_MS = 2 * 3_600_000;
const MAX_APPOINTMENTS = 30_000;
const HEARTBEAT_MS = 300_000;
const POLL_MS = 10_000;

/** Plays one seed: faults, then healing, then the checks. Throws if any fails, and else says which faults it had. */
export async function simulate(seed: number, trace?: (line: string) => void): Promise<Record<string, number>> {
  const random = new Random(seed);
  const scenario = makeScenario(random);
  trace?.(JSON.stringify({ ...scenario, traffic: undefined }));
  const world = new World(scenario, random, trace);
  const { time } = world.network;
  schedule(world, scenario);
  const settle = async (): Promise<void> => {
    const isQuiet = await time.runUntil(time.now + PATIENCE_MS, MAX_APPOINTMENTS);
    if (world.surprises.length > 0) throw world.surprises[0];
    assert.ok(isQuiet, 'the job goes quiet');
  };

  const nextHeartbeat = (): Promise<void> => {
    time.after(HEARTBEAT_MS, () => void world.heartbeat());
    return settle();
  };

  const { eventTime } = scenario.job;
  if (eventTime !== undefined && eventTime.idleTimeoutMs === undefined) void endOnceDrained(world);
  await settle();
  // Wake-ups alone must do, unless one was lost.
  if (world.scheduler.hasLost) await nextHeartbeat();
  checkOutputs(world);
  checkWakeUps(world, time.now - START);

  const wakeUps = world.scheduler.names.size;
  await nextHeartbeat();
  assert.equal(world.scheduler.names.size, wakeUps, 'an idle job arms nothing');
  checkStorage(world);
  await checkNothingOpen(world, settle);
  return world.network.faults;
}

function schedule(world: World, { traffic, reshards, healAt }: Scenario): void {
  const { time, random } = world.network;
  const { source } = world;
  const sometime = (action: () => void): void => void time.after(random.int(0, healAt - START), action);
  for (const { arrival, events } of traffic) {
    time.after(arrival - START, () => source.put(events));
    // A sweep is most dangerous just as a commit is under way.
    if (random.chance(0.1)) time.after(arrival - START + random.int(0, 100), () => void world.heartbeat());
  }
  for (let count = 0; count < reshards && source instanceof Stream; count++) sometime(() => source.reshard());
  // Keeps the run going until the faults have stopped.
  time.after(healAt - START, () => {});
}

/** With no idle timeout the last windows stay open, as they should, until the input is ended. */
async function endOnceDrained(world: World): Promise<void> {
  const { network, source, scenario } = world;
  await network.time.sleep(scenario.healAt - START + 1);
  while (!source.isDrained) await network.time.sleep(POLL_MS);
  while (!(await world.invoke('the end', (runtime, deadline) => runtime.endInput(deadline)))) {
    await network.time.sleep(POLL_MS);
  }
}

async function checkNothingOpen(world: World, settle: () => Promise<void>): Promise<void> {
  let left: number | undefined;
  void world.invoke('inspect', async (runtime) => {
    const views = await runtime.inspect();
    left = views.reduce((total, { windows, outboxDepth }) => total + windows.length + outboxDepth, 0);
  });
  await settle();
  assert.equal(left, 0, 'no window is left open, and nothing undelivered');
}
