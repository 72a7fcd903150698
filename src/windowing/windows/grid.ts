import { type Window, windowOf } from './window.ts';

/**
 * All the windows of one kind, numbered so that neither starts nor ends ever fall. Where a zone skips some time, a
 * window may be empty, or the same as the one before.
 */
export interface Grid {
  windowAt(index: number): Window;
  /** The index of the latest window that starts at or before `timestamp`, or one near it. */
  indexNear(timestamp: number): number;
}

export function evenGrid(sizeMs: number, slideMs: number, offsetMs: number): Grid {
  return {
    windowAt: (index) => windowOf(index * slideMs + offsetMs, index * slideMs + offsetMs + sizeMs),
    indexNear: (timestamp) => Math.floor((timestamp - offsetMs) / slideMs),
  };
}

/** Gives a timestamp's windows, the latest first. Neighbouring timestamps share one answer: do not change it. */
export type WindowLookup = (timestamp: number) => readonly Window[];

/** The timestamps from `from` until `to` all have these windows. */
interface Span {
  readonly from: number;
  readonly to: number;
  readonly windows: readonly Window[];
}

const REMEMBERED_SPANS = 4;

export function lookupIn(grid: Grid): WindowLookup {
  const recent: Span[] = [];
  return (timestamp: number): readonly Window[] => {
    for (const span of recent) {
      if (timestamp >= span.from && timestamp < span.to) return span.windows;
    }
    const span = spanAt(grid, timestamp);
    if (recent.unshift(span) > REMEMBERED_SPANS) recent.pop();
    return span.windows;
  };
}

/** The first window that is later than `window`, and not empty. */
export function windowAfter(grid: Grid, { start, end }: Window): Window {
  for (let index = latestIndex(grid, start - 1) + 1; ; index++) {
    const next = grid.windowAt(index);
    if (next.end > next.start && (next.start > start || next.end > end)) return next;
  }
}

function latestIndex(grid: Grid, timestamp: number): number {
  let index = grid.indexNear(timestamp);
  while (grid.windowAt(index).start > timestamp) index--;
  while (grid.windowAt(index + 1).start <= timestamp) index++;
  return index;
}

function spanAt(grid: Grid, timestamp: number): Span {
  const latest = latestIndex(grid, timestamp);
  const windows: Window[] = [];
  let window = grid.windowAt(latest);
  const from = window.start;
  let to = grid.windowAt(latest + 1).start;
  for (let index = latest; window.end > timestamp; window = grid.windowAt(--index)) {
    const later = windows.at(-1);
    if (later?.start !== window.start || later.end !== window.end) windows.push(window);
    to = Math.min(to, window.end);
  }
  // The answer changes wherever a window starts or ends.
  return { from: Math.max(from, window.end), to, windows };
}
