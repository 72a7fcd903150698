import { timestampOf } from '../job/admit.ts';
import type { Job } from '../job/job.ts';

/**
 * The earliest timestamp among a decoded record's events, or NaN if none has one. It calls no callback but `flatMap`'s
 * and `eventTime.of`, since the job is going to see the record again.
 */
export function earliestTime({ input, eventTime }: Job, value: unknown, arrivalTime: number): number {
  let earliest = Number.NaN;
  for (const event of input.expand?.(value) ?? [value]) {
    try {
      const ms = timestampOf(eventTime?.of(event, { arrivalTime }));
      if (ms < earliest || Number.isNaN(earliest)) earliest = ms;
    } catch {
      // The filter may drop this event, and keep the others.
    }
  }
  return earliest;
}
