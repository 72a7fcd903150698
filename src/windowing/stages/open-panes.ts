/** Marks a place whose pane has gone, and stands for "none" in the log of changes. */
const ABSENT = Symbol('absent');

/**
 * The panes that a later one may still replace: a map from id to input, read in order of id. That is the order in
 * which the earlier windows opened, and so the same after any reload or rollback.
 * A tick visits ids in that order too, so they are kept in sorted arrays, where the next is found without a search.
 */
export class OpenPanes {
  size = 0;
  #ids: number[] = [];
  #inputs: unknown[] = [];
  /** New ids that came out of order. They wait here, since making room for each at once would take quadratic time. */
  #strays: Map<number, unknown> | undefined = undefined;
  #finger = 0;
  /** Since the last `mark`: each id that changed, and what it held before. */
  #log: { readonly ids: number[]; readonly inputs: unknown[] } | undefined = undefined;

  has(id: number): boolean {
    return this.size > 0 && this.get(id) !== ABSENT;
  }

  /** For an id that it has. */
  get(id: number): unknown {
    const place = this.#placeOf(id);
    if (place >= 0) return this.#inputs[place];
    return this.#strays?.has(id) ? this.#strays.get(id) : ABSENT;
  }

  set(id: number, input: unknown): void {
    const before = this.get(id);
    if (Object.is(before, input)) return;
    this.#log?.ids.push(id);
    this.#log?.inputs.push(before);
    this.size += Number(before === ABSENT) - Number(input === ABSENT);
    const place = this.#placeOf(id);
    if (place >= 0) this.#inputs[place] = input;
    else if (input === ABSENT) this.#strays?.delete(id);
    else if (this.#strays === undefined && id > (this.#ids.at(-1) ?? -1)) {
      this.#ids.push(id);
      this.#inputs.push(input);
    } else this.#strays = (this.#strays ?? new Map()).set(id, input);
  }

  delete(id: number): void {
    if (this.size === 0) return;
    this.set(id, ABSENT);
    if (this.#ids.length > 2 * this.size + 16) this.inOrder();
  }

  /** The arrays are its own, and hold only until it next changes. */
  inOrder(): { readonly ids: readonly number[]; readonly inputs: readonly unknown[] } {
    if (this.#strays !== undefined || this.#ids.length > this.size) {
      const kept = this.#ids.filter((_, place) => this.#inputs[place] !== ABSENT);
      const ids = this.#strays ? kept.concat([...this.#strays.keys()]).sort((a, b) => a - b) : kept;
      this.#inputs = ids.map((id) => this.get(id));
      this.#ids = ids;
      this.#strays = undefined;
    }
    return { ids: this.#ids, inputs: this.#inputs };
  }

  mark(): void {
    this.#log = { ids: [], inputs: [] };
  }

  unmark(): void {
    this.#log = undefined;
  }

  /** Those set or deleted since the mark, in order. */
  changedIds(): number[] {
    return (this.#log?.ids ?? []).toSorted((a, b) => a - b).filter((id, place, ids) => id !== ids[place - 1]);
  }

  rollBack(): void {
    const { ids = [], inputs = [] } = this.#log ?? {};
    this.unmark();
    for (let place = ids.length - 1; place >= 0; place--) this.set(ids[place] as number, inputs[place]);
  }

  /** -1 if the arrays have no place for it. */
  #placeOf(id: number): number {
    const ids = this.#ids;
    if (ids.length === 0 || id > (ids[ids.length - 1] as number)) return -1;
    if (ids[this.#finger] === id) return this.#finger;
    if (ids[this.#finger + 1] === id) return ++this.#finger;
    let low = 0;
    for (let high = ids.length - 1; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((ids[middle] as number) < id) low = middle + 1;
      else high = middle;
    }
    this.#finger = low;
    return ids[low] === id ? low : -1;
  }
}
