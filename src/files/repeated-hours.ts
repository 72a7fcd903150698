import { namesZone, repeatedTimeAt } from '../job/dates.ts';
import { type RepeatedTime, repeatedTimeText, TAKEN_FOR_FIRST } from '../job/repeated-time.ts';
import { show } from '../windowing/errors.ts';
import type { DatedRows } from './dialect.ts';
import type { LooseRecord, RecordChunk } from './record-chunk.ts';
import { RowOrder, type Stretch } from './row-order.ts';

/** A chunk that has not been passed on, and for each settled row what to add to its columns' times. */
interface Held<Value> {
  readonly chunk: RecordChunk<Value>;
  readonly shifts: Map<number, Record<string, number>>;
}

interface Pending<Value> {
  readonly stretch: Stretch;
  readonly rows: (readonly [held: Held<Value>, index: number])[];
  /** Some of its rows have had to be passed on, so none can be settled. */
  isCut: boolean;
}

interface Followed<Value> {
  readonly name: string;
  readonly order: RowOrder;
  open?: Pending<Value> | undefined;
  readonly ended: Pending<Value>[];
}

/** How many rows of a file may wait for the end of a repeated hour. */
const MOST_HELD_ROWS = 500_000;

/**
 * Reads a CSV file's local times in the hour that the clocks repeat. Rows of that hour are held until it ends, when
 * their order may show which is which. A pipe may be live, so there only what arrived together is looked at.
 */
export class RepeatedHours<Value> {
  readonly #rows: DatedRows<Value>;
  readonly #mayHold: boolean;
  readonly #notice: ((message: string) => void) | undefined;
  readonly #columns: readonly Followed<Value>[];
  readonly #told = new Set<string>();
  #held: Held<Value>[] = [];

  constructor(rows: DatedRows<Value>, mayHold: boolean, notice: ((message: string) => void) | undefined) {
    this.#rows = rows;
    this.#mayHold = mayHold;
    this.#notice = notice;
    this.#columns = rows.dateColumns.map((name): Followed<Value> => ({ name, order: new RowOrder(), ended: [] }));
  }

  /** Gives the chunks that are ready, in order. */
  take(chunk: RecordChunk<Value>): RecordChunk<Value>[] {
    const held: Held<Value> = { chunk, shifts: new Map() };
    this.#held.push(held);
    for (let index = 0; index < chunk.count; index++) {
      const event = eventAt(chunk, index);
      if (event !== undefined) for (const column of this.#columns) this.#follow(column, event, held, index);
    }
    for (const column of this.#columns) for (const pending of column.ended.splice(0)) this.#settle(column, pending);
    const isOpen = this.#columns.some(({ open }): boolean => open?.isCut === false);
    const heldRows = this.#held.reduce((rows, each): number => rows + each.chunk.count, 0);
    if (isOpen && this.#mayHold && heldRows <= MOST_HELD_ROWS) return [];
    for (const column of this.#columns) {
      if (column.open?.isCut !== false) continue;
      column.open.isCut = true;
      this.#warn(column, column.open);
    }
    return this.#release();
  }

  end(): RecordChunk<Value>[] {
    for (const column of this.#columns) if (column.open !== undefined) this.#settle(column, column.open);
    return this.#release();
  }

  #follow(column: Followed<Value>, event: Record<string, unknown>, held: Held<Value>, index: number): void {
    const time = event[column.name] as number | undefined;
    if (time === undefined) return;
    const { layout, textColumns } = this.#rows;
    let repeated: RepeatedTime | undefined = repeatedTimeAt(time, layout.timeZone as string);
    if (repeated !== undefined && namesZone(this.#rows.cell(held.chunk.text(index), column.name), layout)) {
      repeated = undefined;
    }
    if (column.open !== undefined && column.open.stretch.repeated.at !== repeated?.at) {
      column.open.stretch.after = time;
      column.ended.push(column.open);
      column.open = undefined;
    }
    if (repeated === undefined) {
      column.order.add(time);
      return;
    }
    column.open ??= { stretch: column.order.begin(repeated), rows: [], isCut: false };
    if (column.open.isCut) return;
    column.open.rows.push([held, index]);
    column.open.stretch.times.push(time);
    column.open.stretch.subjects.push(textColumns.map((name): unknown => event[name]).join('\n'));
  }

  #settle(column: Followed<Value>, pending: Pending<Value>): void {
    if (pending.isCut) return;
    const { stretch, rows } = pending;
    const [from, to] = column.order.secondShowing(stretch) ?? [];
    if (from === undefined || to === undefined) {
      this.#warn(column, pending);
      return;
    }
    for (const [row, [{ shifts }, index]] of rows.entries()) {
      const shiftMs = row >= from && row < to ? stretch.repeated.lengthMs : 0;
      shifts.set(index, { ...shifts.get(index), [column.name]: shiftMs });
    }
    this.#tell(
      '',
      pending,
      `and the order of the rows shows which each ${show(column.name)} means. A stream has no such order, so have ` +
        'its times written in UTC, or with their offset.',
    );
  }

  #warn({ name }: Followed<Value>, pending: Pending<Value>): void {
    const text = `and the order of the rows does not show which each ${show(name)} means. ${TAKEN_FOR_FIRST}`;
    this.#tell('warning: ', pending, text);
  }

  /** A file that has one meter after another passes through the same hour many times. */
  #tell(prefix: string, { stretch, rows }: Pending<Value>, rest: string): void {
    const message = `${repeatedTimeText(stretch.repeated)}, ${rest}`;
    if (this.#told.has(message)) return;
    this.#told.add(message);
    const [{ chunk }, index] = rows[0] as Pending<Value>['rows'][number];
    const { file, line } = chunk.record(index);
    this.#notice?.(`${prefix}${file.name}:${line}: ${message}`);
  }

  #release(): RecordChunk<Value>[] {
    return this.#held.splice(0).map(({ chunk, shifts }): RecordChunk<Value> => {
      if (shifts.size === 0) return chunk;
      return chunk.rebuilt((record, index): LooseRecord<Value> => {
        const shift = shifts.get(index);
        return shift === undefined ? record : { ...record, file: this.#rows.shifted(shift) };
      });
    });
  }
}

function eventAt(chunk: RecordChunk<unknown>, index: number): Record<string, unknown> | undefined {
  try {
    return chunk.event(index) as Record<string, unknown>;
  } catch {
    // The row is rejected when its turn comes.
    return undefined;
  }
}
