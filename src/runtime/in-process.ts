import { admit } from '../job/admit.ts';
import type { Job } from '../job/job.ts';
import type { Key } from '../windowing/key.ts';
import { WindowOperator } from '../windowing/operator.ts';
import type { Refusal } from '../windowing/result.ts';
import type { Output } from '../windowing/window-spec.ts';
import { hashEventId, RecentIds } from './recent-ids.ts';

export interface InProcessOptions {
  readonly now: number;
  readonly watermarks: 'auto' | 'manual';
}

/** A job on one ordered input, with nothing stored: what `run` and the test driver use. Arrival is the clock. */
export class InProcessRun<Event> {
  counted = 0;
  filtered = 0;
  repeats = 0;
  readonly operator: WindowOperator<Event>;
  readonly #job: Job<Event>;
  readonly #isAuto: boolean;
  readonly #eventIds: RecentIds;
  /** The greatest timestamp so far, each capped at its arrival. */
  #highMark = Number.NEGATIVE_INFINITY;
  #lastEventAt = Number.NEGATIVE_INFINITY;

  constructor(job: Job<Event>, output: Pick<Output, 'result' | 'failure'>, options: InProcessOptions) {
    this.operator = new WindowOperator(job, output);
    this.operator.state.clock = options.now;
    this.#job = job;
    this.#isAuto = options.watermarks === 'auto';
    this.#eventIds = new RecentIds(job.dedupeForMs);
  }

  accept(event: Event): Refusal | undefined {
    const { operator } = this;
    const now = operator.state.clock;
    const admitted = admit(this.#job, event, now, this.#isAuto);
    if (admitted === undefined) {
      this.filtered++;
      return undefined;
    }
    if (admitted.reason !== undefined) return admitted;
    const { key, timestamp, input, eventId } = admitted;
    const refusal =
      eventId === undefined
        ? this.#count(key, timestamp, event, input)
        : this.#countOnce(key, timestamp, event, input, eventId);
    if (timestamp > this.#highMark && this.#isAuto) {
      this.#highMark = Math.min(timestamp, now);
      // Silence is added to the high mark, so a new one has to end it even if its event was late.
      this.#lastEventAt = now;
      this.#followMark(this.#highMark);
    }
    return refusal;
  }

  /** Sets the clock as a real one moves: a timer runs once the clock has passed it. */
  passClock(now: number): void {
    this.advanceClock(now, now - 1);
  }

  /** Sets the clock, and runs the processing-time timers at or before `through`. */
  advanceClock(now: number, through: number): void {
    this.operator.advanceClock(now, through);
    this.#eventIds.expire(now);
    const silenceMs = now - this.#lastEventAt;
    if (this.#isAuto && silenceMs >= this.#idleTimeoutMs() && Number.isFinite(silenceMs)) {
      this.#followMark(Math.min(this.#highMark + silenceMs, now));
    }
  }

  /** When `passClock` will next have something to do. */
  nextWakeUp(): number | undefined {
    const { eventTimers, processingTimers } = this.operator.state;
    const neededMark = eventTimers.next() + (this.#job.eventTime?.maxOutOfOrderMs ?? 0) + 1;
    const idleAt = this.#lastEventAt + Math.max(this.#idleTimeoutMs(), neededMark - this.#highMark);
    const next = Math.min(processingTimers.next() + 1, Number.isFinite(idleAt) ? idleAt : Number.POSITIVE_INFINITY);
    return Number.isFinite(next) ? next : undefined;
  }

  end(): void {
    this.operator.end();
  }

  #count(key: Key, timestamp: number, event: Event, input: unknown): Refusal | undefined {
    const refusal = this.operator.add(key, timestamp, event, input);
    if (refusal !== undefined) return refusal;
    this.counted++;
    this.#lastEventAt = this.operator.state.clock;
    return undefined;
  }

  #countOnce(key: Key, timestamp: number, event: Event, input: unknown, eventId: string): Refusal | undefined {
    const hashed = hashEventId(key, eventId);
    const now = this.operator.state.clock;
    if (this.#eventIds.has(hashed, now)) {
      this.repeats++;
      return undefined;
    }
    const refusal = this.#count(key, timestamp, event, input);
    if (refusal === undefined) this.#eventIds.add(hashed, now);
    return refusal;
  }

  #followMark(mark: number): void {
    const { eventTime } = this.#job;
    if (eventTime !== undefined) this.operator.advanceWatermark(mark - eventTime.maxOutOfOrderMs - 1);
  }

  #idleTimeoutMs(): number {
    return this.#job.eventTime?.idleTimeoutMs ?? Number.POSITIVE_INFINITY;
  }
}
