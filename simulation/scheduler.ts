import type { Waker, WakeUp } from '../src/runtime/ports.ts';
import type { Connection, Network } from './network.ts';

/** Lambda's retries of a failed asynchronous invocation. */
const RETRY_DELAYS_MS = [60_000, 120_000];

/** Scheduler, and the delay queue beside it. A name stays taken for good, which is the worst that AWS might do. */
export class Scheduler {
  /** Only the heartbeat can make up for a lost wake-up. */
  hasLost = false;
  readonly names = new Set<string>();
  readonly #network: Network;
  readonly #fire: (wakeUp: WakeUp) => Promise<boolean>;
  readonly #isPrecise: boolean;

  constructor(network: Network, fire: (wakeUp: WakeUp) => Promise<boolean>) {
    this.#network = network;
    this.#fire = fire;
    this.#isPrecise = network.random.chance(0.5);
  }

  wakerFor(connection: Connection): Waker {
    return { arm: (wakeUp) => connection.call(`arms ${JSON.stringify(wakeUp)}`, () => this.#create(wakeUp)) };
  }

  #create(wakeUp: WakeUp): void {
    const { time, random } = this.#network;
    const name = `${wakeUp.partition}-${Math.ceil(wakeUp.at / 1000)}-${wakeUp.generation}`;
    if (this.names.has(name)) return;
    this.names.add(name);
    const fault = this.#network.fault(['lost wake-up', 'doubled wake-up', 'early wake-up'], 3);
    const dueInMs = wakeUp.at - time.now;
    const deliverIn = (ms: number): void => void time.after(ms, () => void this.#deliver(wakeUp));
    if (fault === 'lost wake-up') this.hasLost = true;
    else if (fault === 'early wake-up') deliverIn(random.pick([0, dueInMs - 1500, dueInMs - 5000]));
    else deliverIn(dueInMs + random.int(0, this.#isPrecise ? 1000 : 59_000));
    if (fault === 'doubled wake-up') deliverIn(dueInMs + random.pick([0, 59_000]));
  }

  async #deliver(wakeUp: WakeUp): Promise<void> {
    for (const delayMs of RETRY_DELAYS_MS) {
      if (await this.#fire(wakeUp)) return;
      await this.#network.time.sleep(delayMs);
    }
    if (!(await this.#fire(wakeUp))) this.hasLost = true;
  }
}
