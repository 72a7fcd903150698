import type { ResultRow } from '../../aws/result-row.ts';
import { waitFor } from '../../files/wait.ts';
import { parseDate } from '../../job/dates.ts';
import { show } from '../../windowing/errors.ts';
import { findTarget } from '../remote/find-target.ts';
import type { TargetOptions } from '../remote/options.ts';
import { resultPrinter, say } from '../remote/output.ts';
import { EXIT_INTERRUPTED, type Terminal, UsageError } from '../terminal/terminal.ts';

export interface GetOptions extends TargetOptions {
  readonly limit: number;
  readonly from?: string;
  readonly to?: string;
}

/** `earlyfire get`. Returns the exit status. */
export async function runGet(key: string | undefined, options: GetOptions, terminal: Terminal): Promise<number> {
  const [from, to] = [timeOf('--from', options.from), timeOf('--to', options.to)];
  const read = async (): Promise<ResultRow[]> => {
    const { target } = await findTarget(options);
    return target.rows({ key: key ?? '', from, to, limit: options.limit }).finally(target.close);
  };
  const rows = await waitFor(read(), undefined, terminal.interrupt);
  if (typeof rows === 'string') return EXIT_INTERRUPTED;
  if (rows.length > 0) resultPrinter(terminal)(rows);
  else {
    const range = (from ?? to) === undefined ? '' : ' in that range';
    const hint = key === undefined ? ' If the job has keys, name one: earlyfire get KEY' : '';
    say(terminal, `There is no result for the key ${show(key ?? '')}${range}.${hint}`);
  }
  return 0;
}

function timeOf(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  // Fewer digits are more likely epoch seconds, or a date without its dashes, than a time in January 1970.
  if (/^(0|-?\d{11,15})$/.test(text)) return Number(text);
  try {
    return parseDate(text);
  } catch {
    throw new UsageError(`${flag} is ${show(text)}. Give a date such as 2026-01-31T09:00Z, or epoch milliseconds.`);
  }
}
