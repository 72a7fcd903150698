import type { WindowBounds } from './result.ts';

/** `reopening` counts the times that a window which had closed was opened again. */
export type ResultIds = (pane: number, key: string, reopening?: number) => string;

/**
 * Makes the ids of one window's results, formatting its bounds only once.
 * Ids are not stored but made again when a result is read, and sinks drop repeats by them, so the text never changes.
 */
export function resultIdsOf(job: string, stateVersion: number, window: WindowBounds | null): ResultIds {
  const prefix = `${job}:${stateVersion}:${window === null ? 'global' : `${window.start}:${window.end}`}:`;
  return (pane, key, reopening) =>
    reopening === undefined ? `${prefix}${pane}:${key}` : `${prefix}again-${reopening}:${pane}:${key}`;
}
