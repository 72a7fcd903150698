import { setImmediate as settled } from 'node:timers/promises';

interface Appointment {
  readonly time: number;
  action: (() => void) | undefined;
}

/** A clock that jumps from one appointment to the next. Promises settle in between, so a run is deterministic. */
export class VirtualTime {
  now: number;
  /** The earliest last. Equal times run in the order in which they were made. */
  readonly #agenda: Appointment[] = [];

  constructor(now: number) {
    this.now = now;
  }

  /** Returns a function that cancels it. */
  after(ms: number, action: () => void): () => void {
    const appointment: Appointment = { time: this.now + Math.max(Math.ceil(ms), 0), action };
    const index = this.#agenda.findLastIndex(({ time }) => time > appointment.time) + 1;
    this.#agenda.splice(index, 0, appointment);
    return () => {
      appointment.action = undefined;
    };
  }

  sleep(ms: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (signal?.aborted) return resolve();
      const cancel = this.after(ms, resolve);
      signal?.addEventListener('abort', () => {
        cancel();
        resolve();
      });
    });
  }

  /** Runs the appointments up to `time`, or `most` of them. True if none is left at all. */
  async runUntil(time: number, most = Number.POSITIVE_INFINITY): Promise<boolean> {
    let left = most;
    await settled();
    for (let next = this.#agenda.at(-1); next !== undefined; next = this.#agenda.at(-1)) {
      if (next.action !== undefined && (next.time > time || left-- === 0)) return false;
      this.#agenda.pop();
      if (next.action === undefined) continue;
      this.now = next.time;
      next.action();
      await settled();
    }
    return true;
  }
}
