import { JobError, show } from './errors.ts';

/** Milliseconds, or a number and a unit: `'500ms'`, `'10s'`, `'30m'`, `'-8h'`, `'1d'`. */
export type Duration = number | string;

/**
 * A duration as an argument. Where it is a literal, `Text` is inferred from it, and a wrong one does not compile.
 * `Text` is inferred through a template, which takes nothing from a `string` or from the caller's own type parameter.
 */
export type CheckedDuration<Text extends string> = [WrongLiteral<Text>] extends [never]
  ? Duration
  : Text extends never
    ? `${Text}`
    : number | Exclude<Text, WrongLiteral<Text>> | 'a duration such as 500ms, 10s, 30m, 8h or 1d';

/** An empty object fits a record of `Text` only when that is a pattern, such as `${string}m`, and no literal. */
type WrongLiteral<Text extends string> = Text extends unknown
  ? Record<never, never> extends Record<Text, 0>
    ? never
    : Exclude<Text, `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`> | Extract<Text, `${string} ${string}`>
  : never;

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
/** A thousand years. Sums of durations and timestamps then stay exact, and within what a `Date` holds. */
const MAX_DURATION_MS = 365_250 * 86_400_000;
const CALENDAR_UNIT = /^[\d.]* ?(M|mo|mon|months?|w|weeks?|q|quarters?|y|years?)$/;
const CALENDAR_HINT = " For windows of a week, a month, a quarter or a year, use calendar('month') and the like.";

export function signedMs(option: string, duration: Duration): number {
  const ms = typeof duration === 'string' ? parse(duration) : duration;
  if (!Number.isInteger(ms) || Math.abs(ms) > MAX_DURATION_MS) {
    throw new JobError(
      `${option} is ${show(duration)}, which is not a duration. ` +
        "Give whole milliseconds, or text such as '500ms', '10s', '30m', '8h' or '1d', up to a thousand years." +
        (CALENDAR_UNIT.test(String(duration)) ? CALENDAR_HINT : ''),
    );
  }
  return ms + 0;
}

export function nonNegativeMs(option: string, duration: Duration): number {
  const ms = signedMs(option, duration);
  if (ms < 0) throw new JobError(`${option} is ${show(duration)}. It cannot be negative: give 0 or more.`);
  return ms;
}

export function positiveMs(option: string, duration: Duration): number {
  const ms = signedMs(option, duration);
  if (ms <= 0) throw new JobError(`${option} is ${show(duration)}. Give a duration above zero, such as '1m'.`);
  return ms;
}

function parse(text: string): number {
  const match = /^([+-]?\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(text);
  if (match === null) return Number.NaN;
  // 1.1 * 1000 is not quite 1100.
  return Number((Number(match[1]) * (UNIT_MS[match[2] as string] as number)).toPrecision(15));
}
