import type { Cell } from '../state/cell.ts';
import { findSlot } from '../state/state-slot.ts';
import { END_OF_TIME, type Window } from '../windows/window.ts';
import type { ReducingState, TimeDomain, TriggerContext } from './trigger.ts';
import { CellContext } from './trigger-context.ts';

/** The most ticks that a global window gives for one step of time. One timestamp of 0 would owe millions. */
const MAX_TICKS_OWED = 10_000;
const PAUSED_AT = 'paused-tick';

export function fireTime(context: TriggerContext): ReducingState<number> {
  return context.reducingState('fire-time', Math.min);
}

export function registerTimer(context: TriggerContext, domain: TimeDomain, time: number): void {
  if (domain === 'event') context.registerEventTimeTimer(time);
  else context.registerProcessingTimeTimer(time);
}

/** Ticks on multiples of an interval, up to the window's end. The next one is the `fire-time` state. */
export class Ticks {
  readonly domain: TimeDomain;
  readonly #intervalMs: number;

  constructor(intervalMs: number, domain: TimeDomain) {
    this.#intervalMs = intervalMs;
    this.domain = domain;
  }

  start(now: number, window: Window, context: TriggerContext): void {
    if (fireTime(context).get() !== undefined) return;
    // The remainder keeps its sign, as Flink's does, so a first tick before 1970 comes one interval later.
    this.#follow(now - (now % this.#intervalMs), window, context);
  }

  /** Whether a timer is a tick or the window's end. A tick sets the next. */
  onTimer(time: number, window: Window, context: TriggerContext): boolean {
    if (time === window.maxTimestamp) return true;
    const stored = fireTime(context);
    if (stored.get() !== time) return false;
    stored.clear();
    this.#follow(time, window, context);
    return true;
  }

  /** Merged sessions carry on from the earliest of their ticks. */
  afterMerge(context: TriggerContext): void {
    const time = fireTime(context).get();
    if (time !== undefined) registerTimer(context, this.domain, time);
  }

  /** Leaves only the tick at the window's end, until `resume`. */
  pause(cell: Cell): void {
    const { maxTimestamp } = cell.window;
    const context = new CellContext(cell);
    const next = fireTime(context).get();
    if (next === undefined || next === maxTimestamp) return;
    this.#cancel(cell, next, context);
    context.valueState(PAUSED_AT).set(next);
    if (maxTimestamp < END_OF_TIME) registerTimer(context, this.domain, maxTimestamp);
  }

  /** Sets the tick that would be next had they never paused. */
  resume(cell: Cell): void {
    const paused = findSlot(cell.state, PAUSED_AT, false);
    if (paused === undefined) return;
    const from = paused.value as number;
    paused.vacate();
    const passed = this.domain === 'event' ? cell.stage.watermark : cell.stage.shared.clockPassed;
    const next = Math.min(from + this.#countThrough(from, passed) * this.#intervalMs, cell.window.maxTimestamp);
    const context = new CellContext(cell);
    fireTime(context).add(next);
    if (next > passed) registerTimer(context, this.domain, next);
  }

  /** After the tick at `time`: if too many more are due by `through`, leaves out all but the last. Says how many. */
  skipExcess(cell: Cell, time: number, through: number): number {
    const owed = this.#countThrough(time + this.#intervalMs, through);
    if (owed <= MAX_TICKS_OWED) return 0;
    const context = new CellContext(cell);
    this.#cancel(cell, time + this.#intervalMs, context);
    this.#follow(time + (owed - 1) * this.#intervalMs, cell.window, context);
    return owed - 1;
  }

  #countThrough(first: number, through: number): number {
    return Math.max(Math.floor((through - first) / this.#intervalMs) + 1, 0);
  }

  #cancel(cell: Cell, time: number, context: TriggerContext): void {
    fireTime(context).clear();
    cell.stage.timersIn(this.domain).delete(cell, time);
  }

  #follow(time: number, window: Window, context: TriggerContext): void {
    const next = Math.min(time + this.#intervalMs, window.maxTimestamp);
    fireTime(context).add(next);
    registerTimer(context, this.domain, next);
  }
}
