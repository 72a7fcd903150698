import { NEVER } from '../time.ts';
import type { Cell } from './cell.ts';

/** Cells that are queued for one time. Those before `taken` have left. */
export interface Bucket {
  readonly time: number;
  cells: Cell[];
  taken: number;
  isSorted: boolean;
  lastSerial: number;
}

const RECENT_BUCKETS = 4;

/**
 * A binary heap of buckets. Tumbling windows put thousands of cells at one time and sessions put each at its own, so
 * a cell joins a bucket only if it is one of the last few; buckets of equal time are joined as they reach the front.
 */
export class BucketHeap {
  /** The front bucket's time: Infinity for none. */
  earliest = NEVER;
  readonly #buckets: Bucket[] = [];
  /** The buckets' times, side by side in memory so that sifting reads no bucket. */
  readonly #times: number[] = [];
  readonly #recent: (Bucket | undefined)[] = Array.from({ length: RECENT_BUCKETS });
  #created = 0;

  add(time: number, cell: Cell): void {
    for (const bucket of this.#recent) {
      if (bucket?.time !== time) continue;
      bucket.isSorted &&= bucket.lastSerial <= cell.serial;
      bucket.lastSerial = cell.serial;
      bucket.cells.push(cell);
      return;
    }
    const bucket = { time, cells: [cell], taken: 0, isSorted: true, lastSerial: cell.serial };
    this.#created = (this.#created + 1) % RECENT_BUCKETS;
    this.#recent[this.#created] = bucket;
    this.#push(bucket);
  }

  /** Every cell that is queued for the earliest time. The heap must not be empty. */
  front(): Bucket {
    const time = this.earliest;
    if (this.#times[1] !== time && this.#times[2] !== time) return this.#buckets[0] as Bucket;
    const cells: Cell[] = [];
    while (this.earliest === time) {
      const bucket = this.#buckets[0] as Bucket;
      for (let index = bucket.taken; index < bucket.cells.length; index++) cells.push(bucket.cells[index] as Cell);
      this.dropFront();
    }
    const joined = { time, cells, taken: 0, isSorted: false, lastSerial: 0 };
    this.#push(joined);
    return joined;
  }

  dropFront(): void {
    const [buckets, times] = [this.#buckets, this.#times];
    const recent = this.#recent.indexOf(buckets[0]);
    if (recent >= 0) this.#recent[recent] = undefined;
    const last = buckets.pop() as Bucket;
    const time = times.pop() as number;
    let index = 0;
    for (let child = 1; child < times.length; child = 2 * index + 1) {
      if (child + 1 < times.length && (times[child + 1] as number) < (times[child] as number)) child++;
      if ((times[child] as number) >= time) break;
      this.#place(index, buckets[child] as Bucket, times[child] as number);
      index = child;
    }
    if (times.length > 0) this.#place(index, last, time);
    this.earliest = times.length > 0 ? (times[0] as number) : NEVER;
  }

  #push(bucket: Bucket): void {
    let index = this.#times.length;
    while (index > 0) {
      const parent = (index - 1) >> 1;
      if ((this.#times[parent] as number) <= bucket.time) break;
      this.#place(index, this.#buckets[parent] as Bucket, this.#times[parent] as number);
      index = parent;
    }
    this.#place(index, bucket, bucket.time);
    this.earliest = this.#times[0] as number;
  }

  #place(index: number, bucket: Bucket, time: number): void {
    this.#buckets[index] = bucket;
    this.#times[index] = time;
  }
}
