/** A longer delay overflows `setTimeout`, which then fires at once. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** Waits for `promise`, a timeout or an abort, whichever is first. The promise may be waited for again. */
export function waitFor<Value>(
  promise: Promise<Value>,
  timeoutMs: number | undefined,
  signal: AbortSignal | undefined,
): Promise<Value | 'timeout' | 'aborted'> {
  let timer: NodeJS.Timeout | undefined;
  let onAbort = (): void => {};
  return new Promise<Value | 'timeout' | 'aborted'>((resolve, reject): void => {
    onAbort = (): void => resolve('aborted');
    if (signal?.aborted) onAbort();
    signal?.addEventListener('abort', onAbort);
    if (timeoutMs !== undefined) timer = setTimeout(resolve, Math.max(0, Math.min(timeoutMs, MAX_DELAY_MS)), 'timeout');
    promise.then(resolve, reject);
  }).finally((): void => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', onAbort);
  });
}
