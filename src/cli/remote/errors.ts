const THROTTLING = /Throttl|ProvisionedThroughputExceeded|LimitExceeded/;

/** Throttling, or a fault of the service's own, that has outlasted the SDK's few quick retries. */
export function isPassing(error: unknown): boolean {
  const { name = '', $metadata } = Object(error) as { name?: string; $metadata?: { httpStatusCode?: number } };
  return THROTTLING.test(name) || ($metadata?.httpStatusCode ?? 0) >= 500;
}

/** For reads, which can be repeated safely: also a connection that broke, as when a laptop wakes up. */
export function isWorthRereading(error: unknown): boolean {
  const { name, code = '' } = Object(error) as NodeJS.ErrnoException;
  return (
    isPassing(error) || name === 'TimeoutError' || /^E(CONN|PIPE|TIMEDOUT|NOTFOUND|AI_AGAIN|\w+UNREACH)/.test(code)
  );
}
