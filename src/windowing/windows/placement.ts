import type { Aggregator } from '../aggregates/aggregator.ts';
import { firingOf } from '../emitter.ts';
import { messageOf } from '../errors.ts';
import type { Key } from '../key.ts';
import type { Cell } from '../state/cell.ts';
import type { StageState } from '../state/stage-state.ts';
import type { TriggerRunner } from '../triggers/trigger-runner.ts';
import type { WindowEmitter } from '../window-emitter.ts';
import type { WindowSpec } from '../window-spec.ts';
import type { Window } from './window.ts';

/** How many of an event's windows took it. The others had closed, or may have: closed sessions leave no trace. */
export type Placed = 'all' | 'some' | 'none';

/** Puts an event into its windows. */
export interface Placement<Event> {
  /** `detail` is what the window's `detailOf` gave. Throws what the aggregate threw, and then nothing has changed. */
  place(key: Key, timestamp: number, event: Event, input: unknown, detail: unknown): Placed;
}

/** What a stage shares with a placement. */
export interface StageParts<Event> {
  readonly spec: WindowSpec<Event>;
  readonly state: StageState;
  readonly triggers: TriggerRunner<Event>;
  readonly emitter: WindowEmitter;
}

export function addTo(cell: Cell, input: unknown, aggregator: Aggregator<never>, state: StageState): void {
  state.touch(cell);
  cell.contents = cell.filled ? aggregator.add(cell.contents, input) : aggregator.start(input);
  cell.filled = true;
}

function isOpenAt({ start, maxTimestamp }: Window, timestamp: number, watermark: number): boolean {
  return timestamp >= start && timestamp <= maxTimestamp && maxTimestamp > watermark;
}

type WindowsOf = (timestamp: number, detail: unknown) => readonly Window[];

/** Windows whose bounds follow from the event alone: tumbling, sliding, calendar and global. */
export class FixedPlacement<Event> implements Placement<Event> {
  readonly #parts: StageParts<Event>;
  readonly #windowsOf: WindowsOf;
  readonly #closes: boolean;
  readonly #overlaps: boolean;

  constructor(parts: StageParts<Event>, windowsOf: WindowsOf) {
    const { spec } = parts;
    this.#parts = parts;
    this.#windowsOf = windowsOf;
    this.#overlaps = spec.window.kind === 'sliding' || spec.window.detailOf !== undefined;
    this.#closes = spec.window.kind !== 'global';
  }

  place(key: Key, timestamp: number, event: Event, input: unknown, detail: unknown): Placed {
    const { spec, state, triggers } = this.#parts;
    // Most events go to their key's newest window alone. That case is kept short, for the compiler to inline.
    const cell = this.#overlaps ? undefined : state.cells.newest(key);
    if (cell === undefined || !isOpenAt(cell.window, timestamp, state.watermark)) {
      return this.#placeInEach(key, timestamp, event, input, detail);
    }
    addTo(cell, input, spec.aggregator, state);
    if (!triggers.tookRoutineEvent(cell)) triggers.onElement(cell, event, timestamp);
    return 'all';
  }

  #placeInEach(key: Key, timestamp: number, event: Event, input: unknown, detail: unknown): Placed {
    const { spec, state, triggers, emitter } = this.#parts;
    let placed = false;
    for (const window of this.#windowsOf(timestamp, detail)) {
      if (this.#closes && state.hasClosed(window.maxTimestamp, spec.allowedLatenessMs)) return placed ? 'some' : 'none';
      let cell: Cell;
      try {
        cell = this.#add(key, window, input);
      } catch (error) {
        if (!placed) throw error;
        const missed = firingOf(String(key), window, undefined, undefined);
        emitter.fail(missed, `An event that later windows counted is missing from this one: ${messageOf(error)}`);
        continue;
      }
      placed = true;
      const isRoutine = window.maxTimestamp > state.watermark && triggers.tookRoutineEvent(cell);
      if (!isRoutine) triggers.onElement(cell, event, timestamp);
    }
    return placed ? 'all' : 'none';
  }

  #add(key: Key, window: Window, input: unknown): Cell {
    const { state, spec } = this.#parts;
    const cell = state.cells.find(key, window);
    if (cell === undefined) return state.create(key, window, spec.aggregator.start(input));
    addTo(cell, input, spec.aggregator, state);
    return cell;
  }
}
