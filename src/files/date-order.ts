import { type DateOrder, possibleOrders } from '../job/dates-spellings.ts';
import type { Column } from '../job/input/csv-values.ts';
import { show } from '../windowing/errors.ts';

interface Sighting {
  readonly cell: string;
  readonly line: number;
}

const IN_WORDS = { dmy: 'the day first', mdy: 'the month first', ymd: 'the year first' } as const;

/** What a file's dates show of their order. `11/1/2017` shows nothing, and `11/13/2017` settles it for them all. */
export class DateEvidence {
  /** The first date that could be read in two ways. */
  ambiguous: Sighting | undefined;
  readonly #positions: readonly number[];
  #orders: readonly DateOrder[] = ['dmy', 'mdy', 'ymd'];
  #narrowedBy: Sighting | undefined;
  /** The dates that depend on an order, less those that do not. */
  #majority = 0;

  /** `positions` has the cell of each column. */
  constructor(columns: readonly Column[], positions: readonly number[]) {
    this.#positions = positions.filter((_: number, index: number): boolean => columns[index]?.type === 'datetime');
  }

  get order(): DateOrder | undefined {
    return this.#orders.length === 1 ? this.#orders[0] : undefined;
  }

  /** Whether later rows could settle it. A stray date among ISO ones is a fault of its row, and not of the file. */
  get isOpen(): boolean {
    return this.#orders.length > 1 && this.#majority > 0;
  }

  add(cells: readonly string[], line: number): void {
    for (const position of this.#positions) {
      const cell = cells[position] ?? '';
      const { orders, isAmbiguous } = possibleOrders(cell);
      if (/\d/.test(cell)) this.#majority += orders.length > 0 ? 1 : -1;
      if (orders.length === 0) continue;
      if (isAmbiguous) this.ambiguous ??= { cell, line };
      const left = this.#orders.filter((order: DateOrder): boolean => orders.includes(order));
      if (left.length < this.#orders.length) this.#narrowedBy = { cell, line };
      this.#orders = left;
    }
  }

  /** For a settled order. */
  notice(name: string): string {
    const [{ cell, line }, order] = [this.#narrowedBy as Sighting, this.order as DateOrder];
    return (
      `${name}:${line} has ${show(cell)}, so the file's dates are read with ${IN_WORDS[order]}. ` +
      `A stream cannot look ahead: give csv() the option dateOrder: '${order}' before you deploy.`
    );
  }

  /** For an ambiguous date that nothing in `searched` settled. */
  refusal(name: string, searched: string): string {
    const { cell, line } = this.ambiguous as Sighting;
    const ways = this.#orders.map((order: DateOrder): string => IN_WORDS[order]).join(' or ');
    return (
      `${name}:${line}: ${show(cell)} is ambiguous: it could have ${ways}, and no date in ${searched} settles that. ` +
      `Give csv() the option dateOrder: '${this.#orders.join("' or '")}'.`
    );
  }
}
