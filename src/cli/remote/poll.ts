import { systemClock } from '../../runtime/platform.ts';
import { messageOf } from '../../windowing/errors.ts';
import { isWorthRereading } from './errors.ts';
import type { Following } from './target.ts';

const RETRY_MS = 1000;

/** Repeats `round`, which returns how long to wait, until an abort or an error that waiting will not cure. */
export async function poll({ signal, notice }: Following, round: () => Promise<number>): Promise<void> {
  let isFailing = false;
  while (!signal.aborted) {
    let waitMs = RETRY_MS;
    try {
      waitMs = await round();
      isFailing = false;
    } catch (error) {
      if (signal.aborted) return;
      if (!isWorthRereading(error)) throw error;
      if (!isFailing) notice(`Trying again after: ${messageOf(error)}`);
      isFailing = true;
    }
    await systemClock.sleep(waitMs, signal);
  }
}
