import { JobError, requireKnownOptions, show } from '../windowing/errors.ts';
import { refuseExtra } from '../windowing/extra-arguments.ts';
import { DAY_MS, TimeZone } from '../windowing/windows/time-zone.ts';
import { readIsoDate } from './dates-iso.ts';
import { type DateFields, type DateOrder, readDateFields } from './dates-spellings.ts';
import { isFirstShowing, type RepeatedTime, repeatedTimeNear, warnOfRepeatedTime } from './repeated-time.ts';

export interface DateOptions {
  /** The zone of dates that name none, such as `'America/New_York'`. Default: UTC. */
  readonly timeZone?: string;
  /** How to read `03/04/2024`. Default: a date that could be read in two ways is refused. */
  readonly dateOrder?: DateOrder;
}

export interface DateRules extends DateOptions {
  /** The caller looks after times that the clocks of `timeZone` show twice, so they get no warning here. */
  readonly settlesRepeats?: boolean;
}

const NO_OPTIONS: DateOptions = {};
const MINUTE_MS = 60_000;
const MAX_CACHED_OFFSETS = 20_000;
const MAX_CACHED_ZONES = 1000;
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/** Asking `Intl` costs microseconds, so offsets are kept by the day, and by the minute around a clock change. */
class CachedZone {
  readonly #name: string;
  readonly #zone: TimeZone;
  readonly #repeatedByDay = new Map<number, RepeatedTime | null>();
  readonly #offsetByDay = new Map<number, number | 'changes'>();
  readonly #offsetByMinute = new Map<number, number>();

  constructor(name: string) {
    this.#name = name;
    this.#zone = new TimeZone(name);
  }

  /** A time that the clocks show twice is taken for the first. */
  instantOf(wallTime: number, warns: boolean): number {
    const day = Math.floor(wallTime / DAY_MS);
    const steady = this.#offsetByDay.get(day) ?? remember(this.#offsetByDay, day, this.#offsetOn(day));
    if (steady !== 'changes') return wallTime - steady;
    const minute = Math.floor(wallTime / MINUTE_MS) * MINUTE_MS;
    const offsets = this.#offsetByMinute;
    const instant =
      wallTime - (offsets.get(minute) ?? remember(offsets, minute, minute - this.#zone.instantOf(minute)));
    const repeated = warns ? this.repeatedAt(instant) : undefined;
    if (repeated !== undefined) warnOfRepeatedTime(repeated);
    return instant;
  }

  repeatedAt(instant: number): RepeatedTime | undefined {
    const day = Math.floor(instant / DAY_MS);
    let near = this.#repeatedByDay.get(day);
    if (near === undefined)
      near = remember(this.#repeatedByDay, day, repeatedTimeNear(day, this.#zone, this.#name) ?? null);
    return near !== null && isFirstShowing(instant, near) ? near : undefined;
  }

  #offsetOn(day: number): number | 'changes' {
    const before = this.#zone.offsetAt((day - 1) * DAY_MS);
    return before === this.#zone.offsetAt((day + 2) * DAY_MS) ? before : 'changes';
  }
}

function remember<Value>(cache: Map<number, Value>, key: number, value: Value): Value {
  if (cache.size >= MAX_CACHED_OFFSETS) cache.clear();
  cache.set(key, value);
  return value;
}

const zones = new Map<string, CachedZone>();

function zoneNamed(name: string): CachedZone | undefined {
  let zone = zones.get(name);
  if (zone !== undefined) return zone;
  try {
    zone = new CachedZone(name);
  } catch {
    return undefined;
  }
  if (zones.size >= MAX_CACHED_ZONES) zones.clear();
  zones.set(name, zone);
  return zone;
}

/** Defined if the zone's clocks will show the local time of `instant` again. */
export function repeatedTimeAt(instant: number, timeZone: string): RepeatedTime | undefined {
  return zoneNamed(timeZone)?.repeatedAt(instant);
}

/** Whether a date that can be read has a zone or an offset of its own. */
export function namesZone(text: string, { dateOrder }: DateOptions): boolean {
  return readDateFields(text, dateOrder).zone !== undefined;
}

export function checkDateOptions(owner: string, { timeZone, dateOrder }: DateOptions): void {
  if (timeZone !== undefined && (typeof timeZone !== 'string' || zoneNamed(timeZone) === undefined)) {
    throw new JobError(`${owner}'s timeZone is ${show(timeZone)}. Give an IANA name, such as 'America/New_York'.`);
  }
  if (dateOrder !== undefined && dateOrder !== 'dmy' && dateOrder !== 'mdy' && dateOrder !== 'ymd') {
    throw new JobError(`${owner}'s dateOrder is ${show(dateOrder)}. Give 'dmy', 'mdy' or 'ymd'.`);
  }
}

/**
 * Reads a date in any of its usual spellings as epoch milliseconds, the same way on every machine.
 * Throws for text that is no date, or that could be two.
 */
export function parseDate(text: string, options?: DateOptions): number;
export function parseDate(text: string, options?: DateOptions, ...extra: unknown[]): number {
  if (extra.length > 0) refuseExtra('parseDate()', [text, options], extra);
  if (typeof text !== 'string') throw new Error(`parseDate reads text, but got ${show(text)}.`);
  if (options === undefined) return readDate(text, NO_OPTIONS);
  requireKnownOptions('parseDate()', options, ['timeZone', 'dateOrder']);
  checkDateOptions('parseDate()', options);
  return readDate(text, options);
}

/** `parseDate`, for options that were already checked. */
export function readDate(text: string, options: DateRules): number {
  const time = readIsoDate(text, options.timeZone === undefined);
  return Number.isNaN(time) ? readAnyDate(text, options) : time;
}

/** Reads any date, and is what `readIsoDate` must agree with. */
export function readAnyDate(text: string, { timeZone, dateOrder, settlesRepeats }: DateRules): number {
  const fields = readDateFields(text, dateOrder);
  const wallTime = wallTimeOf(fields, text);
  const zone = fields.zone ?? timeZone ?? 0;
  if (typeof zone === 'number') return wallTime - zone * MINUTE_MS;
  const named = zoneNamed(zone);
  if (named === undefined) throw new Error(`${show(text)} names an unknown time zone. Write an offset, like +08:00.`);
  return named.instantOf(wallTime, !settlesRepeats || fields.zone !== undefined);
}

function wallTimeOf({ year, month, day, hour, minute, second, millisecond }: DateFields, text: string): number {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const days = month === 2 && leap ? 29 : DAYS_IN_MONTH[month - 1];
  if (year < 100 || days === undefined || day < 1 || day > days) {
    throw new Error(`${show(text)} is not on the calendar: it reads as year ${year}, month ${month}, day ${day}.`);
  }
  const endOfDay = hour === 24 && minute + second + millisecond === 0;
  if ((hour > 23 && !endOfDay) || minute > 59 || second > 60) {
    throw new Error(`${show(text)} has a time of day that does not exist.`);
  }
  // Epoch time has no leap seconds: one stays in the minute that it belongs to.
  if (second === 60) return Date.UTC(year, month - 1, day, hour, minute, 59, 999);
  return Date.UTC(year, month - 1, day, hour, minute, second, millisecond);
}
