import type { Job } from '../../job/job.ts';
import { compareCells } from '../../windowing/cell.ts';
import { WindowOperator } from '../../windowing/operator.ts';
import type { Output } from '../../windowing/window-spec.ts';
import { RecentIds, type SavedIds } from '../recent-ids.ts';
import { compressJson, decompressJson, joinFrames, splitFrames } from './bytes.ts';
import {
  type CellColumns,
  emptyColumns,
  type RemovedColumns,
  readCells,
  removeCells,
  writeCell,
} from './cell-codec.ts';
import { Journal } from './journal.ts';

/** A base and a delta are both a list of these, each compressed alone. */
interface Frame {
  readonly removed?: RemovedColumns;
  readonly cells?: CellColumns;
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
  readonly #job: Job;
  /** The operator's own copy, in which `begin` chooses the aggregator. */
  readonly #spec: Omit<Job, 'aggregator'> & { aggregator: Job['aggregator'] };
  #output: Output | undefined;
  #journal: Journal | undefined;

  constructor(job: Job, redeliverySpanMs: number) {
    this.#job = job;
    this.#spec = { ...job };
    this.operator = new WindowOperator(this.#spec, {
      result: (result) => this.#output?.result(result),
      failure: (failure) => this.#output?.failure(failure),
      isFull: (timersRun) => this.#output?.isFull?.(timersRun) ?? false,
    });
    this.eventIds = new RecentIds(job.dedupeForMs);
    this.messageIds = new RecentIds(redeliverySpanMs);
  }

  /** Starts an attempt, which `keep` or `rollBack` ends. `checksEachAdd` finds the record that spoils a window. */
  begin(output: Output, checksEachAdd = false): void {
    const { aggregator } = this.#job;
    this.#spec.aggregator = (checksEachAdd ? aggregator.checked?.() : undefined) ?? aggregator;
    this.operator.timersRun = 0;
    this.#output = output;
    this.#journal = new Journal(this.#job.aggregator.storage);
    this.operator.state.listener = this.#journal;
    this.eventIds.mark();
    this.messageIds.mark();
  }

  keep(): void {
    this.#output = undefined;
    this.#journal = undefined;
    this.operator.state.listener = undefined;
  }

  rollBack(): void {
    this.#journal?.rollBack(this.operator.state);
    this.eventIds.rollBack();
    this.messageIds.rollBack();
    this.keep();
  }

  get hasChanged(): boolean {
    return this.#journal?.isEmpty === false || this.eventIds.hasAdded || this.messageIds.hasAdded;
  }

  /** Cells and remembered ids. */
  get size(): number {
    return this.operator.state.cells.size + this.eventIds.size + this.messageIds.size;
  }

  get removedCount(): number {
    return this.#journal?.removedCount ?? 0;
  }

  /** What the attempt has changed so far. */
  delta(): Uint8Array {
    const ids = { eventIds: this.eventIds.saveAdded(), messageIds: this.messageIds.saveAdded() };
    return joinFrames([compressJson({ ...this.#journal?.delta(), ...ids } satisfies Frame)]);
  }

  /** Everything. No bytes at all for an empty state. */
  snapshot(): Uint8Array {
    const frames: Uint8Array[] = [];
    let cells = emptyColumns();
    for (const cell of [...this.operator.state.cells].sort(compareCells)) {
      writeCell(cells, cell, this.#job.aggregator.storage);
      if (cells.key.length < CELLS_PER_FRAME) continue;
      frames.push(compressJson({ cells } satisfies Frame));
      cells = emptyColumns();
    }
    const last = { cells, eventIds: this.eventIds.saveAll(), messageIds: this.messageIds.saveAll() } satisfies Frame;
    if (cells.key.length + last.eventIds.length + last.messageIds.length > 0) frames.push(compressJson(last));
    return joinFrames(frames);
  }

  /** Applies a snapshot to an empty state, or a delta to the state that it was made from. */
  apply(bytes: Uint8Array): void {
    for (const compressed of splitFrames(bytes)) {
      const { removed, cells, eventIds = [], messageIds = [] } = decompressJson<Frame>(compressed);
      if (removed !== undefined) removeCells(removed, this.operator.state);
      if (cells !== undefined) readCells(cells, this.operator.state, this.#job.aggregator.storage);
      this.eventIds.load(eventIds);
      this.messageIds.load(messageIds);
    }
  }
}
