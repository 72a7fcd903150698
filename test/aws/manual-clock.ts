import type { Clock } from '../../src/runtime/platform.ts';

export const NOON = Date.parse('2026-01-01T12:00:00Z');

/** Time that moves when a test says so. A plain sleep moves it; one that can be aborted is a time-out, and waits. */
export class ManualClock implements Clock {
  #now: number;
  #seed = 1;
  #sleepers = new Set<{ until: number; wake(): void }>();

  constructor(now = NOON) {
    this.#now = now;
  }

  now = () => this.#now;

  random = () => {
    this.#seed = (this.#seed * 48_271) % 2_147_483_647;
    return this.#seed / 2_147_483_647;
  };

  set(time: number) {
    this.#now = Math.max(this.#now, time);
    for (const sleeper of this.#sleepers) if (sleeper.until <= this.#now) sleeper.wake();
  }

  sleep = async (ms: number, signal?: AbortSignal) => {
    if (signal === undefined) return this.set(this.#now + Math.ceil(ms));
    if (signal.aborted || ms <= 0) return;
    await new Promise<void>((resolve) => {
      const sleeper = {
        until: this.#now + ms,
        wake: () => {
          this.#sleepers.delete(sleeper);
          resolve();
        },
      };
      this.#sleepers.add(sleeper);
      signal.addEventListener('abort', sleeper.wake);
    });
  };
}
