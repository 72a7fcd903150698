import { show } from '../windowing/errors.ts';

/** The order of day, month and year in a date written in numbers. */
export type DateOrder = 'dmy' | 'mdy' | 'ymd';

/** What a date says, before it is checked against the calendar. */
export interface DateFields {
  readonly year: number;
  readonly month: number;
  readonly day: number;
  readonly hour: number;
  readonly minute: number;
  readonly second: number;
  readonly millisecond: number;
  /** Minutes east of UTC, or an IANA name. */
  readonly zone: number | string | undefined;
}

type Day = readonly [year: number, month: number, day: number];

const MAX_DATE_LENGTH = 100;
const ISO = /^(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d)(?:\.(\d{1,9}))?(Z|[+-]\d\d:\d\d)?$/;
const COMPACT = /^((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _-]?(\d\d)(\d\d)(\d\d)?(?:[.,](\d+))?)? ?(Z|[+-]\d\d:?\d\d)?$/i;
const CLOCK =
  /(?:^|,? at |,? |T|_|:)(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?= ?[ap]\.?m))(?: ?([ap])\.?m\b\.?)?/i;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const NUMERIC_DAY = /^(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?$/;
const STARTS_WITH_NUMERIC_DAY = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)/;
const EAST_ASIAN_DAY = /^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]$/;
const DAY_THEN_NAME = /^(\d{4}|\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4}|\d\d?)$/i;
const NAME_THEN_DAY = /^([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4}|\d\d)$/i;
const OFFSET = /^(?:UTC|GMT)? ?([+-])(\d\d?)(?::?(\d\d))?(?: ?\[[^\]]+\]| \([^)]+\)| [a-z]{3,5})?$/i;
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
/** Only abbreviations with one usual meaning: CST, IST and BST each have several. */
const ZONE_HOURS = new Map(
  Object.entries({ Z: 0, UT: 0, UTC: 0, GMT: 0, EST: -5, EDT: -4, MST: -7, MDT: -6, PST: -8, PDT: -7 }).concat(
    Object.entries({ WET: 0, WEST: 1, CET: 1, CEST: 2, EET: 2, EEST: 3, JST: 9, KST: 9, AEST: 10, AEDT: 11 }),
  ),
);

export function readDateFields(text: string, order: DateOrder | undefined): DateFields {
  const iso = ISO.exec(text);
  if (iso !== null) return fromOrdered(iso, text);
  if (text.length > MAX_DATE_LENGTH) throw notADate(text);
  const tidy = text.trim().replace(/\s+/g, ' ');
  const compact = COMPACT.exec(tidy);
  return compact === null ? fromFreeForm(tidy.replace(WEEKDAY, ''), text, order) : fromOrdered(compact, text);
}

function fromOrdered(match: RegExpExecArray, text: string): DateFields {
  return {
    year: Number(match[1]),
    month: Number(match[2]),
    day: Number(match[3]),
    hour: Number(match[4] ?? 0),
    minute: Number(match[5] ?? 0),
    second: Number(match[6] ?? 0),
    millisecond: millisecondOf(match[7]),
    zone: zoneOf(match[8], text),
  };
}

function fromFreeForm(tidy: string, text: string, order: DateOrder | undefined): DateFields {
  const clock = CLOCK.exec(tidy);
  let dayText = clock === null ? tidy : tidy.slice(0, clock.index);
  let zoneText = clock === null ? '' : tidy.slice(clock.index + clock[0].length).trim();
  // Unix's `date` puts the year last: "Mar 23 20:21:09 UTC 2019".
  const lastYear = /^[a-z]+ \d\d?$/i.test(dayText) ? /(?:^| )(\d{4})$/.exec(zoneText) : null;
  if (lastYear !== null) {
    dayText += ` ${lastYear[1]}`;
    zoneText = zoneText.slice(0, lastYear.index);
  }
  const [year, month, day] = dayOf(dayText, text, order);
  let hour = Number(clock?.[1] ?? 0);
  const half = clock?.[5]?.toLowerCase();
  if (half !== undefined && hour > 12) throw notADate(text);
  if (half !== undefined) hour = (hour % 12) + (half === 'p' ? 12 : 0);
  const minute = Number(clock?.[2] ?? 0);
  const second = Number(clock?.[3] ?? 0);
  const millisecond = millisecondOf(clock?.[4]);
  return { year, month, day, hour, minute, second, millisecond, zone: zoneOf(zoneText || undefined, text) };
}

function dayOf(dayText: string, text: string, order: DateOrder | undefined): Day {
  const [, first, , second = '', third = ''] = NUMERIC_DAY.exec(dayText) ?? [];
  if (first !== undefined) return numericDay(first, second, third, text, order);
  const asian = EAST_ASIAN_DAY.exec(dayText);
  if (asian !== null) return [Number(asian[1]), Number(asian[2]), Number(asian[3])];
  const [, before, name = '', after = ''] = DAY_THEN_NAME.exec(dayText) ?? [];
  if (before !== undefined) {
    const yearFirst = before.length === 4 || (order === 'ymd' && after.length < 4);
    return [yearOf(yearFirst ? before : after, text), monthOf(name, text), Number(yearFirst ? after : before)];
  }
  const [, month, day, year = ''] = NAME_THEN_DAY.exec(dayText) ?? [];
  if (month === undefined) throw notADate(text);
  return [yearOf(year, text), monthOf(month, text), Number(day)];
}

function numericDay(first: string, second: string, third: string, text: string, order: DateOrder | undefined): Day {
  const [a, b] = [Number(first), Number(second)];
  if (first.length === 4 || (order === 'ymd' && third.length < 4)) return [yearOf(first, text), b, Number(third)];
  const year = yearOf(third, text);
  if (order === 'dmy') return [year, b, a];
  if (order === 'mdy') return [year, a, b];
  if (third.length === 4 && (a > 12 || a === b)) return [year, b, a];
  if (third.length === 4 && b > 12) return [year, a, b];
  const doubt = third.length === 4 ? 'the day and the month could be swapped' : 'the year could be first or last';
  throw new Error(
    `${show(text)} is ambiguous: ${doubt}. Give csv() or parseDate() the option dateOrder: 'dmy', 'mdy' or 'ymd'.`,
  );
}

/** The orders in which a date that does not begin with its full year is on the calendar. None for any other text. */
export function possibleOrders(text: string): { orders: DateOrder[]; isAmbiguous: boolean } {
  const [, first = '', , second, third = ''] = STARTS_WITH_NUMERIC_DAY.exec(text.trim().replace(WEEKDAY, '')) ?? [];
  const [a, b, c] = [Number(first), Number(second), Number(third)];
  const fits = (month: number, day: number): boolean => month >= 1 && month <= 12 && day >= 1 && day <= 31;
  const orders: DateOrder[] = [];
  if (third.length > 1 && fits(b, a)) orders.push('dmy');
  if (third.length > 1 && fits(a, b)) orders.push('mdy');
  if (third.length < 4 && first.length === 2 && fits(b, c)) orders.push('ymd');
  return { orders, isAmbiguous: third.length < 4 || (orders.length > 1 && a !== b) };
}

/** Two digits mean 1969 to 2068, as in POSIX. */
function yearOf(digits: string, text: string): number {
  if (digits.length === 1) throw notADate(text);
  const year = Number(digits);
  return digits.length === 4 ? year : year + (year < 69 ? 2000 : 1900);
}

function monthOf(name: string, text: string): number {
  const lower = name.toLowerCase();
  const index = MONTHS.findIndex((month: string): boolean => month.startsWith(lower));
  if (index < 0) throw notADate(text);
  return index + 1;
}

function millisecondOf(fraction: string | undefined): number {
  return fraction === undefined ? 0 : Number(fraction.slice(0, 3).padEnd(3, '0'));
}

function zoneOf(zone: string | undefined, text: string): number | string | undefined {
  if (zone === undefined) return undefined;
  if (zone === 'Z') return 0;
  const offset = OFFSET.exec(zone);
  if (offset !== null && Number(offset[2]) <= 18 && Number(offset[3] ?? 0) < 60) {
    return (offset[1] === '-' ? -1 : 1) * (Number(offset[2]) * 60 + Number(offset[3] ?? 0));
  }
  const hours = ZONE_HOURS.get(zone.toUpperCase());
  if (hours !== undefined) return hours * 60;
  const name = /^Z?\[?([a-z]+\/[\w/+-]+|UTC)\]?$/i.exec(zone)?.[1];
  if (name !== undefined) return zone.startsWith('Z[') ? 0 : name;
  throw new Error(
    `${show(text)} ends in ${show(zone)}, which names no single time zone. Write an offset, like +08:00.`,
  );
}

function notADate(text: string): Error {
  if (/^[2-6]\d{4}([.,]\d+)?$/.test(text)) {
    return new Error(
      `${show(text)} looks like a spreadsheet's count of days. Format the column as dates, and export it again.`,
    );
  }
  const fix = /^\s*-?\d+(\.\d+)?\s*$/.test(text)
    ? "If it counts from 1970, read it as a number: in csv(), 'epoch-millis' or 'epoch-seconds'."
    : 'Write it like 2024-03-23T20:21:09Z.';
  return new Error(`${show(text)} is not a date. ${fix}`);
}
