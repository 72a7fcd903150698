import { wholeStorage } from '../aggregates/aggregator.ts';
import { Emitter, type StageContext } from '../emitter.ts';
import { EventRefused, messageOf, synchronous } from '../errors.ts';
import type { Key } from '../key.ts';
import type { Stage } from '../stages/stage.ts';
import type { Cell } from '../state/cell.ts';
import type { OperatorState } from '../state/operator-state.ts';
import { StageState } from '../state/stage-state.ts';
import { isSet } from '../state/timers.ts';
import { NEVER } from '../time.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import type { Placed, Placement } from '../windows/placement.ts';
import { END_OF_TIME, GLOBAL_WINDOW } from '../windows/window.ts';
import type { ProcessCallbacks } from './process.ts';
import { ProcessCall } from './process-call.ts';

/** Flink's keyed process operator. A key is a cell in the global window with no contents: only state and timers. */
export class ProcessStage<Event> implements Stage {
  readonly timersOwner = 'process';
  readonly hasCustomTimers = true;
  readonly entrance: Placement<Event> = this;
  readonly state: StageState;
  readonly emitter: Emitter;
  readonly #callbacks: ProcessCallbacks<Event, unknown>;
  readonly #expireAfterMs: number | undefined;
  readonly #inOrder: boolean;
  readonly #operatorState: OperatorState;

  constructor(
    callbacks: ProcessCallbacks<Event, unknown>,
    { expireAfterMs, inOrder }: { readonly expireAfterMs: number | undefined; readonly inOrder: boolean },
    context: StageContext,
  ) {
    const storage = wholeStorage<unknown>(
      () => 0,
      () => undefined,
    );
    this.state = new StageState(context.state, {
      storage,
      cleanupDelayMs: NEVER,
      expires: expireAfterMs !== undefined,
    });
    // A key that holds nothing is removed.
    this.emitter = new Emitter(context, true);
    this.#operatorState = context.state;
    this.#callbacks = callbacks;
    this.#expireAfterMs = expireAfterMs;
    this.#inOrder = inOrder;
  }

  place(key: Key, timestamp: number, event: Event): Placed {
    const { state } = this;
    const cell = state.cells.newest(key) ?? state.createEmpty(key, GLOBAL_WINDOW);
    state.touch(cell);
    const problem = this.#call(new ProcessCall(cell, timestamp, false), cell, this.#callbacks.onEvent, event);
    if (problem !== undefined) throw new EventRefused(`onEvent: ${problem}`);
    if (cell.live && this.#expireAfterMs !== undefined) {
      // An event that has waited for the watermark was ahead of it when it came.
      state.keepUntil(cell, (this.#inOrder ? timestamp : state.activeAt(timestamp)) + this.#expireAfterMs);
    }
    return 'all';
  }

  onTimer(cell: Cell, domain: TimeDomain, time: number): void {
    const name = domain === 'event' ? 'onEventTime' : 'onProcessingTime';
    const call = new ProcessCall(cell, time, domain === 'event' && this.#hasInputEnded());
    const problem = this.#call(call, cell, this.#callbacks[name], time);
    if (problem !== undefined) this.emitter.fail(cell, `${name} threw at ${time}: ${problem}`);
  }

  onDeadline(cell: Cell): void {
    // The end of input drops the clock's timers, with or without an expiry.
    const losesTimer = isSet(cell.eventTimers) || (isSet(cell.processingTimers) && !this.#hasInputEnded());
    if (losesTimer) this.state.shared.expiredTimers++;
    this.state.remove(cell);
  }

  closeAtEnd(cell: Cell): void {
    if (this.state.eventTimers.isRegistered(cell, END_OF_TIME)) this.onTimer(cell, 'event', END_OF_TIME);
    if (cell.live) this.state.remove(cell);
  }

  /** With `inOrder`, time goes on as usual until the last event has had its turn. */
  #hasInputEnded(): boolean {
    const { stages } = this.#operatorState;
    return this.state.watermark === END_OF_TIME && !stages.some((stage) => stage.isBuffer && stage.cells.size > 0);
  }

  /** Gives the message of what the callback threw, if it did. */
  #call<First>(
    call: ProcessCall,
    cell: Cell,
    callback: ((first: First, context: ProcessCall) => void) | undefined,
    first: First,
  ): string | undefined {
    let problem: string | undefined;
    try {
      synchronous(callback?.call(this.#callbacks, first, call));
    } catch (error) {
      call.undo();
      problem = messageOf(error);
    }
    call.hasEnded = true;
    if (problem === undefined && call.emitted !== undefined) {
      for (const value of call.emitted) this.emitter.emitValue(cell, value, call.timestamp, 'on-time', true, true);
    }
    if (holdsNothing(cell)) this.state.remove(cell);
    return problem;
  }
}

function holdsNothing({ state, eventTimers, processingTimers }: Cell): boolean {
  for (let slot = state; slot !== undefined; slot = slot.next) if (slot.name !== undefined) return false;
  return !isSet(eventTimers) && !isSet(processingTimers);
}
