import type { WindowBounds } from '../result.ts';

/** The watermark at the end of input, and the global window's `maxTimestamp`. */
export const END_OF_TIME = Number.MAX_SAFE_INTEGER;

/** [start, end), in epoch milliseconds. */
export interface Window extends WindowBounds {
  /** `end - 1`: the last millisecond in the window. */
  readonly maxTimestamp: number;
}

export function windowOf(start: number, end: number): Window {
  return { start, end, maxTimestamp: end - 1 };
}

export const GLOBAL_WINDOW: Window = Object.freeze(windowOf(-END_OF_TIME, END_OF_TIME + 1));

/** A window as results show it. */
export function boundsOf(window: WindowBounds): WindowBounds | null {
  return window.end > END_OF_TIME ? null : { start: window.start, end: window.end };
}

/** The greatest `offset + n * step` at or before `timestamp`. */
export function alignDown(timestamp: number, step: number, offset: number): number {
  const remainder = (timestamp - offset) % step;
  return timestamp - (remainder < 0 ? remainder + step : remainder);
}
