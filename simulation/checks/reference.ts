import { partitionOf } from '../../src/runtime/sources/record.ts';
import type { WindowBounds } from '../../src/windowing/result.ts';
import { type Design, hasLaterStage } from '../scenario/design.ts';
import type { Event } from '../scenario/event.ts';
import { gapOf, ZONE } from '../scenario/job.ts';
import { DAY_MS } from '../scenario/traffic.ts';

/* Which windows an event belongs in, worked out the plainest way. */

/** The first stage's windows for a timestamp, the latest first. Undefined unless they follow from it alone. */
export function fixedWindows({ window, sizeMs, slideMs }: Design, time: number): WindowBounds[] | undefined {
  if (window === 'tumbling') return [periodOf(time, sizeMs)];
  if (window === 'calendar') return [periodOf(time, DAY_MS, ZONE.behindUtcMs)];
  if (window !== 'sliding') return undefined;
  const { start: latest } = periodOf(time, slideMs);
  const starts = Array.from({ length: sizeMs / slideMs }, (_, back) => latest - back * slideMs);
  return starts.map((start) => ({ start, end: start + sizeMs }));
}

export function periodOf(time: number, sizeMs: number, offsetMs = 0): WindowBounds {
  const start = time - ((time - offsetMs) % sizeMs);
  return { start, end: start + sizeMs };
}

/** The session that an event ends up in, if none of `events` is late and there is no `maxLength`. */
export function sessionOf(design: Design, event: Event, events: readonly Event[]): WindowBounds {
  let session = { start: -Infinity, end: -Infinity };
  for (const other of events.filter(({ key }) => key === event.key).sort((a, b) => a.time - b.time)) {
    const end = other.time + gapOf(design, other);
    if (other.time <= session.end) session.end = Math.max(session.end, end);
    else if (other.time > event.time) break;
    else session = { start: other.time, end };
  }
  return session;
}

/** The least watermark at which an event may be refused as late. */
export function lateFrom(design: Design, event: Event): number {
  const { window, latenessMs } = design;
  if (design.time === undefined || window === 'global') return Infinity;
  if (window === 'process') return design.inOrder ? event.time : Infinity;
  if (window !== 'session') return (fixedWindows(design, event.time)?.[0]?.end as number) - 1 + latenessMs;
  // A session that would grow too long is cut at its neighbour.
  return event.time + (design.maxLengthMs === undefined ? gapOf(design, event) - 1 : 0) + latenessMs;
}

/** The key of the results that an event ends up in. */
export function keyOf(design: Design, event: Event): string {
  return hasLaterStage(design) ? '' : firstKeyOf(design, event);
}

export function ownerOf(design: Design, event: Event, partitions: number): number {
  return partitionOf(firstKeyOf(design, event), partitions);
}

function firstKeyOf({ hasArrayKey }: Design, { key }: Event): string {
  return hasArrayKey ? JSON.stringify([key, '7']) : key;
}

export function windowName(key: string, window: WindowBounds | null): string {
  return window === null ? `${key}@global` : `${key}@${window.start}-${window.end}`;
}
