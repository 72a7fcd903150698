import type { Json, WindowBounds } from '../../windowing/result.ts';
import type { Notes } from '../../windowing/state/cell.ts';
import type { SavedTimers } from '../../windowing/state/timers.ts';
import type { SavedIds } from '../recent-ids.ts';
import { decompressJson, splitFrames } from '../storage/bytes.ts';

/* The stored form of the operator's state. It is read here with no job: only the job's code can load a cell's contents. */

/** A snapshot and a delta are both a list of these, each compressed alone. */
export interface Frame {
  /** Serials, each as the step from the one before. */
  readonly removed?: readonly number[];
  readonly cells?: CellColumns;
  /** The few numbers that the operator keeps beside its cells. */
  readonly carried?: Json | undefined;
  readonly eventIds?: SavedIds;
  readonly messageIds?: SavedIds;
}

/** A name, then its value; reducing state has a list of values to fold, in a third place. */
export type SavedSlot = [name: string, value: Json, unfolded?: Json[]];

/**
 * Cells by column, in the order of their serials, which count them as they are created. A column that repeats one value
 * holds it once, and 0 stands for "none" in the columns that hold lists.
 */
export interface CellColumns {
  /** Each is the step from the one before, which takes a fraction of a key's bytes. */
  serial: number[];
  /** End to end, and only for cells that have not been stored before, which are the last. */
  keys: string;
  keyLength: number[];
  start: number[];
  /** 0 for the global window, whose length is not a safe integer. */
  length: number[];
  flags: number[];
  contents: Json[];
  pane: number[];
  replaces: (readonly WindowBounds[] | 0)[];
  state: (SavedSlot[] | 0)[];
  eventTimers: SavedTimers[];
  processingTimers: SavedTimers[];
  /** Absent where the operator has only one state. */
  stage?: number[] | undefined;
  /** What only some jobs keep for a cell, such as its expiry. 0 where that is as last written. */
  notes?: (Notes | 0)[] | undefined;
}

export const FILLED = 1;
export const UNREPORTED = 2;
/** `contents` holds only what was added to the cell as last written. */
export const EXTENDS = 4;
/** The window and its timers are as last written, so a reader need not visit them. */
export const SAME_TIMES = 8;

/** One frame at a time, so that the text of a large state is never in memory all at once. */
export function* framesOf(bytes: Uint8Array): Generator<Frame> {
  for (const compressed of splitFrames(bytes)) yield decompressJson<Frame>(compressed);
}

/** Steps through the rows of some columns. */
export class CellRows {
  row = -1;
  serial = 0;
  /** The rows before this one change cells that are stored already. */
  readonly firstNew: number;
  readonly #columns: CellColumns;
  #keyStart = 0;
  #keyEnd = 0;

  constructor(columns: CellColumns) {
    this.#columns = columns;
    this.firstNew = columns.serial.length - columns.keyLength.length;
  }

  /** False once there are no more. */
  next(): boolean {
    const { serial, keyLength } = this.#columns;
    if (++this.row === serial.length) return false;
    this.serial += serial[this.row] as number;
    this.#keyStart = this.#keyEnd;
    if (this.row >= this.firstNew) this.#keyEnd += keyLength[this.row - this.firstNew] as number;
    return true;
  }

  at<Value>(column: readonly Value[]): Value {
    return column[column.length === 1 ? 0 : this.row] as Value;
  }

  /** Undefined for a cell that is stored already. */
  get newKey(): string | undefined {
    return this.row < this.firstNew ? undefined : this.#columns.keys.slice(this.#keyStart, this.#keyEnd);
  }

  /** Its place in the operator's list of states, which has one for each stage and each buffer. */
  get stage(): number {
    return this.#columns.stage ? this.at(this.#columns.stage) : 0;
  }

  get start(): number {
    return this.at(this.#columns.start);
  }

  get end(): number {
    const length = this.at(this.#columns.length);
    return length === 0 ? 1 - this.start : this.start + length;
  }

  /** Undefined where they are as last written. */
  get notes(): Notes | undefined {
    return (this.#columns.notes && this.at(this.#columns.notes)) || undefined;
  }
}
