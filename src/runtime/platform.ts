/** What every part of the runtime may ask of the process that it runs in. */
export interface Platform {
  readonly clock: Clock;
  readonly host?: Host;
  readonly telemetry: Logger;
}

export interface Clock {
  now(): number;
  /** Resolves after `ms`, or as soon as `signal` aborts. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
  /** Uniform in [0, 1), for nonces and jitter. */
  random(): number;
}

export interface Host {
  /** Runs `work`, and stops it where it stands if it takes more than `ms`. Undefined if it was stopped. */
  within<Value>(ms: number, work: () => Value): { readonly value: Value } | undefined;
  /** How much of the function's memory is in use, from 0 to 1. */
  memoryInUse(): number;
}

export interface Logger {
  warn(message: string, details: Record<string, unknown>): void;
}

export function newNonce(clock: Clock): string {
  return Math.floor(clock.random() * 2 ** 52).toString(36);
}

export const systemClock: Clock = {
  now: () => Date.now(),
  random: () => Math.random(),
  sleep: (ms, signal) =>
    new Promise((resolve) => {
      if (signal?.aborted) return resolve();
      const wake = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      signal?.addEventListener('abort', wake);
    }),
};
