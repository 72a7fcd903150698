import type { Clock } from '../runtime/platform.ts';

interface Appointment {
  readonly at: number;
  readonly run: () => Promise<void>;
}

/** Wakes now and then even so, which keeps a wait within what `setTimeout` takes and survives a suspended laptop. */
const LONGEST_WAIT_MS = 10_000;

/** What the local services will do later, on the pipeline's clock. Tasks run one at a time and do not throw. */
export class Agenda {
  readonly #clock: Clock;
  #appointments: Appointment[] = [];
  #running: Promise<void> = Promise.resolve();
  #wait: AbortController | undefined;
  #stopped = false;

  constructor(clock: Clock) {
    this.#clock = clock;
    void this.#keepRunning();
  }

  get nextAt(): number | undefined {
    return this.#appointments[0]?.at;
  }

  add(at: number, run: () => Promise<void>): void {
    if (this.#stopped) return;
    const place = this.#appointments.findLastIndex((appointment): boolean => appointment.at <= at) + 1;
    this.#appointments.splice(place, 0, { at, run });
    if (place === 0) this.#wait?.abort();
  }

  /** Runs everything that is due, including what falls due meanwhile. */
  runDue(): Promise<void> {
    this.#running = this.#running.then(async (): Promise<void> => {
      while ((this.nextAt ?? Infinity) <= this.#clock.now()) await this.#appointments.shift()?.run();
    });
    return this.#running;
  }

  /** Runs each task at its time, until stopped. */
  async #keepRunning(): Promise<void> {
    while (!this.#stopped) {
      this.#wait = new AbortController();
      const waitMs = Math.min((this.nextAt ?? Infinity) - this.#clock.now(), LONGEST_WAIT_MS);
      if (waitMs > 0) await this.#clock.sleep(waitMs, this.#wait.signal);
      await this.runDue();
    }
  }

  /** Drops what is to come, and resolves when the task under way has ended. */
  stop(): Promise<void> {
    this.#stopped = true;
    this.#appointments = [];
    this.#wait?.abort();
    return this.#running;
  }
}
