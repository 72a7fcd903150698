import type { ResultWindows } from '../../job/result-windows.ts';
import type { Result } from '../../windowing/result.ts';
import { keyText, TimeTexts, valueText } from './cells.ts';
import { printable } from './terminal.ts';
import { widthOf, wrapped } from './text.ts';

/** A process has neither windows nor timing to show. */
export interface TableOptions extends Partial<Pick<ResultWindows, 'kind' | 'timeZone'>> {
  /** The terminal's width. The table is never wider than 100 columns. */
  readonly columns?: number | undefined;
}

interface Column {
  readonly heading: string;
  /** The widest of its cells so far, and of the numbers among them, which must not be broken. */
  widest: number;
  widestNumber: number;
}

interface Layout {
  readonly columns: readonly Column[];
  readonly widths: readonly number[];
}

type Row = Map<Column, string>;

const MAX_WIDTH = 100;
const MIN_WIDTH = 60;
const GAP = '  ';
/** Text is wrapped to this width before a column is given up. */
const NARROWEST_TEXT = 16;
const MAX_FIELDS = 16;
const MAX_DEPTH = 2;
const MAX_ITEMS = 25;

/**
 * Results as rows that are printed as they come. An object's fields are columns, and a list of objects takes a line
 * for each. Columns widen when they must, and the headings then repeat.
 */
export class ResultTable {
  readonly #width: number;
  readonly #times: TimeTexts;
  readonly #window: Column;
  readonly #firedAt: Column;
  // Wide enough already, so that the columns stay put when the first final result comes.
  readonly #timing = newColumn('TIMING', 'on-time, final');
  readonly #key = newColumn('KEY');
  readonly #isProcess: boolean;
  /** By the path of field names. */
  readonly #values = new Map<string, Column>();
  #hasRoomForFields = true;
  #headings = '';

  constructor({ columns = MAX_WIDTH, timeZone, kind }: TableOptions = {}) {
    this.#width = Math.max(MIN_WIDTH, Math.min(columns, MAX_WIDTH));
    this.#times = new TimeTexts(timeZone);
    this.#isProcess = kind === 'process';
    this.#window = newColumn(`WINDOW (${timeZone ?? 'UTC'})`);
    this.#firedAt = newColumn(this.#isProcess ? 'TIME (UTC)' : 'FIRED AT', '00:00:00.000');
  }

  format(results: readonly Result[]): string {
    if (results.length === 0) return '';
    const rows = results.flatMap((result): Row[] => this.#rowsOf(result));
    const layout = this.#layOut();
    if (layout === undefined) {
      this.#hasRoomForFields = false;
      this.#values.clear();
      return this.format(results);
    }
    const headings = linesOf(new Map(layout.columns.map((column) => [column, column.heading])), layout);
    const hasChanged = headings + layout.widths.join() !== this.#headings;
    this.#headings = headings + layout.widths.join();
    return (hasChanged ? headings : '') + rows.map((row): string => linesOf(row, layout)).join('');
  }

  #rowsOf(result: Result): Row[] {
    const { window, time, timing, final, partial, value } = result;
    const rows = this.#cellsOf(value, []);
    const first = rows[0] as Row;
    put(first, this.#window, this.#times.window(window));
    put(first, this.#firedAt, this.#times.time(time, window));
    put(first, this.#timing, `${timing}${final ? ', final' : ''}${partial ? ', partial' : ''}`);
    put(first, this.#key, keyText(result));
    return rows;
  }

  /** `path` names the fields that lead to this part of the value. */
  #cellsOf(value: unknown, path: readonly string[]): Row[] {
    const canSpread = this.#hasRoomForFields && path.length < MAX_DEPTH;
    if (canSpread && isListOfObjects(value)) {
      const rows = value.slice(0, MAX_ITEMS).flatMap((item): Row[] => this.#cellsOf(item, path));
      const more = value.length - MAX_ITEMS;
      return more > 0 ? [...rows, put(new Map(), this.#key, `… ${more} more`)] : rows;
    }
    if (canSpread && isObject(value)) {
      const rows: Row[] = [];
      for (const [name, field] of Object.entries(value)) {
        for (const [line, cells] of this.#cellsOf(field, [...path, name]).entries()) {
          rows[line] = new Map([...(rows[line] ?? []), ...cells]);
        }
      }
      return rows;
    }
    const name = JSON.stringify(path);
    const column = this.#values.get(name) ?? newColumn(path.length === 0 ? 'VALUE' : printable(path.join('.')));
    this.#values.set(name, column);
    const text = valueText(value);
    if (typeof value === 'number') column.widestNumber = Math.max(column.widestNumber, text.length);
    return [put(new Map(), column, text)];
  }

  /** When space is short, text wraps; then the time of firing goes; and then, with `undefined`, the fields do. */
  #layOut(): Layout | undefined {
    if (this.#values.size > MAX_FIELDS) return undefined;
    const flexible = [this.#key, ...this.#values.values()];
    const barest = this.#isProcess ? [this.#firedAt] : [this.#window, this.#timing];
    const fullest = this.#isProcess ? barest : [this.#window, this.#firedAt, this.#timing];
    const layout = fitted(fullest, flexible, this.#width, NARROWEST_TEXT) ?? fitted(barest, flexible, this.#width, 8);
    if (layout !== undefined || this.#hasRoomForFields) return layout;
    return fitted([], [...barest, ...flexible], this.#width, 1);
  }
}

function newColumn(heading: string, usual = ''): Column {
  return { heading, widest: Math.max(widthOf(heading), usual.length), widestNumber: 0 };
}

function put(row: Row, column: Column, text: string): Row {
  column.widest = Math.max(column.widest, widthOf(text));
  return row.set(column, text);
}

/** Narrows the widest of the flexible columns until all fit. Undefined if one would be under `narrowest`. */
function fitted(fixed: Column[], flexible: Column[], width: number, narrowest: number): Layout | undefined {
  const columns = [...fixed, ...flexible];
  for (let most = width; most >= narrowest; most--) {
    const widths = columns.map(({ widest, widestNumber }, index): number =>
      index < fixed.length ? widest : Math.max(Math.min(widest, most), widestNumber),
    );
    if (widths.reduce((total, each): number => total + GAP.length + each) <= width) return { columns, widths };
  }
  return undefined;
}

function linesOf(row: Row, { columns, widths }: Layout): string {
  const cells = columns.map((column, index): string[] => wrapped(row.get(column) ?? '', widths[index] as number));
  let text = '';
  for (let line = 0; cells.some((cell): boolean => line < cell.length); line++) {
    const padded = columns.map(({ widestNumber }, index): string => {
      const cell = cells[index]?.[line] ?? '';
      const padding = ' '.repeat(Math.max(0, (widths[index] as number) - widthOf(cell)));
      return widestNumber > 0 ? padding + cell : cell + padding;
    });
    text += `${padded.join(GAP).trimEnd()}\n`;
  }
  return text;
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && Object.keys(value).length > 0;
}

function isListOfObjects(value: unknown): value is object[] {
  return Array.isArray(value) && value.length > 0 && value.every(isObject);
}
