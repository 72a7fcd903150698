import { JobError, show } from '../errors.ts';

export const DAY_MS = 86_400_000;

/** Converts between instants and a named zone's wall-clock time, both as milliseconds since 1970. */
export class TimeZone {
  readonly #format: Intl.DateTimeFormat;

  /** Throws a `RangeError` for a name that the runtime does not know. */
  constructor(name: string) {
    this.#format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  }

  offsetAt(instant: number): number {
    const match = /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/.exec(this.#format.format(instant));
    if (match === null) return 0;
    const seconds = Number(match[2]) * 3600 + Number(match[3]) * 60 + Number(match[4] ?? 0);
    return (match[1] === '-' ? -seconds : seconds) * 1000;
  }

  /** A wall time that happens twice gives its first instant; one that is skipped moves forward by the gap. */
  instantOf(wallTime: number): number {
    const before = this.offsetAt(wallTime - DAY_MS);
    const after = this.offsetAt(wallTime + DAY_MS);
    if (before === after || this.offsetAt(wallTime - before) === before) return wallTime - before;
    return this.offsetAt(wallTime - after) === after ? wallTime - after : wallTime - before;
  }

  /** The first instant at which the clocks show `wallTime` or later. It never falls as `wallTime` rises. */
  firstInstantFrom(wallTime: number): number {
    let high = this.instantOf(wallTime);
    // Unless the time was skipped, the two are equal. Otherwise the clocks changed between them.
    let low = wallTime - this.offsetAt(high);
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      if (middle + this.offsetAt(middle) >= wallTime) high = middle;
      else low = middle;
    }
    return high;
  }
}

export function zoneNamed(name: unknown): TimeZone {
  try {
    if (typeof name === 'string') return new TimeZone(name);
  } catch {
    // Intl's own error does not say what to give.
  }
  throw new JobError(`timeZone is ${show(name)}, which is not known. Give a name such as 'America/New_York'.`);
}
