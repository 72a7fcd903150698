import type { ContentsStorage } from '../aggregates/aggregator.ts';
import { type Key, keptKey } from '../key.ts';
import { LONG_AGO, NEVER } from '../time.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import { END_OF_TIME, type Window } from '../windows/window.ts';
import { Cell, type CellOwner, type Notes } from './cell.ts';
import { CellIndex } from './cell-index.ts';
import type { SharedState } from './shared-state.ts';
import { TimerQueue } from './timer-queue.ts';

export interface StageLayout {
  readonly storage: ContentsStorage<unknown>;
  /** How long after its `maxTimestamp` a cell is cleaned up: Infinity for never. */
  readonly cleanupDelayMs: number;
  /** Whether cells have an `expiresAt`. */
  readonly expires: boolean;
  /** Its cells hold what is waiting for its turn, and are no windows to show. */
  readonly isBuffer?: boolean;
}

const COMPOSITE_KEY: Notes = Object.freeze({ hasKeyParts: true });

/** One stage's cells and their timers. */
export class StageState implements CellOwner {
  readonly shared: SharedState;
  readonly storage: ContentsStorage<unknown>;
  readonly isBuffer: boolean;
  readonly cells = new CellIndex();
  readonly eventTimers: TimerQueue;
  readonly processingTimers: TimerQueue;
  /** The job's, unless the stage is held at a watermark of its own. */
  #time: { readonly watermark: number };

  constructor(shared: SharedState, { storage, cleanupDelayMs, expires, isBuffer = false }: StageLayout) {
    const queue = (domain: TimeDomain): TimerQueue =>
      domain === shared.timeDomain
        ? new TimerQueue(domain, cleanupDelayMs, expires)
        : new TimerQueue(domain, NEVER, false);
    this.shared = shared;
    this.#time = shared;
    this.storage = storage;
    this.isBuffer = isBuffer;
    this.eventTimers = queue('event');
    this.processingTimers = queue('processing');
  }

  get watermark(): number {
    return this.#time.watermark;
  }

  /** Gives the stage a watermark of its own, while the job's, or the end of input, is on its way through the stages. */
  holdWatermark(watermark: number | undefined): void {
    this.#time = watermark === undefined ? this.shared : { watermark };
  }

  /** Whether a window whose last millisecond is `maxTimestamp` can take no more. */
  hasClosed(maxTimestamp: number, allowedLatenessMs: number): boolean {
    return maxTimestamp + allowedLatenessMs <= this.watermark || maxTimestamp <= this.shared.closedThrough;
  }

  timersIn(domain: TimeDomain): TimerQueue {
    return domain === 'event' ? this.eventTimers : this.processingTimers;
  }

  /** An empty cell, of which the listener is not told. */
  insert(key: string, window: Window, serial: number): Cell {
    const cell = new Cell(this, key, window, serial);
    this.shared.nextSerial = Math.max(this.shared.nextSerial, serial + 1);
    this.cells.insert(cell);
    return cell;
  }

  createEmpty(key: Key, window: Window): Cell {
    const cell = this.insert(keptKey(key), window, this.shared.nextSerial);
    if (typeof key === 'object') cell.notes = COMPOSITE_KEY;
    this.shared.listener?.created(cell);
    this.track(cell);
    return cell;
  }

  create(key: Key, window: Window, contents: unknown): Cell {
    const cell = this.createEmpty(key, window);
    cell.contents = contents;
    cell.filled = true;
    return cell;
  }

  /** To be called before anything in a cell changes. */
  touch(cell: Cell): void {
    this.shared.listener?.changing(cell);
  }

  note(cell: Cell, changes: Notes): void {
    this.touch(cell);
    cell.notes = { ...cell.notes, ...changes };
  }

  /** When an event shows its key to be in use. A key whose clock is slow would otherwise expire after every event. */
  activeAt(timestamp: number): number {
    return this.watermark < END_OF_TIME ? Math.max(timestamp, this.watermark) : timestamp;
  }

  /** Has the cell expire at `time`, unless it is to expire later already. */
  keepUntil(cell: Cell, time: number): void {
    if (time <= (cell.notes?.expiresAt ?? LONG_AGO)) return;
    this.note(cell, { expiresAt: time });
    this.track(cell);
  }

  markPartial(cell: Cell): void {
    if (!cell.notes?.isPartial) this.note(cell, { isPartial: true });
  }

  purge(cell: Cell): void {
    this.shared.listener?.purging(cell);
    cell.contents = undefined;
    cell.filled = false;
    cell.unreported = false;
  }

  remove(cell: Cell): void {
    // A timer queue may hold the cell for a while yet; it need not hold the contents.
    this.purge(cell);
    this.cells.remove(cell);
  }

  track(cell: Cell): void {
    this.eventTimers.track(cell);
    this.processingTimers.track(cell);
  }
}
