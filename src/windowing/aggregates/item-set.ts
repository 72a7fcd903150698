import { type Item, keepable } from './item.ts';

/** Below this a set is not worth a table, since a job may hold a million small ones. */
const TABLE_FROM = 256;
const FIRST_TABLE_BITS = 10;
const EMPTY = 0;

/** A set of items. A large one keeps its positive 32-bit integers in a table, which is smaller and quicker. */
export class ItemSet {
  readonly #others = new Set<Item>();
  #integers: IntegerTable | undefined = undefined;

  get size(): number {
    return this.#others.size + (this.#integers?.size ?? 0);
  }

  /** The item as it is kept, which for a string is a copy that holds on to nothing else. Undefined if it is not new. */
  add(item: Item): Item | undefined {
    if (this.#integers !== undefined && fitsTable(item)) return this.#integers.add(item) ? item : undefined;
    if (this.#others.has(item)) return undefined;
    const kept = keepable(item);
    this.#others.add(kept);
    if (this.#others.size >= TABLE_FROM && fitsTable(item)) this.#makeTable();
    return kept;
  }

  delete(item: Item): void {
    if (this.#integers !== undefined && fitsTable(item)) this.#integers.delete(item);
    else this.#others.delete(item);
  }

  toArray(): Item[] {
    return [...this.#others, ...(this.#integers?.sorted() ?? [])];
  }

  #makeTable(): void {
    this.#integers = new IntegerTable();
    for (const item of this.#others) {
      if (fitsTable(item) && this.#others.delete(item)) this.#integers.add(item);
    }
  }
}

function fitsTable(item: Item): item is number {
  return typeof item === 'number' && (item | 0) === item && item > EMPTY;
}

/** Open addressing, at most half full: a value is at its home or in the unbroken run of slots that follows. */
class IntegerTable {
  size = 0;
  #shift = 32 - FIRST_TABLE_BITS;
  #slots = new Int32Array(2 ** FIRST_TABLE_BITS);

  add(value: number): boolean {
    const slot = this.#slotFor(value);
    if (this.#slots[slot] === value) return false;
    this.#slots[slot] = value;
    if (2 * ++this.size > this.#slots.length) this.#grow();
    return true;
  }

  delete(value: number): void {
    const slots = this.#slots;
    let slot = this.#slotFor(value);
    if (slots[slot] !== value) return;
    slots[slot] = EMPTY;
    this.size--;
    // The rest of the run is put in again, so that the gap hides none of it.
    for (slot = this.#after(slot); slots[slot] !== EMPTY; slot = this.#after(slot)) {
      const moved = slots[slot] as number;
      slots[slot] = EMPTY;
      slots[this.#slotFor(moved)] = moved;
    }
  }

  /** In the slots' own order, the values would pile up in one run of any smaller table that they were added to. */
  sorted(): Int32Array {
    return this.#slots.filter((value: number): boolean => value !== EMPTY).sort();
  }

  /** Where the value is, or else where it would go. */
  #slotFor(value: number): number {
    const slots = this.#slots;
    const mixed = Math.imul(value, 0x85ebca6b);
    let slot = Math.imul(mixed ^ (mixed >>> 15), 0x9e3779b1) >>> this.#shift;
    while (slots[slot] !== value && slots[slot] !== EMPTY) slot = this.#after(slot);
    return slot;
  }

  #after(slot: number): number {
    return (slot + 1) & (this.#slots.length - 1);
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Int32Array(2 * old.length);
    this.#shift--;
    for (let slot = 0; slot < old.length; slot++) {
      const value = old[slot] as number;
      if (value !== EMPTY) this.#slots[this.#slotFor(value)] = value;
    }
  }
}
