import type { RowLayout } from '../job/input/csv-compile.ts';
import type { Column } from '../job/input/csv-values.ts';
import { type DecimalRule, defaultDecimalRule, markShownBy } from '../job/input/numbers.ts';

/** What a file's numbers show of its decimal mark. `1,250` shows nothing, and `12,5` settles it for them all. */
export class DecimalEvidence {
  readonly #positions: readonly number[];
  readonly #delimiter: string;
  readonly #marks = new Set<'.' | ','>();
  #hasRefused = false;

  constructor(columns: readonly Column[], { positions, delimiter }: RowLayout) {
    this.#positions = positions.filter((_: number, index: number): boolean => {
      return !['string', 'datetime'].includes((columns[index] as Column).type);
    });
    this.#delimiter = delimiter;
  }

  get rule(): DecimalRule {
    if (this.#marks.size === 0) return defaultDecimalRule(this.#delimiter);
    if (this.#marks.size === 1) return this.#marks.has(',') ? 'likely ,' : 'likely .';
    // Between commas, one odd cell is more likely a slip than a sign that all the points group thousands.
    return this.#delimiter === ',' ? 'likely .' : 'unknown';
  }

  /** Whether a number would be refused as ambiguous, and later rows could settle it. */
  get isOpen(): boolean {
    return this.#hasRefused && this.#marks.size === 0;
  }

  add(cells: readonly string[]): void {
    for (const position of this.#positions) {
      const cell = cells[position] ?? '';
      if (!cell.includes('.') && !cell.includes(',')) continue;
      const mark = markShownBy(cell);
      if (mark !== undefined) this.#marks.add(mark);
      else this.#hasRefused ||= (this.rule === 'unknown' ? /\d[.,]\d{3}\s*$/ : /\d,\d{3}\s*$/).test(cell);
    }
  }
}
