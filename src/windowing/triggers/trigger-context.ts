import { show } from '../errors.ts';
import type { Cell } from '../state/cell.ts';
import { findSlot, StateSlot } from '../state/state-slot.ts';
import { storedCopy } from '../state/stored-value.ts';
import type { ReducingState, TimeDomain, TriggerContext, ValueState } from './trigger.ts';

export class CellContext implements TriggerContext {
  readonly #cell: Cell;

  constructor(cell: Cell) {
    this.#cell = cell;
  }

  get timeDomain(): TimeDomain {
    return this.#cell.stage.shared.timeDomain;
  }

  get watermark(): number {
    return this.#cell.stage.watermark;
  }

  get processingTime(): number {
    return this.#cell.stage.shared.clock;
  }

  registerEventTimeTimer(time: number): void {
    if (this.#cell.stage.shared.timeDomain !== 'event') {
      throw new Error('an event-time timer can never fire in a job without eventTime. Give the job that option');
    }
    this.#cell.stage.timersIn('event').register(this.#cell, timerTime(time));
  }

  deleteEventTimeTimer(time: number): void {
    this.#cell.stage.timersIn('event').delete(this.#cell, time);
  }

  registerProcessingTimeTimer(time: number): void {
    this.#cell.stage.timersIn('processing').register(this.#cell, timerTime(time));
  }

  deleteProcessingTimeTimer(time: number): void {
    this.#cell.stage.timersIn('processing').delete(this.#cell, time);
  }

  valueState<Value>(name: string): ValueState<Value> {
    return new SlotAccess<Value>(this.#cell, name, undefined);
  }

  reducingState<Value>(name: string, reducer: (a: Value, b: Value) => Value): ReducingState<Value> {
    if (typeof reducer !== 'function') {
      throw new Error(`the reducer of state ${show(name)} is ${show(reducer)}. Pass a function such as Math.min`);
    }
    return new SlotAccess(this.#cell, name, reducer);
  }
}

/** For a timer at the end of input, where nothing else would stop a key with no window from setting timers for ever. */
export class LastCallContext extends CellContext {
  override registerEventTimeTimer(): void {}
}

function timerTime(time: number): number {
  if (Number.isFinite(time)) return time + 0;
  throw new Error(`a timer's time is ${show(time)}. Give a finite number of epoch milliseconds`);
}

/** Value state when there is no reducer, and reducing state when there is. The two have separate names. */
class SlotAccess<Value> implements ValueState<Value>, ReducingState<Value> {
  readonly #cell: Cell;
  readonly #name: string;
  readonly #reducer: ((a: Value, b: Value) => Value) | undefined;

  constructor(cell: Cell, name: string, reducer: ((a: Value, b: Value) => Value) | undefined) {
    if (typeof name !== 'string') throw new Error(`a state's name is ${show(name)}. Give a string`);
    this.#cell = cell;
    this.#name = name;
    this.#reducer = reducer;
  }

  get(): Value | undefined {
    const slot = this.#slot();
    return slot && this.#copy(slot.value as Value);
  }

  set(value: Value): void {
    this.#write(this.#slot(), value);
  }

  add(value: Value): void {
    const slot = this.#slot();
    this.#write(slot, slot && this.#reducer ? this.#reducer(this.#copy(slot.value as Value), value) : value);
  }

  clear(): void {
    findSlot(this.#cell.state, this.#name, this.#reducer !== undefined)?.vacate();
  }

  #slot(): StateSlot | undefined {
    const slot = findSlot(this.#cell.state, this.#name, this.#reducer !== undefined);
    while (slot?.unfolded !== undefined && this.#reducer !== undefined) {
      this.#write(slot, this.#reducer(this.#copy(slot.value as Value), this.#copy(slot.unfolded[0] as Value)));
      slot.unfolded = slot.unfolded.length > 1 ? slot.unfolded.slice(1) : undefined;
    }
    return slot;
  }

  /** Values go in and out as copies, so the state never holds what cannot be stored, or shares it with an event. */
  #copy(value: Value): Value {
    return typeof value === 'number' ? value : storedCopy(value, `The state ${show(this.#name)}`);
  }

  #write(slot: StateSlot | undefined, value: Value): void {
    const kept = this.#copy(value);
    (slot ?? claimSlot(this.#cell, this.#name, this.#reducer !== undefined)).value = kept;
  }
}

function claimSlot(cell: Cell, name: string, reducing: boolean): StateSlot {
  for (let slot = cell.state; slot !== undefined; slot = slot.next) {
    if (slot.name !== undefined) continue;
    slot.name = name;
    slot.reducing = reducing;
    return slot;
  }
  cell.state = new StateSlot(name, reducing, cell.state);
  return cell.state;
}

/** Leaves `into` with the reducing state of both cells, and no value state. */
export function mergeTriggerState(into: Cell, from: Cell | undefined): void {
  for (let slot = into.state; slot !== undefined; slot = slot.next) if (!slot.reducing) slot.vacate();
  for (let other = from?.state; other !== undefined; other = other.next) {
    if (other.name === undefined || !other.reducing) continue;
    const own = findSlot(into.state, other.name, true);
    if (own !== undefined) own.unfolded = [...(own.unfolded ?? []), other.value, ...(other.unfolded ?? [])];
    else Object.assign(claimSlot(into, other.name, true), { value: other.value, unfolded: other.unfolded });
  }
}
