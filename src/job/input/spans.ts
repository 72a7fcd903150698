const FIELDS = 4;

/** Where the records of a piece of text start and end, and the line on which each starts. */
export class Spans {
  count = 0;
  readonly #fields: unknown[];

  /** Room is made at once for `expected` records, since growing the list costs more than filling it. */
  constructor(expected = 0) {
    this.#fields = new Array(FIELDS * expected);
  }

  add(start: number, end: number, line: number, event?: unknown): void {
    const at = FIELDS * this.count++;
    this.#fields[at] = start;
    this.#fields[at + 1] = end;
    this.#fields[at + 2] = line;
    this.#fields[at + 3] = event;
  }

  start(index: number): number {
    return this.#fields[FIELDS * index] as number;
  }

  end(index: number): number {
    return this.#fields[FIELDS * index + 1] as number;
  }

  line(index: number): number {
    return this.#fields[FIELDS * index + 2] as number;
  }

  /** The record decoded, where that is how its end was found. */
  event(index: number): unknown {
    return this.#fields[FIELDS * index + 3];
  }

  /** The records, cut from the text in which they were found. */
  texts(text: string): string[] {
    return Array.from({ length: this.count }, (_: unknown, index: number): string => {
      return text.slice(this.start(index), this.end(index));
    });
  }
}
