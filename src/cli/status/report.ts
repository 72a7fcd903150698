import type { Gap } from '../../runtime/watermarks/gaps.ts';
import type { WindowBounds } from '../../windowing/result.ts';

// What `status --json` prints. Times are epoch milliseconds, and what could not be read is left out.

export interface Status {
  readonly job: string;
  /** Absent for `dev`. */
  readonly stack?: string | undefined;
  readonly at: number;
  readonly healthy: boolean;
  /** Causes come before their effects. */
  readonly problems: readonly Problem[];
  /** Absent in processing time. */
  readonly watermark?: Watermark | undefined;
  readonly inputs?: readonly InputStatus[] | undefined;
  readonly state?: StateStatus | undefined;
  readonly sinks?: readonly SinkStatus[] | undefined;
  readonly gaps?: readonly GapStatus[] | undefined;
  readonly alarms?: readonly AlarmStatus[] | undefined;
  readonly key?: KeyStatus | undefined;
  /** Recent errors and warnings. The logs are read only when something needs attention. */
  readonly log?: readonly LogEntry[] | undefined;
  /** What could not be checked, and what is worth knowing but needs no attention. */
  readonly notes: readonly string[];
}

export type ProblemKind =
  | 'unchecked'
  | 'missing'
  | 'refused'
  | 'failing'
  | 'not-invoked'
  | 'unread'
  | 'behind'
  | 'dead-letters'
  | 'wake-ups'
  | 'undelivered'
  | 'watermark'
  | 'loss'
  | 'alarm';

export interface Problem {
  readonly kind: ProblemKind;
  readonly message: string;
  readonly fix: string;
}

export interface Watermark {
  /** The least of the partitions'. Null until there is one. */
  readonly time: number | null;
  readonly partition?: number | undefined;
  /** The shard, or `queue`, whose events have got least far. */
  readonly heldBy?: string | undefined;
  /** Since then a result has been due, and held back. */
  readonly overdueSince?: number | undefined;
}

export interface InputStatus {
  /** A shard's id, or `queue`. */
  readonly id: string;
  /** How long the oldest unread record has waited. For a queue it is an estimate. */
  readonly lagMs?: number | undefined;
  /** When a record of it was last applied. */
  readonly lastReadAt?: number | undefined;
  /** The partition that the figures are of, if others have got further. */
  readonly partition?: number | undefined;
  /** The search for an unread record found none that arrived before this time, and went no further. */
  readonly searchedTo?: number | undefined;
  /** Ready or in flight. */
  readonly messages?: number | undefined;
  readonly deadLetters?: number | undefined;
}

export interface StateStatus {
  readonly stateVersion?: number | undefined;
  readonly partitions: number;
  /** Compressed, as stored. */
  readonly bytes: number;
  /** One for each key and window. */
  readonly openWindows?: number | undefined;
  /** What `openWindows` counts, if not windows: the slices that sliding windows share, or a process's keys. */
  readonly keptAs?: 'slices' | 'keys' | undefined;
  /** The start of the earliest that has one. */
  readonly openSince?: number | undefined;
}

export interface SinkStatus {
  readonly name: string;
  readonly undelivered: number;
  readonly waitingSince?: number | undefined;
  readonly failingSince?: number | undefined;
}

export interface GapStatus extends Gap {
  readonly needsAttention: boolean;
}

export interface AlarmStatus {
  readonly name: string;
  /** CloudWatch's own: `OK`, `ALARM` or `INSUFFICIENT_DATA`. */
  readonly state: string;
  readonly since?: number | undefined;
}

export interface KeyStatus {
  readonly key: string;
  readonly windows: readonly KeyWindow[];
}

export interface KeyWindow {
  /** Counts from 1. */
  readonly stage: number;
  /** Null for a global window, and in a process. */
  readonly window: WindowBounds | null;
  /** It holds events that no result has shown. */
  readonly unreported: boolean;
  readonly eventTimers: readonly number[];
  readonly processingTimers: readonly number[];
  /** With `expireAfter`. */
  readonly expiresAt?: number | undefined;
}

export interface LogEntry {
  readonly at: number;
  readonly from: FunctionRole;
  readonly level: 'ERROR' | 'WARN';
  readonly message: string;
}

export type FunctionRole = 'ingest' | 'fire' | 'writer';
