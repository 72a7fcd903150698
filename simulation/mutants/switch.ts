/** What instrumented code calls, as the global `mutantSwitch`. One build holds all the mutants, and at most one is on. */
export class MutantSwitch {
  on: number | undefined;
  /** With none on: the mutants that were reached, and would or might have made a difference there. */
  readonly touched = new Set<number>();
  #uses = 0;
  #offAt = Infinity;

  static install(): MutantSwitch {
    const global = globalThis as { mutantSwitch?: MutantSwitch };
    global.mutantSwitch ??= new MutantSwitch();
    return global.mutantSwitch;
  }

  /** After `forMs` the mutant goes off by itself, so that a run which it has made very long can end. */
  select(mutant: number | undefined, forMs = Infinity): void {
    this.on = mutant;
    this.#offAt = process.uptime() + forMs / 1000;
    this.#uses = 0;
    this.touched.clear();
  }

  isOn(mutant: number): boolean {
    if (mutant !== this.on) return false;
    if (this.#uses++ > MOST_USES) throw new Error('The mutant is in an endless loop.');
    if (this.#offAt < Infinity && process.uptime() > this.#offAt) this.on = undefined;
    return true;
  }

  /** For a mutant whose code cannot be tried on the side. */
  reach(mutant: number): boolean {
    this.touched.add(mutant);
    return this.isOn(mutant);
  }

  /** Gives the original value, and notes whether the mutant's would have been another. */
  compare<Value>(mutant: number, original: Value, mutated: () => unknown, isCondition: boolean): Value {
    if (this.on !== undefined || this.touched.has(mutant)) return original;
    try {
      if (isCondition ? !mutated() === !original : Object.is(mutated(), original)) return original;
    } catch {
      // To throw is to differ.
    }
    this.touched.add(mutant);
    return original;
  }
}

/** Far more than any seed or test makes. */
const MOST_USES = 2_000_000;
