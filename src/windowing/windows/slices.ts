import { firingOf } from '../emitter.ts';
import type { Key } from '../key.ts';
import type { Cell } from '../state/cell.ts';
import { traitsOf } from '../triggers/traits.ts';
import type { WindowSpec } from '../window-spec.ts';
import type { Sliding } from './kinds.ts';
import { addTo, type Placed, type Placement, type StageParts } from './placement.ts';
import { alignDown, type Window, windowOf } from './window.ts';

/** Whether each window fires exactly once, at its end, with a value that can be put together from parts. */
export function canSlice(spec: WindowSpec<never>): boolean {
  const { window, trigger, aggregator, allowedLatenessMs, reportEmptyForMs } = spec;
  return (
    window.kind === 'sliding' &&
    window.sizeMs % window.slideMs === 0 &&
    window.timeZone === undefined &&
    allowedLatenessMs === 0 &&
    reportEmptyForMs === undefined &&
    aggregator.empty !== undefined &&
    traitsOf(trigger).kind === 'event-time'
  );
}

/**
 * Sliding windows kept as slices one slide long, so that an event is added once however many windows it is in.
 * Invariant: the latest slice in a window that has yet to fire has a timer at that window's end, or at an earlier
 * end from which it will get there.
 */
export class SlicedPlacement<Event> implements Placement<Event> {
  readonly #parts: StageParts<Event>;
  readonly #sliding: Sliding;
  #lastSlice: Window = windowOf(0, 0);

  constructor(parts: StageParts<Event>, sliding: Sliding) {
    this.#parts = parts;
    this.#sliding = sliding;
  }

  place(key: Key, timestamp: number, _event: Event, input: unknown): Placed {
    const { spec, state } = this.#parts;
    const { sizeMs, slideMs, offsetMs } = this.#sliding;
    if (timestamp < this.#lastSlice.start || timestamp >= this.#lastSlice.end) {
      const start = alignDown(timestamp, slideMs, offsetMs);
      this.#lastSlice = windowOf(start, start + slideMs);
    }
    const slice = this.#lastSlice;
    const closed = Math.max(state.watermark, state.shared.closedThrough);
    if (slice.start + sizeMs - 1 <= closed) return 'none';
    const cell = state.cells.find(key, slice);
    if (cell !== undefined) addTo(cell, input, spec.aggregator, state);
    else {
      const firstOpenEnd = alignDown(Math.max(timestamp, closed + 1), slideMs, offsetMs) + slideMs;
      state.eventTimers.register(state.create(key, slice, spec.aggregator.start(input)), firstOpenEnd - 1);
    }
    return slice.maxTimestamp <= closed ? 'some' : 'all';
  }

  onTimer(latest: Cell, time: number): void {
    const { spec, state, emitter } = this.#parts;
    const { aggregator } = spec;
    const window = windowOf(time + 1 - this.#sliding.sizeMs, time + 1);
    if (latest.newer !== undefined && latest.newer.window.start < window.end) return;

    let oldest = latest;
    while (oldest.older !== undefined) oldest = oldest.older;
    let contents = aggregator.empty?.();
    for (let cell: Cell | undefined = oldest; cell !== undefined && cell !== latest.newer; cell = cell.newer) {
      contents = aggregator.merge(contents, cell.contents);
    }
    emitter.emit(firingOf(latest.key, window, contents, latest.notes), time, 'on-time', true, true);

    if (oldest.window.start === window.start) state.remove(oldest);
    if (latest.live) state.eventTimers.register(latest, time + this.#sliding.slideMs);
  }
}
