import { type Cell, compareCells } from './cell.ts';
import type { TimeDomain } from './trigger.ts';

interface Bucket {
  readonly time: number;
  readonly cells: Cell[];
  sorted: boolean;
}

const NEVER = Number.POSITIVE_INFINITY;

/**
 * One time domain's timers. They live in the cells; the queue holds each cell once, at or before its earliest.
 * A timer that is deleted or put off costs nothing here: the cell is moved when its old time comes up.
 */
export class TimerQueue {
  readonly #isEventTime: boolean;
  readonly #cleanupDelayMs: number;
  readonly #buckets = new Map<number, Bucket>();
  /** A binary heap, the earliest first. */
  readonly #heap: Bucket[] = [];
  #lastUsed: Bucket | undefined;

  /** `cleanupDelayMs` is how long after `maxTimestamp` a cell's cleanup timer is: Infinity for none in this domain. */
  constructor(domain: TimeDomain, cleanupDelayMs: number) {
    this.#isEventTime = domain === 'event';
    this.#cleanupDelayMs = cleanupDelayMs;
  }

  cleanupTime(cell: Cell): number {
    return cell.window.maxTimestamp + this.#cleanupDelayMs;
  }

  earliestOf(cell: Cell): number {
    const timers = this.#timersOf(cell);
    const cleanup = this.cleanupTime(cell);
    return timers === undefined || timers.length === 0
      ? cleanup
      : Math.min(timers[timers.length - 1] as number, cleanup);
  }

  register(cell: Cell, time: number): void {
    // At the cleanup time the two are one timer, and after it the cell is gone.
    if (time >= this.cleanupTime(cell)) return;
    const timers = this.#timersOf(cell);
    if (timers === undefined) {
      if (this.#isEventTime) cell.eventTimers = [time];
      else cell.processingTimers = [time];
    } else {
      const index = positionOf(timers, time);
      if (index === timers.length) timers.push(time);
      else if (timers[index] === time) return;
      else timers.splice(index, 0, time);
    }
    this.track(cell);
  }

  delete(cell: Cell, time: number): void {
    const timers = this.#timersOf(cell);
    if (timers === undefined) return;
    const index = positionOf(timers, time);
    if (timers[index] !== time) return;
    if (index === timers.length - 1) timers.pop();
    else timers.splice(index, 1);
  }

  /** To be called whenever a cell's earliest timer may have come forward. */
  track(cell: Cell): void {
    const time = this.earliestOf(cell);
    if (time >= this.#queuedAt(cell)) return;
    this.#setQueuedAt(cell, time);
    const bucket = this.#bucketAt(time);
    bucket.cells.push(cell);
    bucket.sorted = false;
  }

  /** A quick test that can err only towards true. */
  mayBeDue(through: number): boolean {
    return this.#heap.length > 0 && (this.#heap[0] as Bucket).time <= through;
  }

  /** The earliest timer's time: Infinity for none. */
  next(): number {
    return this.#front(NEVER, false)?.time ?? NEVER;
  }

  /** Takes the next cell with a timer at or before `through` off the queue. The caller tracks it again. */
  take(through: number): Cell | undefined {
    const cell = this.#front(through, true)?.cells.pop();
    if (cell !== undefined) this.#setQueuedAt(cell, NEVER);
    return cell;
  }

  /** The earliest bucket, cleared until its last cell really has a timer at its time. */
  #front(through: number, inOrder: boolean): Bucket | undefined {
    while (this.mayBeDue(through)) {
      const bucket = this.#heap[0] as Bucket;
      const { cells, time } = bucket;
      if (inOrder && !bucket.sorted) {
        if (cells.length > 1) cells.sort(lastToFirst);
        bucket.sorted = true;
      }
      while (cells.length > 0) {
        const cell = cells[cells.length - 1] as Cell;
        const isQueuedHere = this.#queuedAt(cell) === time;
        if (isQueuedHere && cell.live && this.earliestOf(cell) === time) return bucket;
        cells.pop();
        if (!isQueuedHere) continue;
        this.#setQueuedAt(cell, NEVER);
        if (cell.live) this.track(cell);
      }
      this.#dropFront();
    }
    return undefined;
  }

  #bucketAt(time: number): Bucket {
    if (this.#lastUsed?.time === time) return this.#lastUsed;
    let bucket = this.#buckets.get(time);
    if (bucket === undefined) {
      bucket = { time, cells: [], sorted: true };
      this.#buckets.set(time, bucket);
      heapPush(this.#heap, bucket);
    }
    this.#lastUsed = bucket;
    return bucket;
  }

  #dropFront(): void {
    const bucket = heapPop(this.#heap);
    this.#buckets.delete(bucket.time);
    if (this.#lastUsed === bucket) this.#lastUsed = undefined;
  }

  #timersOf(cell: Cell): number[] | undefined {
    return this.#isEventTime ? cell.eventTimers : cell.processingTimers;
  }

  #queuedAt(cell: Cell): number {
    return this.#isEventTime ? cell.eventQueuedAt : cell.processingQueuedAt;
  }

  #setQueuedAt(cell: Cell, time: number): void {
    if (this.#isEventTime) cell.eventQueuedAt = time;
    else cell.processingQueuedAt = time;
  }
}

function lastToFirst(a: Cell, b: Cell): number {
  return compareCells(b, a);
}

/** The first index in a descending list whose time is at or before `time`. */
function positionOf(timers: readonly number[], time: number): number {
  let low = 0;
  let high = timers.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((timers[middle] as number) > time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function heapPush(heap: Bucket[], bucket: Bucket): void {
  let index = heap.length;
  while (index > 0) {
    const parent = heap[(index - 1) >> 1] as Bucket;
    if (parent.time <= bucket.time) break;
    heap[index] = parent;
    index = (index - 1) >> 1;
  }
  heap[index] = bucket;
}

function heapPop(heap: Bucket[]): Bucket {
  const front = heap[0] as Bucket;
  const last = heap.pop() as Bucket;
  if (heap.length === 0) return front;
  let index = 0;
  for (let child = 1; child < heap.length; child = 2 * index + 1) {
    if (child + 1 < heap.length && (heap[child + 1] as Bucket).time < (heap[child] as Bucket).time) child++;
    if ((heap[child] as Bucket).time >= last.time) break;
    heap[index] = heap[child] as Bucket;
    index = child;
  }
  heap[index] = last;
  return front;
}
