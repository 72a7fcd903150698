import type { Key } from '../key.ts';
import type { WindowBounds } from '../result.ts';
import type { Cell } from '../state/cell.ts';
import { mergeTriggerState } from '../triggers/trigger-context.ts';
import { addTo, type Machinery, type Placed, type Placement } from './placement.ts';
import { type Window, windowOf } from './window.ts';

/**
 * A key's sessions neither overlap nor touch, and none is shorter than the gap, so an event joins at most two.
 * The earlier one grows in place, which spares moving its contents, in memory and in storage.
 */
export class SessionPlacement<Event> implements Placement<Event> {
  readonly #machinery: Machinery<Event>;
  readonly #gapMs: number;

  constructor(machinery: Machinery<Event>, gapMs: number) {
    this.#machinery = machinery;
    this.#gapMs = gapMs;
  }

  place(key: Key, timestamp: number, event: Event, input: unknown): Placed {
    const { spec, state, triggers } = this.#machinery;
    const end = timestamp + this.#gapMs;
    let cell = state.cells.atOrBefore(key, end);
    if (cell === undefined || cell.window.end < timestamp) {
      if (end - 1 + spec.allowedLatenessMs <= state.watermark) return 'none';
      cell = state.create(key, windowOf(timestamp, end), spec.aggregator.start(input));
    } else if (cell.older !== undefined && cell.older.window.end >= timestamp) {
      cell = this.#bridge(cell.older, cell, input);
    } else {
      addTo(cell, input, spec.aggregator, state);
      const old = cell.window;
      if (timestamp < old.start || end > old.end) {
        this.#reshape(cell, undefined, windowOf(Math.min(timestamp, old.start), Math.max(end, old.end)));
      }
    }
    triggers.onElement(cell, event, timestamp);
    return 'all';
  }

  #bridge(earlier: Cell, later: Cell, input: unknown): Cell {
    const { spec, state } = this.#machinery;
    const { aggregator } = spec;
    state.touch(earlier);
    state.touch(later);
    // Users' code gets copies: if `add` throws after `merge` has run, both sessions must be as they were.
    const contentsOf = (cell: Cell): unknown =>
      aggregator.fallible ? aggregator.storage.load(aggregator.storage.save(cell.contents)) : cell.contents;
    const parts = [earlier, later].filter((cell) => cell.filled).map(contentsOf);
    const merged = parts.length === 2 ? aggregator.merge(parts[0], parts[1]) : parts[0];
    const contents = parts.length === 0 ? aggregator.start(input) : aggregator.add(merged, input);
    if (aggregator.fallible || !earlier.filled) state.purge(earlier);
    earlier.contents = contents;
    earlier.filled = true;
    state.remove(later);
    this.#reshape(earlier, later, windowOf(earlier.window.start, later.window.end));
    return earlier;
  }

  #reshape(cell: Cell, absorbed: Cell | undefined, window: Window): void {
    const { triggers } = this.#machinery;
    const old = cell.window;
    const replaces = reported(cell);
    const alsoReplaces = absorbed && reported(absorbed);
    cell.replaces = alsoReplaces ? [...(replaces ?? []), ...alsoReplaces] : replaces;
    cell.window = window;
    cell.pane = 0;
    cell.eventTimers?.clear();
    cell.processingTimers?.clear();
    mergeTriggerState(cell, absorbed);
    triggers.onMerge(cell);
    triggers.onMergedAway(cell.key, old);
    if (absorbed) triggers.onMergedAway(cell.key, absorbed.window);
  }
}

/** The windows under which a session's events have been reported. */
function reported({ pane, window, replaces }: Cell): readonly WindowBounds[] | undefined {
  return pane > 0 ? [{ start: window.start, end: window.end }] : replaces;
}
