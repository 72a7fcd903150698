/** Stands in for a slot's value while that is in its field for numbers. */
const IN_NUMBER = Symbol();

/** One named piece of trigger state. A cell has few, so they form a list. */
export class StateSlot {
  /** Undefined once cleared: the slot is then used again, since a tick clears and sets its state every time. */
  name: string | undefined;
  reducing: boolean;
  /** Values from merged sessions, which wait here until an access brings the reducer. */
  unfolded: unknown[] | undefined = undefined;
  readonly next: StateSlot | undefined;
  /**
   * A field that only ever holds numbers is updated in place. In any other, each new time is an object to collect.
   * A small integer is not, and stays out of this field, which is one more place in memory to wait for.
   */
  #number = Number.NaN;
  #other: unknown = undefined;

  constructor(name: string, reducing: boolean, next: StateSlot | undefined) {
    this.name = name;
    this.reducing = reducing;
    this.next = next;
  }

  get value(): unknown {
    return this.#other === IN_NUMBER ? this.#number : this.#other;
  }

  set value(value: unknown) {
    const isWide = typeof value === 'number' && value !== (value | 0);
    if (isWide) this.#number = value;
    this.#other = isWide ? IN_NUMBER : value;
  }

  vacate(): void {
    this.name = undefined;
    this.value = undefined;
    this.unfolded = undefined;
  }
}

/** A list of its own with the same values, which are never changed in place. */
export function copySlots(first: StateSlot | undefined): StateSlot | undefined {
  if (first?.name !== undefined && first.next === undefined) return copyOf(undefined, first);
  const slots: StateSlot[] = [];
  for (let slot = first; slot !== undefined; slot = slot.next) if (slot.name !== undefined) slots.push(slot);
  return slots.reduceRight<StateSlot | undefined>(copyOf, undefined);
}

function copyOf(next: StateSlot | undefined, { name, reducing, value }: StateSlot): StateSlot {
  const copy = new StateSlot(name as string, reducing, next);
  copy.value = value;
  return copy;
}

export function findSlot(first: StateSlot | undefined, name: string, reducing: boolean): StateSlot | undefined {
  let slot = first;
  while (slot !== undefined && (slot.name !== name || slot.reducing !== reducing)) slot = slot.next;
  return slot;
}
