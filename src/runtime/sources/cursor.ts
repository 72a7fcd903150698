import type { SourceRecord } from '../ports.ts';

/** A record's place in its shard. */
export interface Offset {
  readonly sequence: string;
  readonly index: number;
  /** More events follow at this sequence number, which a peek past it would not see. */
  readonly partial?: true | undefined;
  /** Only if an earlier `stateVersion` applied the record: it had arrived by this time. */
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
  /** Every partition had this record. */
  readonly settled?: Offset | undefined;
  /** No former partition had applied any later one. */
  readonly cut?: Offset | undefined;
  /** A batch that is dealt for another number of partitions brings other records, so each number has its own offset. */
  readonly dealt?: Record<number, Offset | undefined> | undefined;
}

/** A stranded record was caught by a change of `partitions`. To count it could be to count it twice. */
export type Standing = 'new' | 'repeat' | 'stranded';

/** No stream is deleted and created again in less time. */
export const RECREATION_MS = 10_000;

/** The record was dealt for `dealtFor` partitions, and `isFormer` if that was before they were last changed. */
export function standingOf(record: SourceRecord, cursor: Cursor, dealtFor: number, isFormer: boolean): Standing {
  const { offset, doubt, deleted } = cursor;
  if (deleted !== undefined && record.arrivalTime < deleted.before && !isPast(record, deleted.offset)) return 'repeat';
  if (!isFormer && isPast(record, offset) && isPastCut(record, doubt?.cut)) return 'new';
  const accounted = doubt === undefined ? offset : (doubt.dealt?.[dealtFor] ?? doubt.settled);
  return isPast(record, accounted) ? 'stranded' : 'repeat';
}

/** A cut may lie in a stream that has since been deleted, whose positions say nothing of the new one's. */
function isPastCut(record: SourceRecord, cut: Offset | undefined): boolean {
  return isPast(record, cut) || record.arrivalTime > (cut?.arrivedBy ?? Number.POSITIVE_INFINITY) + RECREATION_MS;
}

/** Moves the cursor to a record that is no repeat. */
export function advance(cursor: Cursor, place: Offset, standing: Standing, dealtFor: number): void {
  if (standing === 'new') {
    cursor.offset = place;
    cursor.doubt = undefined;
    return;
  }
  const { offset, doubt = { settled: offset } } = cursor;
  cursor.offset = furthest(offset, place);
  cursor.doubt = { ...doubt, dealt: { ...doubt.dealt, [dealtFor]: place } };
}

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
