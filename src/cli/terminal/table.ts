import type { Result, WindowBounds } from '../../windowing/result.ts';
import { printable } from './terminal.ts';

const HEADINGS = ['WINDOW (UTC)', 'FIRED AT', 'TIMING', 'KEY', 'VALUE'];
/** So that the columns stay put when the first final result comes. */
const USUAL_WIDTHS = [0, '00:00:00.000'.length, 'on-time, final'.length, 0];
/** One long key should not push every other row's value off the screen. */
const MAX_PADDED_WIDTH = 48;
const LATEST_DATE_MS = 8.64e15;
const DOUBLE_WIDTH =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\u3000-\u303f\uff01-\uff60]/gu;

/** Results as rows that are printed as they come. Columns widen when they must, and the headings then repeat. */
export class ResultTable {
  #widths: number[] = [];

  format(results: readonly Result[]): string {
    if (results.length === 0) return '';
    const rows = [HEADINGS, ...results.map(cellsOf)];
    const widths = USUAL_WIDTHS.map((usual: number, column: number): number => {
      let width = this.#widths[column] ?? usual;
      for (const row of rows) width = Math.max(width, widthOf(row[column] as string));
      return Math.min(width, MAX_PADDED_WIDTH);
    });
    if (widths.join() === this.#widths.join()) rows.shift();
    this.#widths = widths;
    const pad = (cell: string, column: number): string => {
      return cell + ' '.repeat(Math.max(0, (widths[column] ?? 0) - widthOf(cell)));
    };
    return rows.map((row: string[]): string => `${row.map(pad).join('  ')}\n`).join('');
  }
}

function cellsOf({ window, time, timing, final, key, value }: Result): string[] {
  return [
    window === null ? 'global' : `${timeText(window.start, null)} to ${timeText(window.end, window)}`,
    timeText(time, window),
    final ? `${timing}, final` : timing,
    printable(key === '' ? '""' : key),
    printable(JSON.stringify(value)),
  ];
}

/** Leaves out the date when it is the one on which `window` starts, and milliseconds when there are none. */
function timeText(time: number, window: WindowBounds | null): string {
  if (!(Math.abs(time) <= LATEST_DATE_MS)) return time > 0 ? 'end of input' : 'start of time';
  const [date, clock] = new Date(time)
    .toISOString()
    .replace(/(?:\.000)?Z$/, '')
    .split('T');
  return window !== null && timeText(window.start, null).startsWith(`${date} `) ? `${clock}` : `${date} ${clock}`;
}

function widthOf(text: string): number {
  return text.replace(DOUBLE_WIDTH, '..').replace(/\p{Mn}/gu, '').length;
}
