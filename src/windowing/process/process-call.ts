import { toJsonValue } from '../json-value.ts';
import type { Json } from '../result.ts';
import type { Cell } from '../state/cell.ts';
import { copySlots, type StateSlot } from '../state/state-slot.ts';
import type { ReducingState, TimeDomain, ValueState } from '../triggers/trigger.ts';
import { CellContext } from '../triggers/trigger-context.ts';
import type { ProcessContext } from './process.ts';

/** The context of one callback. It holds back what is emitted, and can undo all else that was done through it. */
export class ProcessCall extends CellContext implements ProcessContext {
  readonly key: string;
  readonly timestamp: number;
  /** This, `#timers` and `#emit` are made when first needed, since most calls need none of them. */
  emitted: Json[] | undefined = undefined;
  /** Set once the callback has returned. Anything done after that would be neither stored nor delivered. */
  hasEnded = false;
  readonly #cell: Cell;
  /** A timer at the end of input may set no other, or a key might never finish. */
  readonly #isLastCall: boolean;
  readonly #slots: StateSlot | undefined;
  #timers: [domain: TimeDomain, time: number, wasRegistered: boolean][] | undefined;
  #emit: ((value: unknown) => void) | undefined;

  constructor(cell: Cell, timestamp: number, isLastCall: boolean) {
    super(cell);
    this.key = cell.key;
    this.timestamp = timestamp;
    this.#cell = cell;
    this.#isLastCall = isLastCall;
    this.#slots = copySlots(cell.state);
  }

  get keyParts(): readonly string[] | undefined {
    return this.#cell.notes?.hasKeyParts && JSON.parse(this.key);
  }

  /** A function of its own, so that it can be passed on or taken out of the context. */
  get emit(): (value: unknown) => void {
    this.#emit ??= (value: unknown): void => {
      this.#requireOpen();
      if (value === undefined) throw new Error('emit() was given undefined. Give it a value, or do not call it');
      const json = toJsonValue(value);
      this.emitted = appended(this.emitted, json);
    };
    return this.#emit;
  }

  override registerEventTimeTimer(time: number): void {
    this.#noteTimer('event', time);
    if (!this.#isLastCall) super.registerEventTimeTimer(time);
  }

  override deleteEventTimeTimer(time: number): void {
    this.#noteTimer('event', time);
    super.deleteEventTimeTimer(time);
  }

  override registerProcessingTimeTimer(time: number): void {
    this.#noteTimer('processing', time);
    super.registerProcessingTimeTimer(time);
  }

  override deleteProcessingTimeTimer(time: number): void {
    this.#noteTimer('processing', time);
    super.deleteProcessingTimeTimer(time);
  }

  override valueState<Value>(name: string): ValueState<Value> {
    const state = super.valueState<Value>(name);
    return {
      get: () => this.#guarded(state).get(),
      set: (value) => this.#guarded(state).set(value),
      clear: () => this.#guarded(state).clear(),
    };
  }

  override reducingState<Value>(name: string, reducer: (a: Value, b: Value) => Value): ReducingState<Value> {
    const state = super.reducingState(name, reducer);
    return {
      get: () => this.#guarded(state).get(),
      add: (value) => this.#guarded(state).add(value),
      clear: () => this.#guarded(state).clear(),
    };
  }

  undo(): void {
    const cell = this.#cell;
    cell.state = this.#slots;
    for (const [domain, time, wasRegistered] of this.#timers?.reverse() ?? []) {
      if (wasRegistered) cell.stage.timersIn(domain).register(cell, time);
      else cell.stage.timersIn(domain).delete(cell, time);
    }
  }

  #guarded<State>(state: State): State {
    this.#requireOpen();
    return state;
  }

  #requireOpen(): void {
    if (!this.hasEnded) return;
    throw new Error(
      'a context, or its state, was used after the call that received it. Use the context that each call is given',
    );
  }

  #noteTimer(domain: TimeDomain, time: number): void {
    this.#requireOpen();
    const wasRegistered = this.#cell.stage.timersIn(domain).isRegistered(this.#cell, time);
    this.#timers = appended(this.#timers, [domain, time, wasRegistered]);
  }
}

/** A first `push` would make room for 17 items. */
function appended<Item>(list: Item[] | undefined, item: Item): Item[] {
  if (list === undefined) return [item];
  list.push(item);
  return list;
}
