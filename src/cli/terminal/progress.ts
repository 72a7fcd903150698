import type { Source } from '../../files/source.ts';
import type { Writer } from './terminal.ts';

const FIRST_DRAW_MS = 300;
const REDRAW_MS = 100;
const BAR_CELLS = 24;
const ERASE_LINE = '\r\x1b[K';

/** A bar for reading files. It draws only on a terminal, and not for a pipe or a run that is over at once. */
export class Progress {
  /** The same sources, watched. */
  readonly sources: readonly Source[];
  readonly #totalBytes: number | undefined;
  readonly #terminal: Writer;
  #bytesRead = 0;
  #nextDrawAt = Date.now() + FIRST_DRAW_MS;
  #isDrawn = false;

  constructor(sources: readonly Source[], terminal: Writer) {
    const total = sources.reduce((sum: number, source: Source): number => sum + (source.totalBytes ?? Number.NaN), 0);
    this.#totalBytes = Number.isNaN(total) ? undefined : total;
    this.#terminal = terminal;
    this.sources = sources.map((source: Source): Source => ({ ...source, chunks: this.#watch(source.chunks) }));
  }

  update(records: number): void {
    const { columns } = this.#terminal;
    const totalBytes = this.#totalBytes;
    if (columns === undefined || !totalBytes || Date.now() < this.#nextDrawAt) return;
    this.#nextDrawAt = Date.now() + REDRAW_MS;
    const done = Math.min(1, this.#bytesRead / totalBytes);
    const bar = '█'.repeat(Math.round(done * BAR_CELLS)).padEnd(BAR_CELLS, '░');
    const line = `${bar} ${String(Math.floor(done * 100)).padStart(3)}%  ${records.toLocaleString('en-US')} records`;
    this.#terminal.write(ERASE_LINE + line.slice(0, columns - 1));
    this.#isDrawn = true;
  }

  /** Call before printing anything else. */
  clear(): void {
    if (this.#isDrawn) this.#terminal.write(ERASE_LINE);
    this.#isDrawn = false;
  }

  async *#watch(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      yield chunk;
      this.#bytesRead += chunk.length;
    }
  }
}
