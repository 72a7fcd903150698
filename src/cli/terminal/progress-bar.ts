import type { Writer } from './terminal.ts';

const FIRST_DRAW_MS = 300;
const REDRAW_MS = 100;
const BAR_CELLS = 24;
const ERASE_LINE = '\r\x1b[K';

/** It draws only on a terminal, and not for work that is over at once. */
export class ProgressBar {
  readonly #terminal: Writer;
  #nextDrawAt = Date.now() + FIRST_DRAW_MS;
  #isDrawn = false;

  constructor(terminal: Writer) {
    this.#terminal = terminal;
  }

  /** `done` is from 0 to 1. It is followed by a count of some `unit`. */
  draw(done: number, count: number, unit: string): void {
    const { columns } = this.#terminal;
    if (columns === undefined || Date.now() < this.#nextDrawAt) return;
    this.#nextDrawAt = Date.now() + REDRAW_MS;
    const bar = '█'.repeat(Math.round(done * BAR_CELLS)).padEnd(BAR_CELLS, '░');
    const line = `${bar} ${String(Math.floor(done * 100)).padStart(3)}%  ${count.toLocaleString('en-US')} ${unit}`;
    this.#terminal.write(ERASE_LINE + line.slice(0, columns - 1));
    this.#isDrawn = true;
  }

  /** Call before printing anything else. */
  clear(): void {
    if (this.#isDrawn) this.#terminal.write(ERASE_LINE);
    this.#isDrawn = false;
  }
}
