import type { Facts } from '../read/facts.ts';
import type { LogEntry, Problem, Status } from '../report.ts';

/** The facts, with what was added up from them. */
export interface Evidence extends Facts, Pick<Status, 'watermark' | 'sinks' | 'gaps' | 'log'> {}

export interface Finding extends Problem {
  /** The alarms that it accounts for, which are then no problems of their own. */
  readonly explains?: readonly string[];
}

/** The latest that fits, as a sentence to add to a message. */
export function lastLogged({ log = [] }: Evidence, fits: (entry: LogEntry) => boolean): string {
  const entry = log.findLast(fits);
  return entry === undefined ? '' : ` The log of ${entry.from} says: ${entry.message.replace(/\.?$/, '.')}`;
}
