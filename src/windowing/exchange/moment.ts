import type { Json, Timing, WindowBounds } from '../result.ts';
import type { TimeDomain } from '../triggers/trigger.ts';

/** The times through which a partition has run its first stage's timers. Nothing that it sends later is earlier. */
export type Reach = Readonly<Record<TimeDomain, number>>;

/** Earlier than any time, and unlike -Infinity it can be written as JSON. */
export const JSON_LONG_AGO = -Number.MAX_VALUE;
export const NOWHERE: Reach = { event: JSON_LONG_AGO, processing: JSON_LONG_AGO };

/** A call of `NextStage`, as it travels. `serial` is the cell's in its own partition. */
export type Call = readonly [key: string, serial: number, timerTime: number, ...what: What];

type What =
  | readonly [kind: 'settle']
  | readonly [kind: 'doubt' | 'end', time: number]
  | readonly [kind: 'withdraw', time: number, hasMerged: boolean]
  | readonly [kind: 'pass', isLast: boolean, start: number, end: number, result: SentResult];

export type SentResult = readonly [
  value: Json,
  timing: Timing,
  pane: number,
  final: boolean,
  time: number,
  hasKeyParts: boolean,
  replaces?: readonly WindowBounds[] | null,
  partial?: true,
];

/** What made the calls: one record, the timers of one time, or the end of input. */
export type Cause = 'record' | TimeDomain | 'end';

export interface StampedCall {
  readonly cause: Cause;
  /** The reach just before it. */
  readonly after: Reach;
  readonly isFirstOfRecord: boolean;
  /** It is a result behind the watermark. */
  readonly isBehind: boolean;
  readonly call: Call;
}

/** Calls with one cause. Those of timers may be cut into several, with the same `after`. */
export interface Moment {
  readonly cause: Cause;
  readonly after: Reach;
  /** As JSON, which takes less room while it waits, and which no callback can change. */
  readonly calls: string;
  /** Whether one of them is late depends on the watermark, so it waits until every sender has reached `after`. */
  readonly waits?: true;
}

/** Once the input has ended, `endsAt` is its greatest timestamp, which a later global window gives as its time. */
export type Progress = Reach & { readonly endsAt?: number };

export interface Report {
  readonly reach: Progress;
  readonly hasEnded?: boolean | undefined;
}

export function later(a: Progress, b: Reach): Progress {
  return { ...a, event: Math.max(a.event, b.event), processing: Math.max(a.processing, b.processing) };
}

/** Groups calls into moments, none of them before `reach`, and gives the reach after the last. */
export function toMoments(stamped: readonly StampedCall[], reach: Progress): { moments: Moment[]; reach: Progress } {
  const groups: { cause: Cause; after: Reach; calls: Call[]; waits?: true }[] = [];
  let after = reach;
  for (const { cause, isFirstOfRecord, isBehind, call, after: own } of stamped) {
    // Every step after the end of input says it again, so it must not count as something to send.
    if (call[3] === 'end') {
      after = { ...after, endsAt: call[4] };
      continue;
    }
    const last = groups.at(-1);
    const hasMoved = own.event > after.event || own.processing > after.processing;
    if (hasMoved) after = later(after, own);
    const group: (typeof groups)[number] =
      last?.cause === cause && !hasMoved && !isFirstOfRecord ? last : { cause, after, calls: [] };
    if (group !== last) groups.push(group);
    group.calls.push(call);
    if (isBehind) group.waits = true;
  }
  return { moments: groups.map((group) => ({ ...group, calls: JSON.stringify(group.calls) })), reach: after };
}
