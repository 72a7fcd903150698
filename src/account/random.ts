import { hash32 } from '../windowing/hash.ts';

/** A seeded source of choices: a counter, scrambled. */
export class Random {
  #counter: number;

  /** Each `stream` of one seed gives other numbers. */
  constructor(seed: number, stream = 1) {
    this.#counter = hash32(String(seed), stream);
  }

  /** Uniform in [0, 1). */
  next(): number {
    this.#counter = (this.#counter + 0x9e3779b9) | 0;
    let bits = Math.imul(this.#counter ^ (this.#counter >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return ((bits ^ (bits >>> 15)) >>> 0) / 2 ** 32;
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
