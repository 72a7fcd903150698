import type { RecordChunk } from '../../files/record-chunk.ts';
import { admitRecord, isRefusal } from '../../job/admit-record.ts';
import type { Job } from '../../job/job.ts';
import { type EventCounts, noCounts } from '../../runtime/task/counts.ts';

/** Each count's name in the line that a function logs for a step. */
const LOGGED: Readonly<Record<keyof EventCounts, string>> = {
  counted: 'Events',
  filtered: 'Filtered',
  repeats: 'Repeats',
  outsideWindows: 'OutsideWindows',
  partlyLate: 'PartlyLate',
  skippedTicks: 'SkippedTicks',
  expiredTimers: 'ExpiredTimers',
};

/** The counts of a run through the handlers, taken from their logs, as they would be on AWS. */
export class ViaTally {
  readonly counts = noCounts();
  /** Of the input as a whole. No shard's share of it can be further out of order. */
  maxDisorderMs = 0;
  readonly #job: Job;
  #greatest = Number.NEGATIVE_INFINITY;

  constructor(job: Job) {
    this.#job = job;
  }

  addLog(line: string): void {
    const logged = JSON.parse(line);
    if (logged.partition === undefined) return;
    for (const name of Object.keys(LOGGED) as (keyof EventCounts)[]) this.counts[name] += logged[LOGGED[name]] ?? 0;
  }

  addRecords(chunk: RecordChunk<unknown>): void {
    if (this.#job.eventTime === undefined) return;
    const now = Date.now();
    for (let index = 0; index < chunk.count; index++) {
      const before = this.#greatest;
      for (const timestamp of this.#timestamps(chunk, index, now)) {
        this.maxDisorderMs = Math.max(this.maxDisorderMs, before - timestamp);
        this.#greatest = Math.max(this.#greatest, Math.min(timestamp, now));
      }
    }
  }

  #timestamps(chunk: RecordChunk<unknown>, index: number, now: number): number[] {
    try {
      const events = admitRecord(this.#job, chunk.event(index), now, true);
      return isRefusal(events) ? [] : events.flatMap((event): number | [] => event?.timestamp ?? []);
    } catch {
      return [];
    }
  }
}
