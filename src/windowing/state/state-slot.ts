/** One named piece of trigger state. A cell has few, so they form a list. */
export class StateSlot {
  /** Undefined once cleared: the slot is then used again, since a tick clears and sets its state every time. */
  name: string | undefined;
  reducing: boolean;
  /** Values from merged sessions, which wait here until an access brings the reducer. */
  unfolded: unknown[] | undefined = undefined;
  readonly next: StateSlot | undefined;
  /** A field that only ever holds numbers is updated in place. In any other, each new time is an object to collect. */
  #number = Number.NaN;
  #other: unknown = undefined;

  constructor(name: string, reducing: boolean, next: StateSlot | undefined) {
    this.name = name;
    this.reducing = reducing;
    this.next = next;
  }

  get value(): unknown {
    return Number.isNaN(this.#number) ? this.#other : this.#number;
  }

  set value(value: unknown) {
    const isNumber = typeof value === 'number' && !Number.isNaN(value);
    this.#number = isNumber ? value : Number.NaN;
    this.#other = isNumber ? undefined : value;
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
