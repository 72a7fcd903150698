import { wrapperAdvice } from '../../job/input/advice.ts';
import type { Wrapper } from '../../job/input/wrappers.ts';
import type { Job } from '../../job/job.ts';
import { durationText } from '../../job/plain-time.ts';
import type { Reject } from '../../job/reject.ts';
import { straddleWarnings } from '../../job/straddling.ts';
import { expiredTimersWarning, partlyLateEffect } from '../../runtime/in-process/count-warnings.ts';
import { uploadsAdvice } from '../../runtime/watermarks/lateness.ts';
import { plural } from '../terminal/text.ts';
import type { RunCounts } from './summary.ts';

/** What a run has noticed, besides its counts. */
export interface Findings {
  readonly isSorted: boolean;
  /** The time of a result that looks like epoch seconds. */
  timeInSeconds?: number | undefined;
  /** The least `maxOutOfOrder` with which no event would have been late. */
  maxDisorderMs: number;
  /** How many of the late rejects are results that a later stage refused, and not records. */
  lateResults: number;
  /** A kind of wrapper that was opened. */
  wrapper?: Wrapper;
  /** The first leap of the watermark that a late reject blamed, and how many did. */
  leap?: { readonly sentence: string; late: number };
}

const BLAMED_LEAP = /The watermark was moved [^.]* at once by .*?, whose timestamp is \S+\./;
const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
  ['s', 1000],
] as const;

/** As seconds, 1989 to 2096. As milliseconds, a few weeks early in 1970, where no real data lies. */
export function isEpochSeconds(time: number): boolean {
  return time >= 6e8 && time < 4e9;
}

export function noteLate(findings: Findings, { message }: Reject): void {
  const sentence = findings.leap?.sentence ?? BLAMED_LEAP.exec(message)?.[0];
  if (sentence === undefined || !message.includes(sentence)) return;
  findings.leap ??= { sentence, late: 0 };
  findings.leap.late++;
}

/** The lines that follow the summary. */
export function warningsOf(job: Job, counts: Readonly<RunCounts>, findings: Findings): string[] {
  const warnings = [
    secondsWarning,
    lateWarning,
    lateResultsWarning,
    gapsWarning,
    filterWarning,
    ticksWarning,
    timersWarning,
  ];
  return [
    ...straddleWarnings(job).map((text): string => `warning: ${text}`),
    ...warnings.flatMap((warning): string | [] => warning(job, counts, findings) ?? []),
  ];
}

function secondsWarning(job: Job, _: RunCounts, { timeInSeconds }: Findings): string | undefined {
  if (timeInSeconds === undefined || job.eventTime === undefined) return undefined;
  const fix =
    job.input.format === 'csv'
      ? "Declare the column 'epoch-seconds', or multiply by 1000 in eventTime.of."
      : 'Multiply by 1000 in eventTime.of.';
  const day = new Date(timeInSeconds).toISOString().slice(0, 10);
  return `warning: The results are dated ${day}, so the timestamps look like epoch seconds taken for milliseconds. ${fix}`;
}

/**
 * A few late records are normal, and have been shown as rejects. A fifth of a small file, or a twentieth of a large
 * one, is a file out of order. A partly late one has no reject, so even one gets the warning.
 */
function lateWarning(job: Job, counts: RunCounts, findings: Findings): string | undefined {
  const { partlyLate } = counts;
  const late = counts.late - findings.lateResults;
  if (late + partlyLate === 0) return undefined;
  const hasSeveral = job.input.expand !== undefined;
  const all = hasSeveral
    ? counts.counted + counts.filtered + counts.repeats + counts.outsideWindows + late
    : counts.events;
  const cure = lateCure(job, late, findings);
  if (partlyLate === 0 && (late < 2 || late < all * (late < 100 ? 0.2 : 0.05))) return cure;
  const percent = (100 * (late + partlyLate)) / all;
  const share = `${percent < 1 ? 'Under 1' : Math.round(percent)}% of the ${hasSeveral ? 'events' : 'records'}`;
  const effect = partlyLate === 0 ? 'were late, so the results leave them out' : partlyLateEffect(job);
  return `warning: ${share} ${effect}. ${cure}`;
}

function lateResultsWarning(job: Job, _: RunCounts, findings: Findings): string | undefined {
  if (findings.lateResults === 0) return undefined;
  const isDisordered = findings.maxDisorderMs > (job.eventTime?.maxOutOfOrderMs ?? 0);
  return (
    `warning: A later stage left out ${plural(findings.lateResults, 'result')} whose window there had closed.` +
    (isDisordered ? ` ${lateCure(job, findings.lateResults, findings)}` : '')
  );
}

function lateCure(job: Job, late: number, { maxDisorderMs, isSorted, leap }: Findings): string {
  const allowedMs = job.eventTime?.maxOutOfOrderMs ?? 0;
  if (maxDisorderMs <= allowedMs) {
    const uploads = job.eventTime === undefined ? '' : uploadsAdvice(job.eventTime);
    const cure = uploads === '' ? 'Raise' : `${uploads}Otherwise raise`;
    return `The input was in order as far as maxOutOfOrder asks, but windows closed while it paused. ${cure} eventTime.idleTimeout.`;
  }
  const enough = `eventTime.maxOutOfOrder: '${roundedUp(maxDisorderMs)}' would have been enough`;
  const disorder = `the input is out of order by up to ${durationText(maxDisorderMs)}`;
  const cure = isSorted
    ? `The records are sorted, but their events overlap, so ${disorder}: ${enough}.`
    : `Sort it with --sort, or wait longer: ${enough}.`;
  // A straggler or two after an ordinary pause say nothing against the record that ended it.
  if (leap !== undefined && leap.late > Math.max(2, late / 2)) {
    return `${leap.sentence} That left ${leap.late} behind, so check it first. If it is right, ${disorder}. ${cure}`;
  }
  return isSorted ? cure : `${disorder.replace('the', 'The')}. ${cure}`;
}

/** As a duration that can be pasted into a job, in the largest unit that adds no more than a tenth. */
function roundedUp(ms: number): string {
  const unit = UNITS.find(([, unitMs]): boolean => Math.ceil(ms / unitMs) * unitMs <= 1.1 * ms);
  return unit === undefined ? `${Math.ceil(ms)}ms` : `${Math.ceil(ms / unit[1])}${unit[0]}`;
}

function gapsWarning(_: Job, { outsideWindows }: RunCounts): string | undefined {
  if (outsideWindows === 0) return undefined;
  return (
    `warning: ${plural(outsideWindows, 'event')} fell between windows, and no result includes them. The slide is longer ` +
    'than the size, so the two may be swapped: the order is sliding(size, slide).'
  );
}

function filterWarning(job: Job, counts: RunCounts, { wrapper }: Findings): string | undefined {
  if (counts.filtered === 0 || counts.counted + counts.late + counts.outsideWindows > 0) return undefined;
  const causes = [job.filter && 'the filter dropped every event', job.input.expand && 'flatMap gave no events'];
  const advice = wrapper === undefined ? 'Check the names, case and types of the fields.' : wrapperAdvice(wrapper);
  return `warning: Nothing was counted, because ${causes.filter(Boolean).join(' or ')}. ${advice}`;
}

function timersWarning(_: Job, { expiredTimers }: RunCounts): string | undefined {
  return expiredTimers === 0 ? undefined : expiredTimersWarning(plural(expiredTimers, 'key'));
}

function ticksWarning(_: Job, { skippedTicks }: RunCounts): string | undefined {
  if (skippedTicks === 0) return undefined;
  return (
    `warning: ${skippedTicks} ticks of the global window were left out: more than 10,000 were owed at once, and all ` +
    'would have repeated one value. Look for a wrong timestamp, such as 0, or set skipUnchanged.'
  );
}
