import { type Key, keptKey } from '../key.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import type { Window } from '../windows/window.ts';
import { Cell } from './cell.ts';
import { CellIndex } from './cell-index.ts';
import { TimerQueue } from './timer-queue.ts';

/** Told of each change before it is made, so that a step can be stored, or undone. */
export interface ChangeListener {
  created(cell: Cell): void;
  changing(cell: Cell): void;
  /** The cell's contents are about to be dropped, so they no longer extend what was stored. */
  purging(cell: Cell): void;
}

/** All that the operator knows: its cells, their timers, and the time. */
export class WindowState {
  readonly timeDomain: TimeDomain;
  readonly cells = new CellIndex();
  readonly eventTimers: TimerQueue;
  readonly processingTimers: TimerQueue;
  watermark = Number.NEGATIVE_INFINITY;
  clock = Number.NEGATIVE_INFINITY;
  /** The watermark has moved, and some of the timers that it released have yet to run. */
  advancing = false;
  listener: ChangeListener | undefined;
  #nextSerial = 0;

  constructor(timeDomain: TimeDomain, cleanupDelayMs: number) {
    const never = Number.POSITIVE_INFINITY;
    this.timeDomain = timeDomain;
    this.eventTimers = new TimerQueue('event', timeDomain === 'event' ? cleanupDelayMs : never);
    this.processingTimers = new TimerQueue('processing', timeDomain === 'processing' ? cleanupDelayMs : never);
  }

  /** An empty cell, of which the listener is not told. */
  insert(key: string, window: Window, serial: number): Cell {
    const cell = new Cell(key, window, serial);
    this.#nextSerial = Math.max(this.#nextSerial, serial + 1);
    this.cells.insert(cell);
    return cell;
  }

  create(key: Key, window: Window, contents: unknown): Cell {
    const cell = this.insert(keptKey(key), window, this.#nextSerial);
    cell.contents = contents;
    cell.filled = true;
    this.listener?.created(cell);
    this.track(cell);
    return cell;
  }

  /** To be called before anything in a cell changes. */
  touch(cell: Cell): void {
    this.listener?.changing(cell);
  }

  purge(cell: Cell): void {
    this.listener?.purging(cell);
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
