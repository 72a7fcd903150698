import { dateText } from '../../job/plain-time.ts';
import { LONG_AGO } from '../../windowing/time.ts';

/** A span of time from which the job may lack events. `from` is -Infinity for one with no beginning. */
export interface Gap {
  readonly from: number;
  readonly to: number;
  readonly cause: GapCause;
  readonly noticedAt: number;
}

export type GapCause =
  /** Before the job began: at its `startAt`, at the oldest record that the stream had, or with a raised version. */
  | 'startAt'
  | 'history'
  | 'stateVersion'
  /** A job in processing time counted records again after a restore, perhaps in other windows. */
  | 'recounted'
  /** Losses: records that expired unread, a deleted stream, and a queue's messages that went into a lost state. */
  | 'expired'
  | 'deleted'
  | 'restored';

/** Whatever keeps a list of gaps, the oldest first. */
export interface Gaps {
  gaps?: Gap[] | undefined;
}

/** All that the operator needs of the gaps. A window that has yet to fire was open during any that ends after its start. */
export interface GapEnds {
  readonly beganAt: number;
  readonly lostUntil: number;
}

const MAX_GAPS = 8;
const LOSSES: Partial<Record<GapCause, string>> = {
  expired: 'Records may have expired before the job read them',
  deleted: 'The stream was deleted, perhaps with records that the job had not read',
  restored: 'The state table was put back, and a queue cannot give its messages again',
};

export function isLoss({ cause }: Pick<Gap, 'cause'>): boolean {
  return cause in LOSSES;
}

/** `startedAt` is the watermark that the `stateVersion` took over from the one before. */
export function gapEndsOf({ gaps = [], time }: Gaps & { time: { startedAt?: number | undefined } }): GapEnds {
  const endOf = (some: readonly Gap[]): number => Math.max(...some.map(({ to }) => to));
  // A release that stored no gaps did store the watermark at which it raised `stateVersion`.
  const beganAt = Math.max(endOf(gaps.filter((gap) => !isLoss(gap))), (time.startedAt ?? LONG_AGO) + 1);
  return { beganAt, lostUntil: endOf(gaps.filter(isLoss)) };
}

/** Joins it to a gap of the same cause that it touches. True if there was none. */
export function addGap(keeper: Gaps, gap: Gap): boolean {
  const gaps = keeper.gaps ?? [];
  const at = gaps.findLastIndex(({ cause, to }) => cause === gap.cause && gap.from <= to);
  const touched = gaps[at];
  if (touched === undefined) gaps.push(gap);
  else if (gap.to > touched.to) gaps[at] = { ...touched, to: gap.to, noticedAt: gap.noticedAt };
  // Only the latest end decides which windows are partial, so an earlier gap of its sort can be forgotten.
  if (gaps.length > MAX_GAPS) {
    const isOutdone = (early: Gap): boolean =>
      gaps.some((late) => isLoss(late) === isLoss(early) && late.to > early.to);
    gaps.splice(Math.max(gaps.findIndex(isOutdone), 0), 1);
  }
  keeper.gaps = gaps;
  return touched === undefined;
}

export function lossText({ from, to, cause }: Gap): string {
  const span = from === LONG_AGO ? `before ${dateText(to)}` : `from ${dateText(from)} to ${dateText(to)}`;
  return `Totals may be short. ${LOSSES[cause]}, so it may lack events ${span}. The windows concerned are marked partial`;
}
