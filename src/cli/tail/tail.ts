import { waitFor } from '../../files/wait.ts';
import { findTarget } from '../remote/find-target.ts';
import { arrayKeySpelt, type KeyArgument, keyOf } from '../remote/key.ts';
import type { TargetOptions } from '../remote/options.ts';
import { resultPrinter, say } from '../terminal/output.ts';
import type { Terminal } from '../terminal/terminal.ts';

export interface TailOptions extends TargetOptions {
  readonly fromStart?: boolean;
}

/** `earlyfire tail`. Runs until Ctrl-C or until its reader goes, and returns the exit status. */
export async function runTail(given: KeyArgument, options: TailOptions, terminal: Terminal): Promise<number> {
  const found = await waitFor(findTarget(options), undefined, terminal.interrupt);
  if (typeof found === 'string') return 0;
  const { target } = found;
  const key = keyOf(given);
  const arrayKey = arrayKeySpelt(key);
  if (arrayKey !== undefined) say(terminal, `The key ${key} is taken as text. As an array, it is written ${arrayKey}.`);
  const readerGone = new AbortController();
  const signal = AbortSignal.any([terminal.interrupt, readerGone.signal]);
  const print = resultPrinter(terminal, target.windows);
  try {
    const following = target.follow({
      key,
      fromStart: options.fromStart,
      signal,
      notice: (message): void => say(terminal, message),
      onResults(results): void {
        if (!signal.aborted && !print(results)) readerGone.abort();
      },
    });
    await waitFor(following, undefined, signal);
    return 0;
  } finally {
    target.close();
  }
}
