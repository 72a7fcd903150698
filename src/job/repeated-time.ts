import { DAY_MS, type TimeZone } from '../windowing/windows/time-zone.ts';

/** The local times that a zone's clocks show twice, when they are set back. It is an hour nearly everywhere. */
export interface RepeatedTime {
  readonly timeZone: string;
  /** When the clocks are set back. The first showing ends then, and the second begins. */
  readonly at: number;
  readonly lengthMs: number;
  /** The first of those local times, as milliseconds since 1970. */
  readonly wallStart: number;
}

/** Looks a day to either side, so `day` may be counted in UTC or in the zone. */
export function repeatedTimeNear(day: number, zone: TimeZone, timeZone: string): RepeatedTime | undefined {
  let [low, at] = [(day - 1) * DAY_MS, (day + 2) * DAY_MS];
  const [before, after] = [zone.offsetAt(low), zone.offsetAt(at)];
  if (after >= before) return undefined;
  while (at - low > 1) {
    const middle = Math.floor((low + at) / 2);
    if (zone.offsetAt(middle) === before) low = middle;
    else at = middle;
  }
  return { timeZone, at, lengthMs: before - after, wallStart: at + after };
}

export function isFirstShowing(instant: number, { at, lengthMs }: RepeatedTime): boolean {
  return instant < at && instant >= at - lengthMs;
}

export function repeatedTimeText({ timeZone, wallStart, lengthMs }: RepeatedTime): string {
  const [start, end] = [new Date(wallStart).toISOString(), new Date(wallStart + lengthMs).toISOString()];
  const span = `${lengthMs === 3_600_000 ? 'hour' : 'time'} from ${start.slice(11, 16)} to ${end.slice(11, 16)}`;
  return `The ${span} on ${start.slice(0, 10)} is repeated in ${timeZone}`;
}

export const TAKEN_FOR_FIRST =
  'Such times are taken for the first, so it may have too much and the second too little. ' +
  'Have them written in UTC, or with their offset.';

const told = new Set<string>();

/** A date is read deep in the job's own code, where only the console reaches both a terminal and a function's log. */
export function warnOfRepeatedTime(repeated: RepeatedTime): void {
  const name = `${repeated.at} ${repeated.timeZone}`;
  if (told.has(name)) return;
  told.add(name);
  console.warn(
    `earlyfire: warning: ${repeatedTimeText(repeated)}, and a date in it does not say which it means. ${TAKEN_FOR_FIRST}`,
  );
}
