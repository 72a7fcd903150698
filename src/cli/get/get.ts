import type { ResultRow } from '../../aws/result-row.ts';
import { waitFor } from '../../files/wait.ts';
import { parseDate } from '../../job/dates.ts';
import { show } from '../../windowing/errors.ts';
import { askTarget } from '../remote/find-target.ts';
import { arrayKeySpelt, type KeyArgument, keyOf } from '../remote/key.ts';
import type { TargetOptions } from '../remote/options.ts';
import type { Target } from '../remote/target.ts';
import { resultPrinter, say } from '../terminal/output.ts';
import { EXIT_INTERRUPTED, type Terminal, UsageError } from '../terminal/terminal.ts';

export interface GetOptions extends TargetOptions {
  readonly limit?: number;
  readonly from?: string;
  readonly to?: string;
  readonly all?: boolean;
  readonly at?: string;
  readonly final?: boolean;
}

interface Question {
  ask(target: Target): Promise<ResultRow[]>;
  /** What to say when there is no row. */
  readonly otherwise: string;
}

const DEFAULT_LIMIT = 10;

/** `earlyfire get`. Returns the exit status. */
export async function runGet(given: KeyArgument, options: GetOptions, terminal: Terminal): Promise<number> {
  const key = keyOf(given);
  const { ask, otherwise } = options.all ? aboutWindow(key, options) : aboutKey(key, options);
  const read = askTarget(options, async (target) => ({ windows: target.windows, rows: await ask(target) }));
  const answer = await waitFor(read, undefined, terminal.interrupt);
  if (typeof answer === 'string') return EXIT_INTERRUPTED;
  if (answer.rows.length > 0) resultPrinter(terminal, answer.windows)(answer.rows);
  else say(terminal, otherwise);
  return 0;
}

function aboutKey(key: string | undefined, options: GetOptions): Question {
  if (options.at !== undefined) throw new UsageError("--at is for --all. Choose a key's windows with --from and --to.");
  const { final, limit = final ? 1 : DEFAULT_LIMIT } = options;
  const query = { from: timeOf('--from', options.from), to: timeOf('--to', options.to), limit, final };
  const range = (query.from ?? query.to) === undefined ? '' : ' in that range';
  const hint = key === undefined ? ' If the job has keys, name one, or add --all.' : '';
  return {
    async ask(target): Promise<ResultRow[]> {
      const rows = await target.rows({ ...query, key: key ?? '' });
      const arrayKey = rows.length === 0 ? arrayKeySpelt(key) : undefined;
      return arrayKey === undefined ? rows : target.rows({ ...query, key: arrayKey });
    },
    otherwise: `There is no ${final ? 'final ' : ''}result for the key ${show(key ?? '')}${range}.${hint}`,
  };
}

function aboutWindow(key: string | undefined, { at, final, from, to, limit }: GetOptions): Question {
  if (key !== undefined) throw new UsageError(`--all reads every key. Leave out either it or the key ${show(key)}.`);
  if ((from ?? to ?? limit) !== undefined) {
    throw new UsageError(
      '--all reads one window, so it takes no --from, --to or --limit. Choose the window with --at.',
    );
  }
  const query = { at: timeOf('--at', at), final };
  return {
    ask: (target): Promise<ResultRow[]> => target.windowRows(query),
    otherwise: final
      ? `No window has closed ${at === undefined ? 'yet' : `by ${at}`}. Leave out --final for one that is open.`
      : `No window that ends after ${at ?? 'now'} has a result. Add --final for the newest that has closed, ` +
        'or choose a time with --at.',
  };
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
