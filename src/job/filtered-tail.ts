import { admit, timestampOf } from './admit.ts';
import type { Job } from './job.ts';

/**
 * How far an input goes by the events that its job's filter dropped. They move no watermark, but at the end of a file
 * they show that the windows up to them were really empty, and not just past its end.
 */
export class FilteredTail {
  latest: number | undefined;
  readonly #job: Job;
  readonly #checksFuture: boolean;

  /** Undefined for a job that reports no empty windows, whose filtered events are never asked their time. */
  static of(job: Job, checksFuture = true): FilteredTail | undefined {
    const reportsEmpty = job.stages.some(
      (stage): boolean => stage.kind === 'window' && stage.reportEmptyForMs !== undefined,
    );
    return reportsEmpty && job.filter && job.eventTime ? new FilteredTail(job, checksFuture) : undefined;
  }

  private constructor(job: Job, checksFuture: boolean) {
    this.#checksFuture = checksFuture;
    this.#job = job;
  }

  /** Takes an event that was filtered. A time that would have been refused shows nothing. */
  addEvent(event: unknown, arrivalTime: number): void {
    const { of, maxAheadMs } = this.#job.eventTime as NonNullable<Job['eventTime']>;
    try {
      const timestamp = timestampOf(of(event, { arrivalTime }));
      if (this.#checksFuture && timestamp - arrivalTime > maxAheadMs) return;
      this.latest = Math.max(this.latest ?? timestamp, timestamp);
    } catch {
      // The filter may be there to drop just such events.
    }
  }

  /** Takes a record as a stream carries it. One that cannot be read is the handlers' to reject. */
  addText(text: string, arrivalTime: number): void {
    try {
      this.addRecord(this.#job.input.decode(text), arrivalTime);
    } catch {
      // It shows nothing.
    }
  }

  /** Takes any decoded record. Throws what its `flatMap` does. */
  addRecord(value: unknown, arrivalTime: number): void {
    for (const event of this.#job.input.expand?.(value) ?? [value]) {
      if (admit(this.#job, event, arrivalTime, this.#checksFuture) === undefined) this.addEvent(event, arrivalTime);
    }
  }
}
