import assert from 'node:assert/strict';
import { DEFAULTS } from '../../infra/defaults.ts';
import type { Result } from '../../src/windowing/result.ts';
import { type EventTimeDesign, hasLaterStage } from '../scenario/design.ts';
import { mayLoseShards, type Theme } from '../scenario/scenario.ts';
import { producerTime, START } from '../scenario/traffic.ts';
import type { World } from '../world.ts';
import { DEFAULT_IDLE_MS, eventsOf, markOf } from './watermark.ts';

/* How soon a window must close: when the traffic or the clock makes it due, and then what the design may add. */

export interface Milestones {
  readonly drainedAt: number;
  /** When the input was ended, or Infinity. What was due by then must not have waited for that. */
  readonly endedAt: number;
}

/** From a time at which something is due to its wake-up, by the timer queue and by Scheduler alone. */
const PRECISE_MS = 4000;
const SCHEDULER_MS = 62_000;
/** The longest pause between a stream's checks. */
const CHECK_PAUSE_MS = 30_000;
/** A queue must be seen empty for over a minute, by counts that are a minute old, and is then clear to a minute ago. */
const QUEUE_MS = 3 * 60_000 + 2 * 16_000;
/** What a way through a writer's stream takes beside the batching window, and how many a later stage's result may need. */
const HOP_MS = 1500;
const STAGE_HOPS = 4;
const TROUBLED: readonly Theme[] = [
  'slow code',
  'slow segments',
  'slow shards',
  'raised stateVersion',
  'shuffle turned on',
];

/** What a healthy job may take. Each generation of shards is found by a check of its own. */
export function allowanceMs({ scenario }: World): number {
  const { preciseTimers, queue, reshards, design, theme, shuffle } = scenario;
  // The timer queue reaches 15 minutes ahead, and is polled as slowly as the source's.
  const isPrecise = preciseTimers && design.window !== 'calendar' && theme !== 'queue backlog';
  const hopMs = shuffle === undefined ? 0 : shuffle.windowMs + HOP_MS;
  const wakeUpMs = (isPrecise ? PRECISE_MS : SCHEDULER_MS) + hopMs;
  const crossingMs = hasLaterStage(design) ? STAGE_HOPS * hopMs : 0;
  if (design.time === undefined) return wakeUpMs + crossingMs;
  if (queue !== undefined) return QUEUE_MS + 3 * wakeUpMs;
  const rounds = 1 + reshards + (mayLoseShards(scenario) ? 2 : 0);
  return rounds * (CHECK_PAUSE_MS + wakeUpMs) + wakeUpMs + crossingMs;
}

/** What the last faults may cost: a time-out, both of Lambda's retries, and a sink's back-off. */
export function recoveryMs({ scenario, account }: World): number {
  const { theme, timeoutMs = DEFAULTS.timeoutSeconds * 1000 } = scenario;
  const isTroubled = account.faults.total > 0 || TROUBLED.includes(theme);
  return isTroubled ? timeoutMs + 360_000 : 0;
}

export function checkPromptness(world: World, results: readonly Result[], { drainedAt, endedAt }: Milestones): void {
  const { design, queue, theme } = world.scenario;
  // The heartbeat's share is checked by the run's going quiet with every window closed.
  if (world.hasLostWakeUp || (design.window === 'global' && design.expireAfterMs === undefined)) return;
  const recovery = recoveryMs(world);
  const notBefore = recovery > 0 || (queue !== undefined && theme !== 'queue') ? drainedAt : START;
  for (const result of results.filter(({ final }) => final)) {
    const dueAt =
      design.time === undefined ? result.time : eventTimeReaches(world, design.time, result.time, drainedAt);
    const limit = Math.max(dueAt, notBefore) + allowanceMs(world) + recovery;
    const offeredAt = world.offeredAt.get(result.id) as number;
    const waitedForEnd = offeredAt >= endedAt && dueAt < Infinity && design.time?.idleTimeout !== false;
    assert.ok(offeredAt <= limit, `a window closes in time: ${result.id} came ${offeredAt - limit} ms too late`);
    assert.ok(!waitedForEnd, `a window closes in time: ${result.id} waited for the end of input`);
  }
}

/** When the watermark is due to reach `watermark`. Infinity if nothing promises that it will. */
function eventTimeReaches(world: World, time: EventTimeDesign, watermark: number, drainedAt: number): number {
  const { queue, shards, reshards, theme } = world.scenario;
  const { puts } = world.source;
  // A straggler can open a window, or set a timer, that is already due. As in Flink, the next watermark runs it.
  const straggler = puts.findLastIndex((put) => eventsOf(put).some(({ event }) => event.time <= watermark));
  const before = puts.slice(0, straggler + 1).map((put) => markOf(put) + 1);
  const mark = Math.max(watermark + time.boundMs + 1, ...before);
  const idleMs = time.idleTimeout === false ? Infinity : (time.idleTimeout ?? DEFAULT_IDLE_MS);
  const lastArrival = queue === undefined ? (puts.at(-1)?.arrival as number) : drainedAt;
  // A record that was dealt for another number of partitions may move no watermark.
  const heard = puts.filter(({ arrival }) => arrival > world.keysMovedAt);
  const passing = heard.find((put) => markOf(put) >= mark);
  const isOneShard = queue === undefined && shards === 1 && reshards === 0 && theme !== 'recreated stream';
  if (passing !== undefined && isOneShard) return passing.arrival;
  if (passing !== undefined) return queue === undefined ? lastArrival + idleMs : lastArrival;
  if (!time.followClock) return Infinity;

  const greatest = Math.max(...heard.map((put) => markOf(put)));
  const target = mark + (time.idleTimeout === undefined ? mostLagMs(world, time) : 0);
  return Math.max(lastArrival + Math.max(idleMs, target - greatest), target);
}

/** The clock may lag by one and a half buffers and a margin. In steady traffic only an old event can look like one. */
function mostLagMs({ source, scenario }: World, { boundMs }: EventTimeDesign): number {
  const ages = source.puts.flatMap((put) => {
    const sentAt = producerTime(scenario.producer, put.stays.at(-1)?.from ?? put.arrival);
    return eventsOf(put).map(({ event }) => sentAt - event.time);
  });
  const bufferMs = Math.max(...ages);
  return bufferMs > boundMs ? 1.5 * bufferMs + 15_000 : 0;
}
