import type { SourceRecord } from '../record.ts';

/** The calls that the job makes to its stream. */
export interface StreamClient {
  /** The stream's ARN. */
  readonly id: string;
  /** Lambda delivers nothing that arrived earlier. */
  readonly startAt: number | undefined;
  /** An answer that is up to `maxAgeMs` old will do. */
  retention(maxAgeMs: number): Promise<Retention>;
  /** `from` is a start, or an earlier page's `next`. */
  read(shardId: string, from: ReadStart | string, limit: number): Promise<ShardPage>;
  /** Every shard within retention, closed ones included. */
  listShards(): Promise<Shard[]>;
  /** Finds out whether a shard has unread records, without fetching them. */
  peek(shardId: string, from: PeekFrom): Promise<Peek>;
  /** Whether the shard says that this sequence number is not one of its own. */
  disowns(shardId: string, sequence: string): Promise<boolean>;
}

/** Arrival times are approximate, and come from another clock than ours. */
export const ARRIVAL_MARGIN_MS = 60_000;
/** A shard allows five reads a second, and Lambda's own poller needs its share. */
export const READ_PAUSE_MS = 250;
export const UNPACED_READS = 2;

export interface Shard {
  readonly id: string;
  readonly parents: readonly string[];
  readonly closed: boolean;
  /** Its starting sequence number, which tells it from a shard of the same id in an earlier stream. */
  readonly start?: string | undefined;
}

export interface PeekFrom {
  /** Records at or below this sequence number do not count. Absent: every record counts. */
  readonly afterSequence: string | undefined;
  /** An earlier peek found nothing that arrived before this time, so the search may start here. */
  readonly notBefore: number | undefined;
  /** A search that has not reached the tip after a few reads may go on until this time. */
  readonly until?: number;
}

export type Peek =
  | { readonly found: 'records' }
  /** The shard is open, and was read to its tip. */
  | { readonly found: 'nothing' }
  /** The shard is closed and was read to its end, or it has expired. */
  | { readonly found: 'end' }
  /** Nothing so far, but the search gave up this far short of the tip. */
  | { readonly found: 'nothing-yet'; readonly behindMs: number };

export interface ReadStart {
  /** The read begins after this record, or at it if `hasMore`. One that the shard does not know is passed over. */
  readonly offset?: { readonly sequence: string; readonly hasMore?: true | undefined } | undefined;
  /** Without an offset, the read begins with the records that arrived at this time. */
  readonly notBefore: number;
}

export interface StreamRecord {
  readonly position: string;
  readonly arrivalTime: number;
  /** Its events, as a batch from Lambda would give them. */
  open(): SourceRecord[];
}

export interface ShardPage {
  readonly records: readonly StreamRecord[];
  /** Every record that arrived before this time is on this page or an earlier one. */
  readonly through: number;
  readonly isAtTip: boolean;
  /** Where to read on. Undefined at the end of a closed shard, or of one that has expired. */
  readonly next: string | undefined;
}

export interface Retention {
  readonly createdAt: number;
  readonly retentionMs: number;
}
