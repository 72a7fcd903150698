import { messageOf, show } from '../errors.ts';
import type { Timing } from '../result.ts';
import { Cell } from '../state/cell.ts';
import type { StageState } from '../state/stage-state.ts';
import type { WindowEmitter } from '../window-emitter.ts';
import type { OnClose, WindowSpec } from '../window-spec.ts';
import { END_OF_TIME, type Window } from '../windows/window.ts';
import type { Ticks } from './ticks.ts';
import { hasBuiltInTimers, type TriggerTraits, traitsOf } from './traits.ts';
import type { TimeDomain, TriggerResult } from './trigger.ts';
import { CellContext, LastCallContext } from './trigger-context.ts';

/** Asks the trigger about a cell, and does what it says. A trigger that throws is reported and taken to say nothing. */
export class TriggerRunner<Event> {
  readonly #spec: WindowSpec<Event>;
  readonly #state: StageState;
  readonly #emitter: WindowEmitter;
  readonly #takesRoutineEvent: TriggerTraits['takesRoutineEvent'];
  readonly #ticks: Ticks | undefined;
  readonly #isGlobal: boolean;

  constructor(spec: WindowSpec<Event>, state: StageState, emitter: WindowEmitter) {
    const traits = traitsOf(spec.trigger);
    this.#spec = spec;
    this.#state = state;
    this.#emitter = emitter;
    this.#takesRoutineEvent = traits.takesRoutineEvent;
    this.#ticks = traits.ticks;
    this.#isGlobal = spec.window.kind === 'global';
  }

  /** For a window of fixed bounds that has not ended. False if the event needs `onElement`. */
  tookRoutineEvent(cell: Cell): boolean {
    const takes = this.#takesRoutineEvent;
    return takes !== undefined && cell.unreported && takes(cell);
  }

  /** The cell now holds something that no result has shown. */
  onChange(cell: Cell): void {
    if (cell.unreported) return;
    cell.unreported = true;
    this.#ticks?.resume(cell);
  }

  onElement(cell: Cell, event: Event, timestamp: number): void {
    let verdict: TriggerResult;
    this.onChange(cell);
    try {
      verdict = this.#spec.trigger.onElement(event, timestamp, cell.window, new CellContext(cell));
    } catch (error) {
      verdict = this.#threw(cell, 'onElement', error);
    }
    if (verdict !== 'continue') this.#obey(cell, verdict, timestamp, this.#timingNow(cell), false);
  }

  onTimer(cell: Cell, domain: TimeDomain, time: number, isCleanup: boolean): void {
    const wasUnreported = cell.unreported;
    const verdict = this.#askAtTimer(cell, domain, time);
    const timing = domain === this.#state.shared.timeDomain ? timingAt(time, cell.window) : this.#timingNow(cell);
    const fired = verdict !== 'continue' && this.#obey(cell, verdict, time, timing, isCleanup);
    if (isCleanup) this.close(cell, time, fired ? 'never' : this.#spec.onClose);
    else if (fired && timing === 'early' && this.#ticks?.domain === domain) {
      this.#spareTicks(this.#ticks, cell, time, wasUnreported);
    }
  }

  onMerge(cell: Cell): void {
    try {
      this.#spec.trigger.onMerge?.(cell.window, new CellContext(cell));
    } catch (error) {
      this.#threw(cell, 'onMerge', error);
    }
  }

  /** A session has become part of another, which has taken its state. */
  onMergedAway(key: string, window: Window): void {
    if (this.#spec.trigger.clear === undefined) return;
    const gone = new Cell(this.#state, key, window, 0);
    gone.live = false;
    this.#clear(gone);
  }

  /** Fires for an event, whatever the trigger would say, if there is anything to report. */
  flush(cell: Cell, time: number): void {
    if (cell.live && cell.unreported) this.#fire(cell, time, this.#timingNow(cell), false, false);
  }

  /** Deletes a window, after a last result if `rule` calls for one. */
  close(cell: Cell, time: number, rule: OnClose): void {
    if (rule === 'always' || (rule === 'if-unreported' && cell.unreported)) {
      this.#fire(cell, time, this.#isGlobal ? 'on-time' : timingAt(time, cell.window), true, true);
    }
    this.#clear(cell);
    this.#emitter.next?.settle(cell);
    this.#state.remove(cell);
  }

  #askAtTimer(cell: Cell, domain: TimeDomain, time: number): TriggerResult {
    const { trigger, followsPrevious } = this.#spec;
    // It has no trigger. Its timers only mark that the stage before has run all of its own for that time.
    if (followsPrevious) return cell.unreported ? 'fire' : 'continue';
    const callback = domain === 'event' ? trigger.onEventTime : trigger.onProcessingTime;
    // The global window has no end to stop its ticks, so built-in ones that the end of input releases are dropped.
    const isLastCall = this.#isGlobal && domain === 'event' && this.#state.watermark === END_OF_TIME;
    if (!callback || (isLastCall && time < END_OF_TIME && hasBuiltInTimers(trigger))) return 'continue';
    try {
      return callback.call(trigger, time, cell.window, isLastCall ? new LastCallContext(cell) : new CellContext(cell));
    } catch (error) {
      return this.#threw(cell, domain === 'event' ? 'onEventTime' : 'onProcessingTime', error);
    }
  }

  /** After a tick, saves the work of later ones that could only repeat it. */
  #spareTicks(ticks: Ticks, cell: Cell, time: number, wasUnreported: boolean): void {
    const { shared, watermark } = this.#state;
    if (this.#spec.skipUnchanged && !cell.unreported) {
      // A busy key would only have to resume at once, so it takes a whole interval with no event.
      if (!wasUnreported) ticks.pause(cell);
    } else if (this.#isGlobal) {
      const through = ticks.domain === 'event' ? watermark : shared.clockTarget;
      const expiresAt = ticks.domain === shared.timeDomain ? cell.notes?.expiresAt : undefined;
      shared.skippedTicks += ticks.skipExcess(cell, time, Math.min(through, expiresAt ?? through));
    }
  }

  /** True if the trigger fired. */
  #obey(cell: Cell, verdict: TriggerResult, time: number, timing: Timing, final: boolean): boolean {
    const fires = verdict === 'fire' || verdict === 'fire-and-purge';
    const purges = verdict === 'purge' || verdict === 'fire-and-purge';
    if (fires && (cell.unreported || timing !== 'early' || !this.#spec.skipUnchanged)) {
      this.#fire(cell, time, timing, final, final || purges);
    }
    if (purges) {
      this.#emitter.next?.settle(cell);
      this.#state.purge(cell);
    } else if (!fires) {
      const problem = `The trigger returned ${show(verdict)}. Return 'continue', 'fire', 'purge' or 'fire-and-purge'.`;
      this.#emitter.fail(cell, problem);
    }
    return fires;
  }

  #fire(cell: Cell, time: number, timing: Timing, final: boolean, isLastChance: boolean): void {
    if (!cell.filled) return;
    const outcome = this.#emitter.emit(cell, time, timing, final, isLastChance);
    if (outcome === 'failed') return;
    cell.unreported = false;
    if (outcome === 'given') {
      cell.pane++;
      cell.replaces = undefined;
    }
    if (this.#spec.aggregator.holdsNothing?.(cell.contents)) this.#state.purge(cell);
  }

  #clear(cell: Cell): void {
    try {
      this.#spec.trigger.clear?.(cell.window, new CellContext(cell));
    } catch (error) {
      this.#threw(cell, 'clear', error);
    }
  }

  #timingNow(cell: Cell): Timing {
    const now = this.#state.shared.timeDomain === 'event' ? this.#state.watermark : this.#state.shared.clock;
    return now >= cell.window.maxTimestamp ? 'late' : 'early';
  }

  #threw(cell: Cell, callback: string, error: unknown): TriggerResult {
    this.#emitter.fail(cell, `The trigger's ${callback} threw: ${messageOf(error)}`);
    return 'continue';
  }
}

export function timingAt(time: number, window: Window): Timing {
  if (time === window.maxTimestamp) return 'on-time';
  return time < window.maxTimestamp ? 'early' : 'late';
}
