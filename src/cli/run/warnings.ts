import type { Job } from '../../job/job.ts';

/** As seconds, 1989 to 2096. As milliseconds, a few weeks early in 1970, where no real data lies. */
export function isEpochSeconds(time: number): boolean {
  return time >= 6e8 && time < 4e9;
}

export function secondsWarning(job: Job, time: number | undefined): string | undefined {
  if (time === undefined || job.eventTime === undefined) return undefined;
  const fix =
    job.input.format === 'csv'
      ? "Declare the column 'epoch-seconds', or multiply by 1000 in eventTime.of."
      : 'Multiply by 1000 in eventTime.of.';
  const day = new Date(time).toISOString().slice(0, 10);
  return `The results are dated ${day}, so the timestamps look like epoch seconds taken for milliseconds. ${fix}`;
}

/** A few late records are normal. A fifth of a small file, or a twentieth of a large one, is a file out of order. */
export function lateWarning(job: Job, late: number, records: number): string | undefined {
  if (late < 2 || late < records * (late < 100 ? 0.2 : 0.05)) return undefined;
  return (
    `${Math.round((100 * late) / records)}% of the records were late, so the results leave them out. The input is ` +
    `further out of order than eventTime.maxOutOfOrder (${job.eventTime?.maxOutOfOrderMs ?? 0} ms) allows. ` +
    'Sort it by time, oldest first, or raise maxOutOfOrder.'
  );
}
