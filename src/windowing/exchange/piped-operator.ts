import type { JobSpec } from '../job-spec.ts';
import { runLoop } from '../loop.ts';
import { type OpenCells, WindowOperator } from '../operator.ts';
import type { Output } from '../output.ts';
import { FIRST_FRONTIER, later, type StampedCall } from './moment.ts';
import { Receiver } from './receiver.ts';
import { linkSender, toMoments } from './sender.ts';

/** A job whose stages are in different partitions, run in one process so that it gives what it would when deployed. */
export class PipedOperator<Event> extends WindowOperator<Event> {
  readonly #calls: StampedCall[];
  readonly #receiver: Receiver<Event>;
  #frontier = FIRST_FRONTIER;
  #isEnding = false;

  constructor(job: JobSpec<Event>, output: Pick<Output, 'result' | 'failure'>) {
    const calls: StampedCall[] = [];
    const failure: Output['failure'] = (failed) => output.failure(failed);
    super(job, { result: () => {}, failure, toPeer: (call) => calls.push(call) }, linkSender);
    this.#calls = calls;
    this.#receiver = new Receiver(job, output);
    // The caller finds the next timer in this state, and must wake for the later stages' timers too.
    this.state.stages.push(...this.#receiver.state.stages);
  }

  override endRecord(): void {
    super.endRecord();
    if (this.#calls.length > 0) this.#pipe();
  }

  override advanceWatermark(watermark: number): boolean {
    super.advanceWatermark(watermark);
    return this.#isEnding || this.#pipe();
  }

  override advanceClock(now: number, through: number): boolean {
    super.advanceClock(now, through);
    return this.#pipe();
  }

  override end(latestTimestamp?: number): boolean {
    this.#isEnding = true;
    super.end(latestTimestamp);
    this.#isEnding = false;
    return this.#pipe(true);
  }

  override openCells(): OpenCells[] {
    return [...super.openCells(), ...this.#receiver.openCells()];
  }

  #pipe(hasEnded = false): boolean {
    const { state } = this;
    const receiver = this.#receiver;
    const { moments, frontier } = toMoments(this.#calls.splice(0), this.#frontier);
    this.#frontier = later(frontier, { event: state.watermark, processing: state.clockPassed });
    for (const bound of ['beganAt', 'lostUntil', 'closedThrough'] as const) receiver.state[bound] = state[bound];
    receiver.take(0, moments);
    runLoop(receiver, receiver.elements([{ frontier: this.#frontier, hasEnded }]));
    for (const count of ['skippedTicks', 'expiredTimers', 'partlyLateResults'] as const) {
      state[count] += receiver.state[count];
      receiver.state[count] = 0;
    }
    return true;
  }
}
