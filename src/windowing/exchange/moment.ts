import type { Json, Timing, WindowBounds } from '../result.ts';
import type { TimeDomain } from '../triggers/trigger.ts';

/** The times through which a partition has run its first stage's timers. Nothing that it sends later is earlier. */
export type Reach = Readonly<Record<TimeDomain, number>>;

/** Earlier than any time, and unlike -Infinity it can be written as JSON. */
export const NEVER = -Number.MAX_VALUE;
export const NOWHERE: Reach = { event: NEVER, processing: NEVER };

/** A call of `NextStage`, as it travels. `serial` is the cell's in its own partition. */
export type Call = readonly [key: string, serial: number, timerTime: number, ...what: What];

type What =
  | readonly [kind: 'settle']
  | readonly [kind: 'withdraw', time: number, hasMerged: boolean]
  | readonly [kind: 'pass', isLast: boolean, start: number, end: number, result: SentResult];

export type SentResult = readonly [
  value: Json,
  timing: Timing,
  pane: number,
  final: boolean,
  time: number,
  hasKeyParts: boolean,
  replaces?: readonly WindowBounds[],
];

/** What made the calls: one record, the timers of one time, or the end of input. */
export type Cause = 'record' | TimeDomain | 'end';

export interface StampedCall {
  readonly cause: Cause;
  /** The reach just before it. */
  readonly after: Reach;
  readonly isFirstOfRecord: boolean;
  readonly call: Call;
}

/** Calls with one cause. Those of timers may be cut into several, with the same `after`. */
export interface Moment {
  readonly cause: Cause;
  readonly after: Reach;
  /** As JSON, which takes less room while it waits, and which no callback can change. */
  readonly calls: string;
}

export interface Report {
  readonly reach: Reach;
  readonly hasEnded?: boolean | undefined;
}

export function later(a: Reach, b: Reach): Reach {
  return { event: Math.max(a.event, b.event), processing: Math.max(a.processing, b.processing) };
}

/** Groups calls into moments, none of them before `reach`, and gives the reach after the last. */
export function toMoments(stamped: readonly StampedCall[], reach: Reach): { moments: Moment[]; reach: Reach } {
  const groups: { cause: Cause; after: Reach; calls: Call[] }[] = [];
  let after = reach;
  for (const { cause, isFirstOfRecord, call, after: own } of stamped) {
    const last = groups.at(-1);
    const hasMoved = own.event > after.event || own.processing > after.processing;
    if (hasMoved) after = later(after, own);
    if (last?.cause === cause && !hasMoved && !isFirstOfRecord) last.calls.push(call);
    else groups.push({ cause, after, calls: [call] });
  }
  return { moments: groups.map((group) => ({ ...group, calls: JSON.stringify(group.calls) })), reach: after };
}
