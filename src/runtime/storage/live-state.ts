import type { Job } from '../../job/job.ts';
import { WindowOperator } from '../../windowing/operator.ts';
import type { Output } from '../../windowing/output.ts';
import type { Json } from '../../windowing/result.ts';
import { type Cell, compareCells } from '../../windowing/state/cell.ts';
import { type Carried, isSameCarried, nothingCarried } from '../../windowing/state/shared-state.ts';
import { fromStored, toStored } from '../../windowing/state/stored-value.ts';
import { RecentIds, type SavedIds } from '../recent-ids.ts';
import { compressJson, decompressJson, joinFrames, splitFrames } from './bytes.ts';
import { type CellColumns, readCells, writeCells } from './cell-codec.ts';
import { Journal } from './journal.ts';
import { Roster } from './roster.ts';

/** A base and a delta are both a list of these, each compressed alone. */
interface Frame {
  /** Serials, each as the step from the one before. */
  readonly removed?: readonly number[];
  readonly cells?: CellColumns;
  readonly carried?: Json | undefined;
  readonly eventIds?: SavedIds;
  readonly messageIds?: SavedIds;
}

/** Keeps the text of a large base from ever being in memory all at once. */
const CELLS_PER_FRAME = 20_000;

/** A partition's decoded state, which a warm container keeps between invocations. */
export class LiveState {
  readonly operator: WindowOperator<unknown>;
  readonly eventIds: RecentIds;
  readonly messageIds: RecentIds;
  readonly #roster = new Roster();
  #output: Output | undefined;
  #journal: Journal | undefined;

  constructor(job: Job, redeliverySpanMs: number, createOperator?: (output: Output) => WindowOperator<unknown>) {
    const output: Output = {
      result: (result) => this.#output?.result(result),
      failure: (failure) => this.#output?.failure(failure),
      isFull: (timersRun) => this.#output?.isFull?.(timersRun) ?? false,
      toPeer: (message, bytes) => this.#output?.toPeer?.(message, bytes),
    };
    this.operator = createOperator?.(output) ?? new WindowOperator(job, output);
    this.eventIds = new RecentIds(job.dedupeForMs);
    this.messageIds = new RecentIds(redeliverySpanMs);
  }

  /** Starts an attempt, which `keep` or `rollBack` ends. `checksEachAdd` finds the record that spoils a window. */
  begin(output: Output, checksEachAdd = false): void {
    this.operator.beginAttempt(checksEachAdd);
    this.#output = output;
    this.#journal = new Journal(this.operator.state);
    this.operator.state.listener = this.#journal;
    this.eventIds.mark();
    this.messageIds.mark();
  }

  keep(): void {
    this.#journal?.enrol(this.#roster);
    this.#roster.sweep(this.operator.state.cellCount);
    this.#end();
  }

  rollBack(): void {
    this.#journal?.rollBack();
    this.eventIds.rollBack();
    this.messageIds.rollBack();
    this.#end();
  }

  get hasChanged(): boolean {
    const hasCarriedChanged = this.#journal?.hasCarriedChanged === true;
    return this.changedCount > 0 || hasCarriedChanged || this.eventIds.hasAdded || this.messageIds.hasAdded;
  }

  /** Cells and remembered ids. */
  get size(): number {
    return this.operator.state.cellCount + this.eventIds.size + this.messageIds.size;
  }

  get changedCount(): number {
    return this.#journal?.size ?? 0;
  }

  get removedCount(): number {
    return this.#journal?.removedCount ?? 0;
  }

  /** What the attempt has changed so far. */
  delta(): Uint8Array {
    const ids = { eventIds: this.eventIds.saveAdded(), messageIds: this.messageIds.saveAdded() };
    const carried = this.#journal?.hasCarriedChanged ? this.#savedCarried() : undefined;
    return joinFrames([compressJson({ ...this.#journal?.delta(), ...ids, carried } satisfies Frame)]);
  }

  /** Everything. No bytes at all for an empty state. */
  snapshot(): Uint8Array {
    const frames: Uint8Array[] = [];
    const { stages, carried } = this.operator.state;
    const all = ([] as Cell[]).concat(...stages.map((stage) => [...stage.cells])).sort(compareCells);
    for (let first = 0; first < all.length; first += CELLS_PER_FRAME) {
      const cells = writeCells(all.slice(first, first + CELLS_PER_FRAME), [], stages);
      frames.push(compressJson({ cells } satisfies Frame));
    }
    const ids = { eventIds: this.eventIds.saveAll(), messageIds: this.messageIds.saveAll() } satisfies Frame;
    if (ids.eventIds.length + ids.messageIds.length > 0) frames.push(compressJson(ids));
    if (!isSameCarried(carried, nothingCarried())) {
      frames.push(compressJson({ carried: this.#savedCarried() } satisfies Frame));
    }
    return joinFrames(frames);
  }

  /** Applies a snapshot to an empty state, or a delta to the state that it was made from. */
  apply(bytes: Uint8Array): void {
    const { state } = this.operator;
    for (const compressed of splitFrames(bytes)) {
      const { removed = [], cells, carried, eventIds = [], messageIds = [] } = decompressJson<Frame>(compressed);
      for (const cell of this.#roster.follow(removed, removed.length)) cell.stage.remove(cell);
      if (cells !== undefined) readCells(cells, state.stages, this.#roster);
      if (carried !== undefined) state.carried = fromStored(carried) as Carried;
      this.eventIds.load(eventIds);
      this.messageIds.load(messageIds);
    }
    this.#roster.sweep(this.operator.state.cellCount);
  }

  #savedCarried(): Json {
    return toStored(this.operator.state.carried, "The operator's state");
  }

  #end(): void {
    this.#output = undefined;
    this.#journal = undefined;
    this.operator.state.listener = undefined;
  }
}
