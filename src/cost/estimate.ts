import { needsShuffle, totalPartitions } from '../job/job.ts';
import { type BillLine, billOf, breakEvenRate, type PricePoint, totalOf } from './bill.ts';
import { type Ceiling, ceilingOf } from './ceiling.ts';
import { MODEL } from './model.ts';
import { type Load, type MeasuredMonth, measureMonth, type Run } from './month.ts';
import { FLINK_MONTHLY_DOLLARS, HOURS_PER_MONTH, PRICES } from './prices.ts';

export interface Estimate extends PricePoint {
  readonly month: MeasuredMonth;
  readonly lines: readonly BillLine[];
}

export interface BreakEven {
  /** Undefined if the bill does not grow with the rate, or reaches Flink's only past the ceiling. */
  readonly rate: number | undefined;
  /** Given only if it comes first. */
  readonly ceiling?: Ceiling;
  /** The measured rates that it is drawn through. */
  readonly points: readonly PricePoint[];
}

/** The same job with `shuffle` the other way, or why that was not worth a run. */
export type OtherDesign = Estimate | 'needs shuffle' | 'is a queue' | { readonly streamsDollars: number };

/** All that `shuffle` can make smaller. */
const SHRINKING_GROUPS = ['Lambda', 'State', 'Timers', 'Logs'];
/** Some ten seconds of work. */
export const DEFAULT_EFFORT = 1_500_000;
const PROBE_STEP = 4;
/** The last two fill their shards, so that the line beyond them has the slope of a stream that grows by shards. */
const RISING_PROBE_RATES = [250, 2000, 4000];
/** A line through two rates closer than this would follow their noise. */
const MIN_PROBE_RATIO = 1.5;

export function shardsFor(rate: number): number {
  return Math.max(Math.ceil(rate / MODEL.recordsPerShardSecond), 1);
}

export async function estimate(run: Run): Promise<Estimate> {
  const month = await measureMonth(run);
  const lines = billOf(run, month);
  return { rate: run.load.rate, dollars: totalOf(lines), month, lines };
}

export async function otherDesign(run: Run, known: Estimate, measure = estimate): Promise<OtherDesign> {
  const { job, settings } = run;
  if (settings.source === 'sqs') return 'is a queue';
  if (needsShuffle(job)) return 'needs shuffle';
  if (!settings.shuffle && known.month.overload === undefined) {
    const streamsDollars = totalPartitions(job) * HOURS_PER_MONTH * PRICES.kinesisShardHour;
    const mostSaved = totalOf(known.lines.filter(({ group }): boolean => SHRINKING_GROUPS.includes(group)));
    if (mostSaved < streamsDollars) return { streamsDollars };
  }
  return measure({ ...run, settings: { ...settings, shuffle: !settings.shuffle } });
}

/**
 * Some lines grow with the rate and some do not, and which is which depends on the job. So the bill is measured at
 * other rates too, in shorter runs, stepping towards Flink's price until it is passed or the runs would be too long.
 */
export async function findBreakEven(run: Run, known: Estimate, measure = estimate): Promise<BreakEven> {
  const points: PricePoint[] = [{ rate: known.rate, dollars: known.dollars }];
  // Shards that the rate does not need were chosen for some other reason, and stay.
  const leastShards = run.load.shards > shardsFor(known.rate) ? run.load.shards : 1;
  let fastest = known;
  let hasFallenBehind = false;
  const probe = async (rate: number): Promise<boolean> => {
    const load: Load = { rate, shards: Math.max(shardsFor(rate), leastShards) };
    const probed = await measure({ ...run, load, effort: run.effort / 4 });
    // A job that has fallen behind is billed for less than it was sent.
    if (probed.month.overload !== undefined) {
      hasFallenBehind ||= rate > fastest.rate;
      return false;
    }
    if (rate > fastest.rate) fastest = probed;
    points.push({ rate, dollars: probed.dollars });
    return probed.dollars < FLINK_MONTHLY_DOLLARS;
  };
  if (known.dollars >= FLINK_MONTHLY_DOLLARS) {
    let rate = known.rate / PROBE_STEP;
    while (rate >= 1 && !(await probe(rate))) rate /= PROBE_STEP;
    if (rate < 1) await probe(0);
  } else {
    for (const rate of RISING_PROBE_RATES) {
      if (rate >= known.rate * MIN_PROBE_RATIO && !(await probe(rate))) break;
    }
    if (points.length === 1) await probe(known.rate / PROBE_STEP);
  }
  points.sort((left, right): number => left.rate - right.rate);
  const rate = breakEvenRate(points);
  if (rate === undefined || rate <= fastest.rate) return { rate, points };
  const ceiling: Ceiling = hasFallenBehind
    ? { rate: fastest.rate, cause: 'fell behind' }
    : ceilingOf(run, fastest.rate, fastest.month);
  return rate <= ceiling.rate ? { rate, points } : { rate: undefined, ceiling, points };
}
