import type { Emitter } from '../emitter.ts';
import { messageOf, show } from '../errors.ts';
import type { Timing } from '../result.ts';
import { Cell } from '../state/cell.ts';
import type { WindowState } from '../state/window-state.ts';
import type { WindowSpec } from '../window-spec.ts';
import type { Window } from '../windows/window.ts';
import { type TimeDomain, type TriggerResult, type TriggerTraits, traitsOf } from './trigger.ts';
import { CellContext } from './trigger-context.ts';

/** Asks the trigger about a cell, and does what it says. A trigger that throws is reported and taken to say nothing. */
export class TriggerRunner<Event> {
  readonly #spec: WindowSpec<Event>;
  readonly #state: WindowState;
  readonly #emitter: Emitter;
  readonly #takesRoutineEvent: TriggerTraits['takesRoutineEvent'];

  constructor(spec: WindowSpec<Event>, state: WindowState, emitter: Emitter) {
    this.#spec = spec;
    this.#state = state;
    this.#emitter = emitter;
    this.#takesRoutineEvent = traitsOf(spec.trigger).takesRoutineEvent;
  }

  /** For a window of fixed bounds that has not ended. False if the event needs `onElement`. */
  tookRoutineEvent(cell: Cell): boolean {
    const takes = this.#takesRoutineEvent;
    return takes !== undefined && cell.unreported && takes(cell);
  }

  onElement(cell: Cell, event: Event, timestamp: number): void {
    let verdict: TriggerResult;
    cell.unreported = true;
    try {
      verdict = this.#spec.trigger.onElement(event, timestamp, cell.window, new CellContext(this.#state, cell));
    } catch (error) {
      verdict = this.#threw(cell, 'onElement', error);
    }
    if (verdict !== 'continue') this.#obey(cell, verdict, timestamp, this.#timingNow(cell), false);
  }

  onTimer(cell: Cell, domain: TimeDomain, time: number, isCleanup: boolean): void {
    const { trigger } = this.#spec;
    const callback = domain === 'event' ? trigger.onEventTime : trigger.onProcessingTime;
    let verdict: TriggerResult = 'continue';
    try {
      if (callback) verdict = callback.call(trigger, time, cell.window, new CellContext(this.#state, cell));
    } catch (error) {
      verdict = this.#threw(cell, domain === 'event' ? 'onEventTime' : 'onProcessingTime', error);
    }
    const timing = domain === this.#spec.timeDomain ? timingAt(time, cell.window) : this.#timingNow(cell);
    const fired = verdict !== 'continue' && this.#obey(cell, verdict, time, timing, isCleanup);
    if (isCleanup) this.close(cell, time, fired ? 'never' : this.#spec.onClose);
  }

  onMerge(cell: Cell): void {
    try {
      this.#spec.trigger.onMerge?.(cell.window, new CellContext(this.#state, cell));
    } catch (error) {
      this.#threw(cell, 'onMerge', error);
    }
  }

  /** A session has become part of another, which has taken its state. */
  onMergedAway(key: string, window: Window): void {
    if (this.#spec.trigger.clear === undefined) return;
    const gone = new Cell(key, window, 0);
    gone.live = false;
    this.#clear(gone);
  }

  /** Deletes a window, after a last result if `rule` calls for one. */
  close(cell: Cell, time: number, rule: WindowSpec['onClose']): void {
    if (rule === 'always' || (rule === 'if-unreported' && cell.unreported)) {
      this.#fire(cell, time, timingAt(time, cell.window), true, true);
    }
    this.#clear(cell);
    this.#state.remove(cell);
  }

  /** True if the trigger fired. */
  #obey(cell: Cell, verdict: TriggerResult, time: number, timing: Timing, final: boolean): boolean {
    const fires = verdict === 'fire' || verdict === 'fire-and-purge';
    const purges = verdict === 'purge' || verdict === 'fire-and-purge';
    if (fires && (cell.unreported || timing !== 'early' || !this.#spec.skipUnchanged)) {
      this.#fire(cell, time, timing, final, final || purges);
    }
    if (purges) this.#state.purge(cell);
    else if (!fires) {
      const problem = `The trigger returned ${show(verdict)}. Return 'continue', 'fire', 'purge' or 'fire-and-purge'.`;
      this.#emitter.fail(cell, problem);
    }
    return fires;
  }

  #fire(cell: Cell, time: number, timing: Timing, final: boolean, isLastChance: boolean): void {
    if (!cell.filled || !this.#emitter.emit(cell, time, timing, final, isLastChance)) return;
    cell.pane++;
    cell.unreported = false;
    cell.replaces = undefined;
  }

  #clear(cell: Cell): void {
    try {
      this.#spec.trigger.clear?.(cell.window, new CellContext(this.#state, cell));
    } catch (error) {
      this.#threw(cell, 'clear', error);
    }
  }

  #timingNow(cell: Cell): Timing {
    const now = this.#spec.timeDomain === 'event' ? this.#state.watermark : this.#state.clock;
    return now >= cell.window.maxTimestamp ? 'late' : 'early';
  }

  #threw(cell: Cell, callback: string, error: unknown): TriggerResult {
    this.#emitter.fail(cell, `The trigger's ${callback} threw: ${messageOf(error)}`);
    return 'continue';
  }
}

function timingAt(time: number, window: Window): Timing {
  if (time === window.maxTimestamp) return 'on-time';
  return time < window.maxTimestamp ? 'early' : 'late';
}
