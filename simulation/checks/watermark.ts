import assert from 'node:assert/strict';
import { partitionsIn } from '../../src/runtime/change/fingerprint.ts';
import { END_OF_TIME } from '../../src/windowing/windows/window.ts';
import type { EventTimeDesign } from '../scenario/design.ts';
import type { QueueSettings } from '../scenario/scenario.ts';
import { type Line, type Produced, type Sent, SKEW_MS } from '../scenario/traffic.ts';
import type { Put } from '../source.ts';
import type { World } from '../world.ts';
import { ownerOf } from './reference.ts';

/*
 * How far the watermark may have gone by the time that a record is applied. This is worked out from the traffic alone,
 * and from nothing that the runtime decided: however long a record waits, only what came before it may count against it.
 */

/** The furthest that the watermark may be at a time at which a line has not been applied. */
export type Limits = (line: Line, at: number) => number;

export const DEFAULT_IDLE_MS = 30_000;
const STALE_MS = 60_000;
/** Between a message's being applied, or the counts' being read, and what the simulation sees of it. */
const SLACK_MS = 60_000;
const STEP_MS = 5000;

export function eventsOf({ lines }: Sent): Produced[] {
  return lines.flatMap((line) => line.events);
}

function isUsable(kind: Produced['kind']): boolean {
  return !['filtered', 'invalid', 'future'].includes(kind);
}

/** The greatest timestamp of a record's usable events, capped at its arrival. */
export function markOf(record: Sent, arrival = record.arrival): number {
  const usable = eventsOf(record).filter(({ kind }) => isUsable(kind));
  return Math.min(Math.max(...usable.map(({ event }) => event.time)), arrival);
}

export function watermarkLimits({ scenario, source: { puts, mayBeLost } }: World): Limits {
  const { design, queue, producer } = scenario;
  const { time } = design;
  if (time === undefined) return () => -Infinity;
  const passedOverFrom = puts.map((put) => (queue === undefined ? Infinity : mayBePassedOverFrom(put, puts, queue)));
  // With a message missing, the clock may take for silence what was none. It still never passes the present.
  const hasGaps =
    passedOverFrom.some(Number.isFinite) || puts.some(({ stays }) => stays.length > 1) || mayBeLost.size > 0;
  // With an idleTimeout that is set, the clock does not wait for an upload.
  const waitsForUploads = !hasGaps && (!time.followClock || time.idleTimeout === undefined);
  const isInBoundSafe = producer.pace !== 'buffered' || waitsForUploads;

  const limits = new Map<Line, (at: number) => number>();
  for (const [index, put] of puts.entries()) {
    for (const [place, line] of put.lines.entries()) {
      const earlier = [...puts.slice(0, index), { ...put, lines: put.lines.slice(0, place) }];
      const mark = hasGaps ? put.arrival + SKEW_MS : markBefore(earlier, put.arrival, time);
      const safe = eventsOf({ ...put, lines: put.lines.slice(place) }).filter(
        ({ kind }) => kind === 'in-bound' && isInBoundSafe,
      );
      const limit = Math.min(mark - time.boundMs, ...safe.map(({ event }) => event.time)) - 1;
      const leftAt = put.stays.at(-1)?.until as number;
      limits.set(line, (at) => (at > (passedOverFrom[index] as number) ? leftAt - time.boundMs : limit));
    }
  }
  return (line, at) => limits.get(line)?.(at) as number;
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
function mayBePassedOverFrom(put: Put, puts: readonly Put[], queue: QueueSettings): number {
  const settlingMs = Math.max(queue.visibilityMs, STALE_MS) + queue.batchingWindowMs + 30_000;
  const stays = puts.flatMap((other) => other.stays);
  const deliveries = puts.flatMap((other) => other.deliveries);
  const depthAt = (time: number): number =>
    stays.filter(({ from, until }) => from + queue.delayMs <= time && time < until).length;
  const isCalmAt = (time: number): boolean => {
    const lately = deliveries.filter((at) => at <= time && at > time - 1.25 * settlingMs - SLACK_MS).length;
    return Math.min(depthAt(time), depthAt(time - STALE_MS / 2), depthAt(time - STALE_MS)) <= 2 * lately;
  };
  // A message that expired never left.
  for (const { from, until } of put.stays.filter((stay) => stay.until < Infinity)) {
    for (let time = from + queue.delayMs + settlingMs - SKEW_MS; time <= until; time += STEP_MS) {
      if (isCalmAt(time)) return time - STEP_MS;
    }
  }
  return Infinity;
}

/** No commit takes the watermark past what a line that is still to be applied allows, even if no window closes. */
export function checkCommittedWatermarks({ commits, source, scenario, keysMovedAt }: World, limits: Limits): void {
  const lines = source.puts.flatMap((put) => put.lines.map((line, index) => ({ put, line, index })));
  const waiting = commits.latest.map(() => lines);
  for (const { at, partition, checkpoint } of commits.standing) {
    const { watermark } = checkpoint.time;
    const offsets = lines.filter(({ put, index }) => {
      const offset = checkpoint.progress.shards[put.shard?.id ?? '']?.offset;
      return offset?.sequence === put.sequence && offset?.index === index;
    });
    // A queue has no offsets, so a message is known to be waiting only until it is first delivered.
    const left = (waiting[partition] ?? []).filter(
      (unread) =>
        (unread.put.deliveries[0] ?? Infinity) > at &&
        // A writer that was behind may read the end of the old stream and the start of the new in one commit.
        !(scenario.shuffle && offsets.some((read) => read.put.life > unread.put.life)) &&
        !offsets.some((read) => read.put.shard === unread.put.shard && lines.indexOf(read) >= lines.indexOf(unread)),
    );
    waiting[partition] = left;
    const partitions = partitionsIn(checkpoint.fingerprint);
    // A writer may hear of another's event, and commit, before its offset has passed that event.
    const isAwaited = ({ put, line }: (typeof lines)[number]): boolean =>
      put.arrival > keysMovedAt &&
      !source.mayBeLost.has(put) &&
      (scenario.shuffle === undefined ||
        line.events.some(
          ({ kind, event }) => isUsable(kind) && ownerOf(scenario.design, event, partitions) === partition,
        ));
    const passed = left.find((unread) => watermark > limits(unread.line, at) && isAwaited(unread));
    if (passed !== undefined && watermark < END_OF_TIME) {
      assert.fail(`the watermark waits for what is unread: ${watermark} at ${at} passed ${passed.line.text}`);
    }
  }
}
