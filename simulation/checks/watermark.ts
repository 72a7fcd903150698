import assert from 'node:assert/strict';
import { END_OF_TIME } from '../../src/windowing/windows/window.ts';
import type { EventTimeDesign } from '../scenario/design.ts';
import type { QueueSettings } from '../scenario/scenario.ts';
import { type Line, type Produced, type Sent, SKEW_MS } from '../scenario/traffic.ts';
import type { Put } from '../source.ts';
import type { World } from '../world.ts';

/*
 * How far the watermark may have gone by the time that a record is applied. This is worked out from the traffic alone,
 * and from nothing that the runtime decided: however long a record waits, only what came before it may count against it.
 */

export type Limits = ReadonlyMap<Line, number>;

export const DEFAULT_IDLE_MS = 30_000;
const STALE_MS = 60_000;
/** Between a message's being applied, or the counts' being read, and what the simulation sees of it. */
const SLACK_MS = 60_000;

export function eventsOf({ lines }: Sent): Produced[] {
  return lines.flatMap((line) => line.events);
}

/** The greatest timestamp of a record's usable events, capped at its arrival. */
export function markOf(record: Sent, arrival = record.arrival): number {
  const usable = eventsOf(record).filter(({ kind }) => !['filtered', 'invalid', 'future'].includes(kind));
  return Math.min(Math.max(...usable.map(({ event }) => event.time)), arrival);
}

export function watermarkLimits(world: World): Limits {
  const { design, queue, producer } = world.scenario;
  const { puts } = world.source;
  const { time } = design;
  if (time === undefined) return new Map(puts.flatMap(({ lines }) => lines).map((line) => [line, -Infinity]));
  const passedOver = new Set(puts.filter((put) => queue !== undefined && mayBePassedOver(put, puts, queue)));
  // With an idleTimeout that is set, the clock does not wait for an upload.
  const keepsInBound = producer.pace !== 'buffered' || !time.followClock || time.idleTimeout === undefined;

  const limitOf = (put: Put, index: number, line: number): number => {
    if (passedOver.has(put)) return (put.stays.at(-1)?.until as number) - time.boundMs;
    const isUnsure = passedOver.size > 0 || puts.some(({ stays }) => stays.length > 1);
    const mark = isUnsure
      ? put.arrival + SKEW_MS
      : markBefore([...puts.slice(0, index), { ...put, lines: put.lines.slice(0, line) }], put.arrival, time);
    const promised =
      keepsInBound && !(isUnsure && producer.pace === 'buffered')
        ? eventsOf({ ...put, lines: put.lines.slice(line) })
        : [];
    const inBound = promised.filter(({ kind }) => kind === 'in-bound').map(({ event }) => event.time);
    return Math.min(mark - time.boundMs, ...inBound) - 1;
  };
  return new Map(puts.flatMap((put, index) => put.lines.map((line, at) => [line, limitOf(put, index, at)])));
}

/** The greatest timestamp so far, or where the clock took it in a silence. Only a new greatest surely ends one. */
function markBefore(earlier: readonly Put[], arrival: number, time: EventTimeDesign): number {
  let [mark, greatest, silentSince] = [-Infinity, -Infinity, -Infinity];
  const followClock = (until: number): void => {
    const silenceMs = until + SKEW_MS - silentSince;
    if (!time.followClock || greatest === -Infinity || silenceMs < (time.idleTimeout || DEFAULT_IDLE_MS)) return;
    mark = Math.max(mark, Math.min(greatest + silenceMs, until + SKEW_MS));
  };
  for (const put of earlier) {
    if (markOf(put) <= greatest) continue;
    followClock(put.arrival);
    [greatest, silentSince] = [markOf(put), put.arrival];
  }
  followClock(arrival);
  return Math.max(mark, greatest);
}

/**
 * The one lateness that a queue allows: the message stayed for longer than a failed batch takes to come back, while
 * others flowed and there was no backlog. Time in the dead-letter queue does not count.
 */
function mayBePassedOver(put: Put, puts: readonly Put[], queue: QueueSettings): boolean {
  const settlingMs = Math.max(queue.visibilityMs, STALE_MS) + queue.batchingWindowMs + 30_000;
  const stays = puts.flatMap((other) => other.stays);
  const deliveries = puts.flatMap((other) => other.deliveries);
  const depthAt = (time: number): number =>
    stays.filter(({ from, until }) => from + queue.delayMs <= time && time < until).length;
  const isCalmAt = (time: number): boolean => {
    const lately = deliveries.filter((at) => at <= time && at > time - 1.25 * settlingMs - SLACK_MS).length;
    return Math.min(depthAt(time), depthAt(time - STALE_MS / 2), depthAt(time - STALE_MS)) <= 2 * lately;
  };
  return put.stays.some(({ from, until }) => {
    for (let time = from + queue.delayMs + settlingMs - SKEW_MS; time <= until; time += 5000) {
      if (isCalmAt(time)) return true;
    }
    return false;
  });
}

/** No commit takes the watermark past what a record that is still to be applied allows, whether or not a window closes. */
export function checkCommittedWatermarks({ commits, source, scenario }: World, limits: Limits): void {
  const waiting = Array.from({ length: scenario.design.partitions }, () => source.puts);
  for (const { at, partition, head } of commits.all) {
    const { watermark } = head.time;
    const offsetIn = (put: Put): string | undefined => head.progress.inputs[put.shard?.id ?? '']?.offset?.sequence;
    const read = source.puts.filter((put) => put.shard !== undefined && put.sequence === offsetIn(put));
    // A queue has no offsets, so a message is known to be waiting only until it is first delivered.
    const mayBeApplied = (put: Put): boolean =>
      (put.deliveries[0] ?? Infinity) <= at ||
      read.some((last) => last.shard === put.shard && last.arrival >= put.arrival);
    waiting[partition] = (waiting[partition] as Put[]).filter((put) => !mayBeApplied(put));
    const passed = waiting[partition].find((put) => watermark > (limits.get(put.lines[0] as Line) as number));
    if (passed !== undefined && watermark < END_OF_TIME) {
      assert.fail(`the watermark waits for what is unread: ${watermark} at ${at} passed ${passed.lines[0]?.text}`);
    }
  }
}
