import type { Grid } from './grid.ts';
import { remembering } from './remembering.ts';
import type { TimeZone } from './time-zone.ts';
import { windowOf } from './window.ts';

/** Enough for the bounds of all the sliding windows that one event is in. */
const REMEMBERED_BOUNDS = 20_000;

/** Lays `wallGrid` on a zone's clocks. `instantOf` says when they first show a time. */
export function localGrid(
  wallGrid: Grid,
  zone: TimeZone,
  instantOf = (wallTime: number): number => zone.firstInstantFrom(wallTime),
): Grid {
  // Asking the zone takes microseconds, and each bound is needed many times.
  const boundAt = remembering(REMEMBERED_BOUNDS, instantOf);
  return {
    windowAt(index): ReturnType<Grid['windowAt']> {
      const { start, end } = wallGrid.windowAt(index);
      return windowOf(boundAt(start), boundAt(end));
    },
    indexNear: (timestamp) => wallGrid.indexNear(timestamp + zone.offsetAt(timestamp)),
  };
}
