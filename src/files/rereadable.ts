import type { Source } from './source.ts';

type Read = Promise<IteratorResult<Uint8Array>>;

/** Lets the start of a source be looked at more than once. A file is opened again, and a pipe's bytes are held. */
export class Rereadable {
  /** The source, for the reading that counts. */
  readonly source: Source;
  readonly #original: Source;
  #chunks: AsyncIterator<Uint8Array> | undefined;
  readonly #held: (Read | undefined)[] = [];
  #isHolding = true;

  constructor(original: Source) {
    this.#original = original;
    this.source = original.reopen === undefined ? { ...original, chunks: this.#lastReading() } : original;
  }

  /** The source from its start. A pipe ends early, with `tooFar`'s error, when more than `mostBytes` would be held. */
  lookAhead(mostBytes = Number.POSITIVE_INFINITY, tooFar?: () => Error): Source {
    return { ...this.#original, chunks: this.#original.reopen?.() ?? this.#earlyReading(mostBytes, tooFar) };
  }

  /** After this, nothing more is held, and what is held is let go as it is read. */
  stopHolding(): void {
    this.#isHolding = false;
  }

  #read(index: number): Read {
    this.#chunks ??= this.#original.chunks[Symbol.asyncIterator]();
    const read = this.#held[index] ?? this.#chunks.next();
    if (this.#isHolding) this.#held[index] = read;
    else if (index < this.#held.length) this.#held[index] = undefined;
    return read;
  }

  async *#earlyReading(mostBytes: number, tooFar?: () => Error): AsyncGenerator<Uint8Array> {
    // A decompressor reads ahead, and may still be doing so after its own reader has left.
    for (let [index, bytes] = [0, 0]; this.#isHolding; index++) {
      if (bytes > mostBytes) throw tooFar?.();
      const step = await this.#read(index);
      if (step.done) return;
      bytes += step.value.length;
      yield step.value;
    }
  }

  async *#lastReading(): AsyncGenerator<Uint8Array> {
    try {
      for (let index = 0; ; index++) {
        const step = await this.#read(index);
        if (step.done) return;
        yield step.value;
      }
    } finally {
      // Not awaited: it would queue behind a read of standard input that may never return.
      this.#chunks?.return?.().catch((): void => {});
    }
  }
}
