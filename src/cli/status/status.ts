import { waitFor } from '../../files/wait.ts';
import { systemClock } from '../../runtime/platform.ts';
import { askTarget } from '../remote/find-target.ts';
import { type KeyArgument, keyOf } from '../remote/key.ts';
import type { TargetOptions } from '../remote/options.ts';
import type { Target } from '../remote/target.ts';
import { EXIT_INTERRUPTED, printable, type Terminal } from '../terminal/terminal.ts';
import { examine } from './examine.ts';
import { statusText } from './print.ts';
import type { Status } from './report.ts';

export interface StatusOptions extends TargetOptions {
  readonly key?: KeyArgument;
  readonly json?: boolean;
}

const EXIT_NEEDS_ATTENTION = 1;

/** `earlyfire status`. Returns the exit status. */
export async function runStatus(options: StatusOptions, terminal: Terminal): Promise<number> {
  const ask = async (target: Target): Promise<Status> =>
    examine(await target.access(), keyOf(options.key), systemClock);
  const status = await waitFor(askTarget(options, ask), undefined, terminal.interrupt);
  if (typeof status === 'string') return EXIT_INTERRUPTED;
  const { out } = terminal;
  // What `printable` puts in the place of a character is also how JSON spells it.
  out.write(options.json ? `${printable(JSON.stringify(status))}\n` : statusText(status, out.columns));
  return status.healthy ? 0 : EXIT_NEEDS_ATTENTION;
}
