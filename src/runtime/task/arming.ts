import { messageOf } from '../../windowing/errors.ts';
import { noteArmed, plan, type WakeUps } from '../wake-ups.ts';
import { within } from '../within.ts';
import type { Ports } from './ports.ts';

/** A commit waits no longer than this for Scheduler. */
const ARM_MS = 3000;

/** One step's arming of wake-ups. After a failure it tries no more: a Scheduler that hangs would hold up every commit. */
export class Arming {
  error: unknown;
  readonly #ports: Ports;
  readonly #partition: number;

  constructor(ports: Ports, partition: number) {
    this.#ports = ports;
    this.#partition = partition;
  }

  /** Makes sure of a wake-up by `neededAt`. If that fails, the commit goes ahead and the heartbeat stands in. */
  async ensure(wakeUps: WakeUps, neededAt: number, now: number): Promise<void> {
    const { waker, clock, telemetry } = this.#ports;
    const wakeUp = plan(wakeUps, this.#partition, neededAt, now);
    if (wakeUp === undefined) wakeUps.failingSince = undefined;
    else if (this.error !== undefined) wakeUps.failingSince ??= now;
    else {
      try {
        // Safety rule: arming.
        const arming = waker.arm(wakeUp).then(() => true);
        if (!(await within(clock, ARM_MS, arming))) throw new Error(`Scheduler gave no answer in ${ARM_MS} ms.`);
        noteArmed(wakeUps, wakeUp);
      } catch (error) {
        this.error = error;
        wakeUps.failingSince ??= now;
        telemetry.warn('A wake-up was not armed, so timers may wait for the heartbeat', { error: messageOf(error) });
      }
    }
  }
}
