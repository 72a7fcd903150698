import { NEVER } from '../time.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import { type Cell, compareCells } from './cell.ts';
import { type Bucket, BucketHeap } from './timer-buckets.ts';
import { Timers } from './timers.ts';

/**
 * One time domain's timers. They live in the cells; the queue holds each cell once, at or before its earliest.
 * A timer that is deleted or put off costs nothing here: the cell is moved when its old time comes up.
 */
export class TimerQueue {
  readonly #isEventTime: boolean;
  readonly #cleanupDelayMs: number;
  readonly #expires: boolean;
  readonly #buckets = new BucketHeap();

  /**
   * `cleanupDelayMs` is how long after `maxTimestamp` a cell's cleanup timer is: Infinity for none in this domain.
   * With `expires`, a cell's `expiresAt` is a timer too. Neither is among the trigger's, which it could delete.
   */
  constructor(domain: TimeDomain, cleanupDelayMs: number, expires: boolean) {
    this.#expires = expires;
    this.#isEventTime = domain === 'event';
    this.#cleanupDelayMs = cleanupDelayMs;
  }

  cleanupTime(cell: Cell): number {
    return cell.window.maxTimestamp + this.#cleanupDelayMs;
  }

  earliestOf(cell: Cell): number {
    const time = Math.min(this.#timersOf(cell)?.first ?? NEVER, this.cleanupTime(cell));
    return this.#expires ? Math.min(time, cell.notes?.expiresAt ?? NEVER) : time;
  }

  /** When the cell is cleaned up or expires, as far as this domain says. */
  deadlineOf(cell: Cell): number {
    return Math.min(this.cleanupTime(cell), (this.#expires ? cell.notes?.expiresAt : undefined) ?? NEVER);
  }

  countOf(cell: Cell): number {
    return this.#timersOf(cell)?.size ?? 0;
  }

  isRegistered(cell: Cell, time: number): boolean {
    return this.#timersOf(cell)?.has(time) === true;
  }

  register(cell: Cell, time: number): void {
    // At the cleanup time the two are one timer, and after it the cell is gone.
    if (time >= this.cleanupTime(cell)) return;
    const timers = this.#ownTimers(cell);
    timers.add(time);
    this.#enqueue(cell, timers, time);
  }

  delete(cell: Cell, time: number): void {
    this.#timersOf(cell)?.delete(time);
  }

  /** To be called whenever a cell's earliest timer may have come forward. */
  track(cell: Cell): void {
    const time = this.earliestOf(cell);
    if (time < NEVER) this.#enqueue(cell, this.#ownTimers(cell), time);
  }

  /** A quick test that can err only towards true. */
  mayBeDue(through: number): boolean {
    return this.#buckets.earliest <= through;
  }

  /** The earliest timer's time: Infinity for none. */
  next(): number {
    return this.#front(Number.MAX_VALUE, false)?.time ?? NEVER;
  }

  /** Takes the next cell with a timer at or before `through` off the queue. The caller tracks it again. */
  take(through: number): Cell | undefined {
    const bucket = this.#front(through, true);
    if (bucket === undefined) return undefined;
    const cell = bucket.cells[bucket.taken++] as Cell;
    this.#ownTimers(cell).queuedAt = NEVER;
    return cell;
  }

  #enqueue(cell: Cell, timers: Timers, time: number): void {
    if (time >= timers.queuedAt) return;
    timers.queuedAt = time;
    this.#buckets.add(time, cell);
  }

  /** The earliest bucket, cleared until its next cell really has a timer at its time. */
  #front(through: number, inOrder: boolean): Bucket | undefined {
    while (this.mayBeDue(through)) {
      const bucket = this.#buckets.front();
      if (inOrder && !bucket.isSorted) {
        bucket.cells = bucket.cells.slice(bucket.taken).sort(compareCells);
        bucket.taken = 0;
        bucket.isSorted = true;
        bucket.lastSerial = bucket.cells.at(-1)?.serial ?? 0;
      }
      for (const { cells, time } = bucket; bucket.taken < cells.length; bucket.taken++) {
        const cell = cells[bucket.taken] as Cell;
        const timers = this.#ownTimers(cell);
        if (timers.queuedAt !== time) continue;
        if (cell.live && this.earliestOf(cell) === time) return bucket;
        timers.queuedAt = NEVER;
        if (cell.live) this.track(cell);
      }
      this.#buckets.dropFront();
    }
    return undefined;
  }

  #timersOf(cell: Cell): Timers | undefined {
    return this.#isEventTime ? cell.eventTimers : cell.processingTimers;
  }

  #ownTimers(cell: Cell): Timers {
    if (this.#isEventTime) cell.eventTimers ??= new Timers();
    else cell.processingTimers ??= new Timers();
    return this.#timersOf(cell) as Timers;
  }
}
