import type { Job } from 'earlyfire';

/** Among a row's records: the clock moves on by this much. */
export class Pause {
  readonly ms: number;

  constructor(ms: number) {
    this.ms = ms;
  }
}

/** Nothing can be assigned to this if the value's type has been lost on the way, as `any` or `unknown`. */
type Inferred<Value> = unknown extends Value ? never : Value;

export interface Row<Event, Value, Sent, Parts> {
  readonly does: string;
  readonly job: Job<Event, Value, Sent, Parts>;
  readonly records: readonly (NoInfer<Sent> | Pause)[];
  /**
   * Every result, in order within each key. A heading is the key, the window and the timing, which is left out for a
   * final result that is on time. A result with no window has `@` and its time instead.
   */
  readonly gives: readonly (readonly [heading: string, value: NoInfer<Inferred<Value>>])[];
}

/** Has TypeScript check the records and the expected values against the types that it inferred for the job. */
export function row<Event, Value, Sent, Parts>(fields: Row<Event, Value, Sent, Parts>): Row<Event, Value, Sent, Parts> {
  return fields;
}

/** `m:ss` or `h:mm:ss` on the first day of 1970, as epoch milliseconds. */
export function at(clock: string): number {
  return clock.split(':').reduce((seconds, part) => seconds * 60 + Number(part), 0) * 1000;
}

/** The reverse of `at`. Later days are dates in UTC. */
export function clockOf(time: number): string {
  const iso = new Date(time).toISOString();
  if (time >= at('24:00:01')) return iso.slice(0, 16).replace('T00:00', '');
  if (time === at('24:00:00')) return '24:00:00';
  return iso.slice(11, 23).replace(/^00:0?|^0|\.000$/g, '');
}

/** The same result in each sliding window that ends from `firstEnd` to `lastEnd`. `WINDOW` stands for its bounds. */
export function slides(size: string, slide: string) {
  return <Value>(heading: string, firstEnd: string, lastEnd: string, value: Value): [string, Value][] =>
    Array.from({ length: (at(lastEnd) - at(firstEnd)) / at(slide) + 1 }, (_, index) => {
      const end = at(firstEnd) + index * at(slide);
      return [heading.replace('WINDOW', `${clockOf(end - at(size))}..${clockOf(end)}`), value];
    });
}

/** What `topN` gives, from an object of counts in order of rank. */
export function ranked(counts: Record<string, number>): { value: string; count: number }[] {
  return Object.entries(counts).map(([value, count]) => ({ value, count }));
}
