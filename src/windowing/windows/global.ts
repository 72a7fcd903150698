import { type CheckedDuration, type Duration, positiveMs } from '../duration.ts';
import { optionsOf } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Cell } from '../state/cell.ts';
import { LONG_AGO } from '../time.ts';
import type { WindowAssigner } from './assigner.ts';
import { FixedPlacement, type Placed, type Placement, type StageParts } from './placement.ts';
import { GLOBAL_WINDOW } from './window.ts';

const ONLY_WINDOW = [GLOBAL_WINDOW];

/**
 * One window for each key, which never ends. It needs a trigger to give results before the end of input.
 * With `expireAfter`, a key that has had no event for that long is closed and forgotten.
 */
export function globalWindow<Text extends string = never>(options?: {
  expireAfter?: CheckedDuration<Text>;
}): WindowAssigner;
// This one comes last for whoever passes the function itself, as in `Array.from({ length: 2 }, globalWindow)`.
export function globalWindow(): WindowAssigner;
export function globalWindow(options?: { expireAfter?: Duration }, ...extra: unknown[]): WindowAssigner {
  refuseExtra('globalWindow()', [options], extra);
  const { expireAfter } = optionsOf('globalWindow()', options, ['expireAfter']);
  const expireAfterMs = expireAfter === undefined ? undefined : positiveMs('expireAfter', expireAfter);
  return {
    kind: 'global',
    fingerprint: expireAfterMs === undefined ? 'global' : 'global with expireAfter',
    expireAfterMs,
    placement<Event>(parts: StageParts<Event>): Placement<Event> {
      const placement = new FixedPlacement(parts, () => ONLY_WINDOW);
      if (expireAfterMs === undefined) return placement;
      const { state, emitter } = parts;
      return {
        place(key, timestamp, event, input): Placed {
          const activeAt = state.activeAt(timestamp);
          const reachesBackTo = activeAt - expireAfterMs;
          // Only a key that begins well after a loss is free of it. Its trigger may fire at once, so this comes first.
          const isClear = state.shared.lostUntil > LONG_AGO && reachesBackTo >= emitter.partiality.bounds.lost;
          const fresh = isClear && !state.cells.newest(key) ? state.createEmpty(key, GLOBAL_WINDOW) : undefined;
          if (fresh) state.note(fresh, { reachesBackTo });
          try {
            placement.place(key, timestamp, event, input, undefined);
          } catch (error) {
            if (fresh) state.remove(fresh);
            throw error;
          }
          state.keepUntil(state.cells.newest(key) as Cell, activeAt + expireAfterMs);
          return 'all';
        },
      };
    },
  };
}
