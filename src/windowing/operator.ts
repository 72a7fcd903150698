import { Emitter } from './emitter.ts';
import { messageOf } from './errors.ts';
import { IllFormedKey, type Key } from './key.ts';
import type { Refusal } from './result.ts';
import { type Cell, compareCells } from './state/cell.ts';
import type { TimerQueue } from './state/timer-queue.ts';
import { WindowState } from './state/window-state.ts';
import type { TimeDomain } from './triggers/trigger.ts';
import { TriggerRunner } from './triggers/trigger-runner.ts';
import type { Output, WindowSpec } from './window-spec.ts';
import { windowLookup } from './windows/assigners.ts';
import { FixedPlacement, type Machinery, type Placement } from './windows/placement.ts';
import { SessionPlacement } from './windows/sessions.ts';
import { canSlice, SlicedPlacement } from './windows/slices.ts';
import { END_OF_TIME } from './windows/window.ts';

/** How many timers a trigger may set, in a row, at or before the one that is running. */
const MAX_TIMERS_WITHOUT_PROGRESS = 100;

/**
 * The window operator: synchronous, with no I/O and no clock of its own.
 * The methods that run timers return false when they stopped because the output was full. Until one has been
 * called again and returned true, no event may be added.
 */
export class WindowOperator<Event> {
  readonly state: WindowState;
  timersRun = 0;
  /** Events that some window took, and that missed another which had closed. */
  partlyLate = 0;
  /** Events in a gap between sliding windows. They are not late for that. */
  outsideWindows = 0;
  /** Ticks of a global window that were left out, because too many were owed at once. */
  skippedTicks = 0;
  readonly #spec: WindowSpec<Event>;
  readonly #output: Output;
  readonly #emitter: Emitter;
  readonly #triggers: TriggerRunner<Event>;
  readonly #placement: Placement<Event>;
  readonly #slices: SlicedPlacement<Event> | undefined;

  constructor(spec: WindowSpec<Event>, output: Output) {
    const { window } = spec;
    const sliced = canSlice(spec);
    const hasCleanup = !sliced && window.kind !== 'global';
    this.state = new WindowState(spec.timeDomain, hasCleanup ? spec.allowedLatenessMs : Number.POSITIVE_INFINITY);
    this.#spec = spec;
    this.#output = output;
    this.#emitter = new Emitter(spec, output);
    this.#triggers = new TriggerRunner(spec, this.state, this.#emitter);
    const machinery: Machinery<Event> = { spec, state: this.state, triggers: this.#triggers, emitter: this.#emitter };
    this.#slices = sliced && window.kind === 'sliding' ? new SlicedPlacement(machinery, window) : undefined;
    this.#placement =
      window.kind === 'session'
        ? new SessionPlacement(machinery, window.gapMs)
        : (this.#slices ?? new FixedPlacement(machinery, windowLookup(window)));
  }

  /** `input` is what the aggregate extracted. In processing time the clock takes the place of `timestamp`. */
  add(key: Key, timestamp: number, event: Event, input: unknown): Refusal | undefined {
    const { state } = this;
    const time = state.timeDomain === 'event' ? timestamp : state.clock;
    try {
      const placed = this.#placement.place(key, time, event, input);
      if (placed === 'some') this.partlyLate++;
      return placed === 'none' ? this.#refuseIfLate(time) : undefined;
    } catch (error) {
      return refusalFor(error);
    }
  }

  /** To be called after the last event of each record, and before the watermark that the record moves. */
  endRecord(): void {}

  /** A watermark that does not move forward only finishes an advance that was cut short. */
  advanceWatermark(watermark: number): boolean {
    const { state } = this;
    if (watermark > state.watermark && state.timeDomain === 'event') {
      state.watermark = Math.min(watermark, END_OF_TIME);
      state.advancing = true;
    }
    if (state.advancing) {
      state.advancing = state.eventTimers.mayBeDue(state.watermark) && !this.#runTimers('event', state.watermark);
    }
    return !state.advancing;
  }

  /** Runs the processing-time timers at or before `through`, each at its own time, then sets the clock to `now`. */
  advanceClock(now: number, through: number): boolean {
    const { state } = this;
    if (!this.#runTimers('processing', through)) return false;
    state.clock = Math.max(state.clock, now);
    if (through >= state.clock && state.timeDomain === 'processing') this.#emitter.reopenedThrough = through;
    return true;
  }

  /** Closes every window, as at the end of a file. */
  end(): boolean {
    const { state } = this;
    const isGlobal = this.#spec.window.kind === 'global';
    if (!isGlobal && !this.advanceWatermark(END_OF_TIME)) return false;
    for (const cell of [...state.cells].sort((a, b) => a.window.end - b.window.end || compareCells(a, b))) {
      if (this.#output.isFull?.(this.timersRun)) return false;
      state.touch(cell);
      if ((cell.eventTimers?.save() || []).includes(END_OF_TIME))
        this.#triggers.onTimer(cell, 'event', END_OF_TIME, true);
      else this.#triggers.close(cell, cell.window.maxTimestamp, isGlobal ? this.#spec.onClose : 'always');
    }
    return true;
  }

  #refuseIfLate(time: number): Refusal | undefined {
    const { state } = this;
    if (time + this.#spec.allowedLatenessMs > state.watermark) {
      this.outsideWindows++;
      return undefined;
    }
    const behind =
      state.watermark === END_OF_TIME ? 'after the end of input' : `${state.watermark - time} ms behind the watermark`;
    const message = `The timestamp ${time} is ${behind}, and its window has closed. Raise maxOutOfOrder or allowedLateness.`;
    return { reason: 'late', message };
  }

  #runTimers(domain: TimeDomain, through: number): boolean {
    const queue = domain === 'event' ? this.state.eventTimers : this.state.processingTimers;
    while (queue.mayBeDue(through)) {
      if (this.#output.isFull?.(this.timersRun)) return queue.next() > through;
      const cell = queue.take(through);
      if (cell !== undefined) this.#runCell(cell, domain, queue);
    }
    return true;
  }

  /** Runs a cell's earliest timer, and any that it sets no later than that: no other cell's can be earlier. */
  #runCell(cell: Cell, domain: TimeDomain, queue: TimerQueue): void {
    const first = queue.earliestOf(cell);
    this.state.touch(cell);
    for (let time = first, runs = 0; time <= first && cell.live; time = queue.earliestOf(cell), runs++) {
      queue.delete(cell, time);
      this.timersRun++;
      if (runs <= MAX_TIMERS_WITHOUT_PROGRESS) this.#runTimer(cell, domain, time, time === queue.cleanupTime(cell));
      else if (time === queue.cleanupTime(cell)) this.#triggers.close(cell, time, this.#spec.onClose);
      if (runs === MAX_TIMERS_WITHOUT_PROGRESS + 1) {
        this.#emitter.fail(
          cell,
          `The trigger keeps registering ${domain}-time timers at or before ${first}, the time that is firing, ` +
            'so that timer has been dropped. Register a time later than the one that the callback is given.',
        );
      }
    }
    if (cell.live) queue.track(cell);
  }

  #runTimer(cell: Cell, domain: TimeDomain, time: number, isCleanup: boolean): void {
    const { state } = this;
    if (domain === 'processing') state.clock = Math.max(state.clock, time);
    // The global window has no end to stop its ticks, so those that the end of time releases are dropped.
    else if (state.watermark === END_OF_TIME && time < END_OF_TIME && this.#spec.window.kind === 'global') return;
    if (this.#slices !== undefined) this.#slices.onTimer(cell, time);
    else this.#triggers.onTimer(cell, domain, time, isCleanup);
  }
}

function refusalFor(error: unknown): Refusal {
  const message = error instanceof IllFormedKey ? error.message : `The aggregate threw: ${messageOf(error)}`;
  return { reason: 'invalid', message };
}
