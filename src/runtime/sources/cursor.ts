import type { Refusal } from '../../windowing/result.ts';
import type { SourceRecord } from './record.ts';

/** A record's place in its shard. */
export interface Offset {
  readonly sequence: string;
  readonly index: number;
  /** More events follow at this sequence number, which a read past it would not see. */
  readonly hasMore?: true | undefined;
  /** The record had arrived by this time. It is set only where the shard's own times no longer show that. */
  readonly arrivedBy?: number | undefined;
}

/** What tells a shard's new records from its repeats. It outlives a `stateVersion`. */
export interface Cursor {
  /** The last applied record. */
  offset?: Offset | undefined;
  /** A read found nothing past the offset that arrived before this time. */
  scannedThrough?: number | undefined;
  doubt?: Doubt | undefined;
  /** The shard of this id in a stream that has been deleted: where it was read to, and a time after its last arrival. */
  deleted?: { readonly offset: Offset; readonly before: number } | undefined;
}

/** Lasts from a change of `partitions` until the first record that no former partition can have had. */
export interface Doubt {
  /** Every former partition had this record. */
  readonly settled?: Offset | undefined;
  /** No former partition had applied any later one. */
  readonly furthest?: Offset | undefined;
  /** By the number of partitions that a batch was routed to: how far such batches have been handled. */
  readonly byPartitions?: Record<number, Offset | undefined> | undefined;
}

/** A stranded record was caught by a change of `partitions`. To count it could be to count it twice. */
export type Standing = 'new' | 'repeat' | 'stranded';

export const STRANDED: Refusal = {
  reason: 'invalid',
  message:
    "partitions: the record was on its way while the job's partitions were changed, so it may not have been counted. " +
    'To count it, count the source again with a second job.',
};

export function furthest(one: Offset | undefined, other: Offset | undefined): Offset | undefined {
  return other !== undefined && isAfter(other.sequence, other.index, one) ? other : one;
}

export function isPast({ position, index }: SourceRecord, offset: Offset | undefined): boolean {
  return isAfter(position, index, offset);
}

/** Sequence numbers are decimals of up to 129 digits, with no leading zeros. */
export function isAfter(sequence: string, index: number, offset: Offset | undefined): boolean {
  if (offset === undefined) return true;
  if (sequence.length !== offset.sequence.length) return sequence.length > offset.sequence.length;
  return sequence === offset.sequence ? index > offset.index : sequence > offset.sequence;
}
