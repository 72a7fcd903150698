import type { Job } from '../../job/job.ts';
import { WindowOperator } from '../../windowing/operator.ts';
import type { Output } from '../../windowing/output.ts';
import type { Json } from '../../windowing/result.ts';
import { type Cell, compareCells } from '../../windowing/state/cell.ts';
import { type Carried, isSameCarried, nothingCarried } from '../../windowing/state/shared-state.ts';
import { fromStored, toStored } from '../../windowing/state/stored-value.ts';
import { RecentIds } from '../recent-ids.ts';
import { compressJson, joinFrames } from '../storage/bytes.ts';
import { readCells, writeCells } from './cell-codec.ts';
import { type Frame, framesOf } from './frames.ts';
import { Roster } from './roster.ts';
import { UndoLog } from './undo-log.ts';

/** Keeps the text of a large snapshot from ever being in memory all at once. */
const CELLS_PER_FRAME = 20_000;

/** A partition's decoded state, which a warm container keeps between invocations. */
export class LiveState {
  readonly operator: WindowOperator<unknown>;
  readonly eventIds: RecentIds;
  readonly messageIds: RecentIds;
  readonly #roster = new Roster();
  #output: Output | undefined;
  #undoLog: UndoLog | undefined;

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

  /** Starts an attempt, which `keep` or `rollBack` ends. `checksEachAdd` refuses an event that cannot be stored. */
  begin(output: Output, checksEachAdd = false): void {
    this.operator.beginAttempt(checksEachAdd);
    this.#output = output;
    this.#undoLog = new UndoLog(this.operator.state);
    this.operator.state.listener = this.#undoLog;
    this.eventIds.begin();
    this.messageIds.begin();
  }

  keep(): void {
    this.#undoLog?.enrol(this.#roster);
    this.#roster.sweep(this.operator.state.cellCount);
    this.#end();
  }

  rollBack(): void {
    this.#undoLog?.rollBack();
    this.eventIds.rollBack();
    this.messageIds.rollBack();
    this.#end();
  }

  get hasChanged(): boolean {
    const hasCarriedChanged = this.#undoLog?.hasCarriedChanged === true;
    return this.changedCount > 0 || hasCarriedChanged || this.eventIds.hasAdded || this.messageIds.hasAdded;
  }

  /** Cells and remembered ids. */
  get size(): number {
    return this.operator.state.cellCount + this.eventIds.size + this.messageIds.size;
  }

  get changedCount(): number {
    return this.#undoLog?.size ?? 0;
  }

  get removedCount(): number {
    return this.#undoLog?.removedCount ?? 0;
  }

  /** What the attempt has changed so far. */
  delta(): Uint8Array {
    const ids = { eventIds: this.eventIds.saveAdded(), messageIds: this.messageIds.saveAdded() };
    const carried = this.#undoLog?.hasCarriedChanged ? this.#savedCarried() : undefined;
    return joinFrames([compressJson({ ...this.#undoLog?.delta(), ...ids, carried } satisfies Frame)]);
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
    for (const { removed = [], cells, carried, eventIds = [], messageIds = [] } of framesOf(bytes)) {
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
    this.#undoLog = undefined;
    this.operator.state.listener = undefined;
  }
}
