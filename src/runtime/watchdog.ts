import type { Platform } from './platform.ts';

/** The job's code was stopped where it stood, so any state that it was changing cannot be trusted. */
export class StuckError extends Error {
  override readonly name = 'StuckError';
}

/** Left before the deadline to say what went wrong. */
const LAST_WORDS_MS = 1000;

/** Runs the job's callbacks. Lambda would stop one that never returns without a word of what it was working on. */
export function watched<Value>(
  ports: Pick<Platform, 'clock' | 'host'>,
  deadline: number,
  work: () => Value,
  subject: () => string,
): Value {
  if (ports.host === undefined) return work();
  const allowedMs = Math.max(deadline - LAST_WORDS_MS - ports.clock.now(), LAST_WORDS_MS);
  const done = ports.host.within(allowedMs, work);
  if (done !== undefined) return done.value;
  throw new StuckError(
    `The job's code was still working on ${subject()} when the function's time ran out. ` +
      'Nothing was lost. Find the callback that does not return for it, and deploy the job again.',
  );
}
