// Ids are not stored but made again when a result is read, and sinks drop repeats by them, so their text never changes.
import type { WindowBounds } from './result.ts';

/** What the ids of one window's results begin with. */
export function idPrefix(job: string, stateVersion: number, window: WindowBounds | null): string {
  if (window === null) return `${job}:${stateVersion}:global:`;
  return `${job}:${stateVersion}:${window.start}:${window.end}:`;
}

/** `reopening` counts the times that a window which had closed was opened again. */
export function resultId(prefix: string, pane: number, key: string, reopening?: number): string {
  return reopening === undefined ? `${prefix}${pane}:${key}` : `${prefix}again-${reopening}:${pane}:${key}`;
}
