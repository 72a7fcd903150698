/** A seeded source of choices: a counter, scrambled. Flink's recorded answers follow from its numbers, so they stay. */
export class Random {
  #counter: number;

  /** Each `stream` of one seed gives other numbers. */
  constructor(seed: number, stream = 0) {
    this.#counter = mix(mix(seed) + stream);
  }

  /** Uniform in [0, 1). */
  next(): number {
    this.#counter = (this.#counter + 0x9e3779b9) | 0;
    return (mix(this.#counter) >>> 0) / 2 ** 32;
  }

  /** From `least` to `most`, both included. */
  int(least: number, most: number): number {
    return least + Math.floor(this.next() * (most - least + 1));
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.int(0, items.length - 1)] as Item;
  }
}

/** MurmurHash3's finalizer. */
function mix(value: number): number {
  const first = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return second ^ (second >>> 16);
}
