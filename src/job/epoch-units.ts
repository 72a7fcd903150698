import { show } from '../windowing/errors.ts';

interface Unit {
  readonly name: string;
  readonly toMs: string;
  /** Counts below this are in this unit, if they are times between 1973 and 5138. */
  readonly below: number;
}

const UNITS: readonly Unit[] = [
  { name: 'seconds', toMs: ' * 1000', below: 1e11 },
  { name: 'milliseconds', toMs: '', below: 1e14 },
  { name: 'microseconds', toMs: ' / 1000', below: 1e17 },
  { name: 'nanoseconds', toMs: ' / 1_000_000', below: 1e20 },
];

function unitOf(count: number): Unit | undefined {
  return UNITS.find(({ below }) => count < below);
}

/** A count since 1970 that is not a number. JSON gives one too large for a number as its digits. */
export function isEpochText(time: unknown): boolean {
  return (typeof time === 'string' || typeof time === 'bigint') && /^\d{9,20}(\.\d+)?$/.test(String(time));
}

export function epochTextAdvice(time: unknown): string {
  const { name, toMs } = unitOf(Number(time)) ?? (UNITS.at(-1) as Unit);
  return (
    `it returned ${show(time)}, which looks like epoch ${name} in a ${typeof time}. ` +
    `Return milliseconds as a number, as in Number(event.time)${toMs}.`
  );
}

/** For a number too large to be milliseconds. Undefined if it is too large for any unit. */
export function fineUnitAdvice(timestamp: number): string | undefined {
  const unit = unitOf(timestamp);
  return (
    unit &&
    `it returned ${timestamp}, which looks like epoch ${unit.name}. Return milliseconds, as in event.time${unit.toMs}.`
  );
}
