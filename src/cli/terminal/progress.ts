import type { Source } from '../../files/source.ts';
import { ProgressBar } from './progress-bar.ts';
import type { Writer } from './terminal.ts';

/** A bar for reading files. A pipe has no size, and so gets none. */
export class Progress extends ProgressBar {
  /** The same sources, watched. */
  readonly sources: readonly Source[];
  readonly #totalBytes: number | undefined;
  #bytesRead = 0;

  constructor(sources: readonly Source[], terminal: Writer) {
    super(terminal);
    const total = sources.reduce((sum: number, source: Source): number => sum + (source.totalBytes ?? Number.NaN), 0);
    this.#totalBytes = Number.isNaN(total) ? undefined : total;
    this.sources = sources.map((source: Source): Source => ({ ...source, chunks: this.#watch(source.chunks) }));
  }

  update(records: number): void {
    if (this.#totalBytes) this.draw(Math.min(1, this.#bytesRead / this.#totalBytes), records, 'records');
  }

  async *#watch(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      yield chunk;
      this.#bytesRead += chunk.length;
    }
  }
}
