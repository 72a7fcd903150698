import type { Result, WindowBounds } from '../../windowing/result.ts';
import { TimeZone } from '../../windowing/windows/time-zone.ts';
import { printable } from './terminal.ts';

// How the parts of a result are written in a table. JSON output has them exactly.

/** A day short of a `Date`'s range, which leaves room for a zone's offset. */
const LATEST_DATE_MS = 8.64e15 - 86_400_000;
/** A sum of many doubles is right to about this many digits. */
const TRUSTED_DIGITS = 12;
const MOST_DECIMALS = 6;
const LEAST_DECIMALS = 2;

export class TimeTexts {
  readonly #zone: TimeZone | undefined;

  constructor(timeZone: string | undefined) {
    this.#zone = timeZone === undefined ? undefined : new TimeZone(timeZone);
  }

  /** Leaves out seconds when neither bound has any. */
  window(window: WindowBounds | null): string {
    if (window === null) return 'global';
    const bounds = [this.time(window.start, null), this.time(window.end, window)];
    const hasSeconds = !bounds.every((bound): boolean => bound.endsWith(':00'));
    return bounds.map((bound): string => (hasSeconds ? bound : bound.slice(0, -':00'.length))).join(' to ');
  }

  /** Leaves out the date when it is the one on which `window` starts, and milliseconds when there are none. */
  time(time: number, window: WindowBounds | null): string {
    if (!(Math.abs(time) <= LATEST_DATE_MS)) return time > 0 ? 'end of input' : 'start of time';
    const [date, clock] = new Date(time + (this.#zone?.offsetAt(time) ?? 0))
      .toISOString()
      .replace(/(?:\.000)?Z$/, '')
      .split('T');
    return window !== null && this.time(window.start, null).startsWith(`${date} `) ? `${clock}` : `${date} ${clock}`;
  }
}

export function keyText({ key, keyParts }: Result): string {
  return (keyParts ?? [key]).map((part): string => (part === '' ? '""' : printable(part))).join(', ');
}

/** Text stands bare, unless it could then be taken for a number or for nothing. */
export function valueText(value: unknown): string {
  if (typeof value === 'number') return String(rounded(value));
  if (typeof value === 'string' && value !== 'null' && Number.isNaN(Number(value))) return printable(value);
  return printable(JSON.stringify(value, (_, part): unknown => (typeof part === 'number' ? rounded(part) : part)));
}

function rounded(value: number): number {
  if (Number.isInteger(value)) return value;
  if (Math.abs(value) < 1) return Number(value.toPrecision(MOST_DECIMALS));
  const decimals = TRUSTED_DIGITS - Math.ceil(Math.log10(Math.abs(value)));
  return Number(value.toFixed(Math.max(LEAST_DECIMALS, Math.min(decimals, MOST_DECIMALS))));
}
