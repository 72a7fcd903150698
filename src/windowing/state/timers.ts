import { NEVER } from '../time.ts';

/** A cell's timers in one time domain. There is seldom more than one, and that one takes no allocation to change. */
export class Timers {
  first = NEVER;
  /** Where the timer queue holds the cell. */
  queuedAt = NEVER;
  /** The others, the earliest last. */
  #later: number[] | undefined;

  get size(): number {
    return this.first === NEVER ? 0 : 1 + (this.#later?.length ?? 0);
  }

  add(time: number): void {
    if (time === this.first) return;
    const later = Math.max(time, this.first);
    this.first = Math.min(time, this.first);
    if (later === NEVER) return;
    if (this.#later === undefined) this.#later = [later];
    else {
      const index = positionOf(this.#later, later);
      if (this.#later[index] !== later) this.#later.splice(index, 0, later);
    }
  }

  delete(time: number): void {
    if (time === this.first) this.first = this.#later?.pop() ?? NEVER;
    else if (this.#later !== undefined) {
      const index = positionOf(this.#later, time);
      if (this.#later[index] === time) this.#later.splice(index, 1);
    }
    if (this.#later?.length === 0) this.#later = undefined;
  }

  has(time: number): boolean {
    return time === this.first || this.#later?.[positionOf(this.#later, time)] === time;
  }

  clear(): void {
    this.first = NEVER;
    this.#later = undefined;
  }

  /** The earliest last; 0 for none, which is shorter to store than an empty list. */
  save(): SavedTimers {
    return this.first === NEVER ? 0 : [...(this.#later ?? []), this.first];
  }
}

export function isSet(timers: Timers | undefined): boolean {
  return timers !== undefined && timers.first < NEVER;
}

export type SavedTimers = readonly number[] | 0;

export function areSaved(timers: Timers | undefined, saved: SavedTimers): boolean {
  const now = timers?.save() ?? 0;
  if (now === 0 || saved === 0) return now === saved;
  return now.length === saved.length && now.every((time, index) => time === saved[index]);
}

/** Keeps `timers` if there is one, since the queue's place for the cell is noted in it. */
export function loadTimers(timers: Timers | undefined, saved: SavedTimers): Timers | undefined {
  timers?.clear();
  if (saved === 0) return timers;
  const loaded = timers ?? new Timers();
  for (const time of saved) loaded.add(time);
  return loaded;
}

/** The first index in a descending list whose time is at or before `time`. */
function positionOf(times: readonly number[], time: number): number {
  let low = 0;
  let high = times.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((times[middle] as number) > time) low = middle + 1;
    else high = middle;
  }
  return low;
}
