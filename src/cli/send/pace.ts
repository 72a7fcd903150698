import { admit } from '../../job/admit.ts';
import { eventTexts } from '../../job/input/event-texts.ts';
import type { Job } from '../../job/job.ts';
import type { Outgoing } from '../remote/target.ts';

/** How long after the record before it a record is due, in milliseconds. */
export type Pace = (record: Outgoing) => number;

/** One wrong timestamp must not stall a replay for years. */
const LONGEST_GAP_MS = 60_000;

export function steadyPace(recordsPerSecond: number): Pace {
  let gapMs = 0;
  return (): number => {
    const gap = gapMs;
    gapMs = 1000 / recordsPerSecond;
    return gap;
  };
}

/** Follows the greatest timestamp so far. A record that is behind it, or that the job would not count, goes at once. */
export function eventTimePace(job: Job, speed: number): Pace {
  let greatest: number | undefined;
  return ({ data }): number => {
    const timestamp = timestampOf(job, data.toString());
    if (timestamp === undefined) return 0;
    const gapMs = Math.max(0, timestamp - (greatest ?? timestamp)) / speed;
    greatest = Math.max(greatest ?? timestamp, timestamp);
    return Math.min(gapMs, LONGEST_GAP_MS);
  };
}

function timestampOf(job: Job, text: string): number | undefined {
  try {
    // A log event of several lines travels in its wrapper.
    const value = job.input.decode(job.input.splitsLines ? (eventTexts(text, job.input)[0]?.text ?? text) : text);
    let greatest: number | undefined;
    for (const event of job.input.expand?.(value) ?? [value]) {
      const admitted = admit(job, event, Date.now(), true);
      if (admitted?.reason !== undefined) return undefined;
      if (admitted !== undefined) greatest = Math.max(greatest ?? admitted.timestamp, admitted.timestamp);
    }
    return greatest;
  } catch {
    return undefined;
  }
}
