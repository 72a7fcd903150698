import { type Duration, positiveMs, signedMs } from '../duration.ts';
import { JobError, requireKnownOptions, show } from '../errors.ts';
import { DAY_MS, TimeZone } from './time-zone.ts';
import { alignDown, GLOBAL_WINDOW, type Window, windowOf } from './window.ts';

/** What `tumbling`, `sliding`, `session` and `globalWindow` return. Its fields are not public. */
export type WindowAssigner = Tumbling | Sliding | Session | Global;

interface Tumbling {
  readonly kind: 'tumbling';
  readonly sizeMs: number;
  readonly offsetMs: number;
  readonly timeZone: string | undefined;
}

export interface Sliding {
  readonly kind: 'sliding';
  readonly sizeMs: number;
  readonly slideMs: number;
  readonly offsetMs: number;
}

interface Session {
  readonly kind: 'session';
  readonly gapMs: number;
}

interface Global {
  readonly kind: 'global';
}

/** Each of an event's windows gives a result of its own, however cheaply the event is stored. */
const MAX_WINDOWS_PER_EVENT = 3600;

/**
 * Windows of one size, end to end, aligned to 1970 plus `offset`.
 * With `timeZone`, the size is whole days of that zone's calendar, and `offset` is the local time at which they start.
 */
export function tumbling(size: Duration, options: { offset?: Duration; timeZone?: string } = {}): WindowAssigner {
  requireKnownOptions('tumbling()', options, ['offset', 'timeZone']);
  const sizeMs = positiveMs('The size of tumbling()', size);
  const { timeZone } = options;
  if (timeZone !== undefined) checkZone(timeZone, size, sizeMs);
  return { kind: 'tumbling', sizeMs, offsetMs: offsetWithin('size', sizeMs, options.offset), timeZone };
}

/** Windows of one size, a new one starting every `slide`. */
export function sliding(size: Duration, slide: Duration, options: { offset?: Duration } = {}): WindowAssigner {
  requireKnownOptions('sliding()', options, ['offset']);
  const sizeMs = positiveMs('The size of sliding()', size);
  const slideMs = positiveMs('The slide of sliding()', slide);
  const overlaps = Math.ceil(sizeMs / slideMs);
  if (overlaps > MAX_WINDOWS_PER_EVENT) {
    throw new JobError(
      `sliding(${show(size)}, ${show(slide)}) puts each event into ${overlaps} windows, and the limit is ` +
        `${MAX_WINDOWS_PER_EVENT}. Use a slide of at least ${Math.ceil(sizeMs / MAX_WINDOWS_PER_EVENT)} ms, ` +
        'or a tumbling window with a continuous trigger.',
    );
  }
  return { kind: 'sliding', sizeMs, slideMs, offsetMs: offsetWithin('slide', slideMs, options.offset) };
}

/** One window for each run of a key's events in which none is more than `gap` from the next. */
export function session(gap: Duration): WindowAssigner {
  return { kind: 'session', gapMs: positiveMs('The gap of session()', gap) };
}

/** One window for each key, which never ends. It needs a trigger to give results before the end of input. */
export function globalWindow(): WindowAssigner {
  return { kind: 'global' };
}

function offsetWithin(period: string, periodMs: number, offset: Duration = 0): number {
  const offsetMs = signedMs("The window's offset", offset);
  if (Math.abs(offsetMs) >= periodMs) {
    throw new JobError(
      `The window's offset is ${show(offset)}, which is not within its ${period} of ${periodMs} ms. ` +
        `Give an offset shorter than the ${period}.`,
    );
  }
  return offsetMs;
}

function checkZone(timeZone: string, size: Duration, sizeMs: number): void {
  try {
    new TimeZone(timeZone);
  } catch {
    throw new JobError(`timeZone is ${show(timeZone)}, which is not known. Give a name such as 'America/New_York'.`);
  }
  if (sizeMs % DAY_MS !== 0) {
    throw new JobError(
      `tumbling(${show(size)}) has a timeZone, which needs a size in whole days. ` +
        "Use '1d', or leave timeZone out and shift the windows with offset.",
    );
  }
}

/** Gives a timestamp's windows, the latest first. Neighbouring timestamps share one answer: do not change it. */
export type WindowLookup = (timestamp: number) => readonly Window[];

interface Span {
  readonly from: number;
  readonly to: number;
  readonly windows: readonly Window[];
}

const REMEMBERED_SPANS = 4;

export function windowLookup(assigner: Exclude<WindowAssigner, Session>): WindowLookup {
  const spanAt = spanFinder(assigner);
  const recent: Span[] = [];
  return (timestamp: number): readonly Window[] => {
    for (const span of recent) {
      if (timestamp >= span.from && timestamp < span.to) return span.windows;
    }
    const span = spanAt(timestamp);
    if (recent.unshift(span) > REMEMBERED_SPANS) recent.pop();
    return span.windows;
  };
}

function spanFinder(assigner: Exclude<WindowAssigner, Session>): (timestamp: number) => Span {
  if (assigner.kind === 'global') return () => spanOf(GLOBAL_WINDOW);
  if (assigner.kind === 'sliding') return (timestamp) => slidingSpan(assigner, timestamp);
  if (assigner.timeZone !== undefined) {
    const zone = new TimeZone(assigner.timeZone);
    return (timestamp) => spanOf(calendarWindow(assigner, zone, timestamp));
  }
  return (timestamp) => {
    const start = alignDown(timestamp, assigner.sizeMs, assigner.offsetMs);
    return spanOf(windowOf(start, start + assigner.sizeMs));
  };
}

function spanOf(window: Window): Span {
  return { from: window.start, to: window.end, windows: [window] };
}

function slidingSpan({ sizeMs, slideMs, offsetMs }: Sliding, timestamp: number): Span {
  const latest = alignDown(timestamp, slideMs, offsetMs);
  const windows: Window[] = [];
  let start = latest;
  for (; start + sizeMs > timestamp; start -= slideMs) windows.push(windowOf(start, start + sizeMs));
  // The answer changes wherever a window starts or ends.
  const lastEnd = start + sizeMs;
  return { from: Math.max(latest, lastEnd), to: Math.min(latest, lastEnd) + slideMs, windows };
}

function calendarWindow({ sizeMs, offsetMs }: Tumbling, zone: TimeZone, timestamp: number): Window {
  let wallStart = alignDown(timestamp + zone.offsetAt(timestamp), sizeMs, offsetMs);
  // A clock change at the boundary can put the wall time on the other side of it from the instant.
  while (zone.instantOf(wallStart) > timestamp) wallStart -= sizeMs;
  while (zone.instantOf(wallStart + sizeMs) <= timestamp) wallStart += sizeMs;
  return windowOf(zone.instantOf(wallStart), zone.instantOf(wallStart + sizeMs));
}
