import type { SourceRecord } from '../ports.ts';

/** A record's place in its shard. */
export interface Offset {
  readonly sequence: string;
  readonly index: number;
  /** More events follow at this sequence number, which a peek past it would not see. */
  readonly partial?: true | undefined;
}

/** What tells a shard's new records from its repeats. It outlives a `stateVersion`. */
export interface Cursor {
  /** The last applied record. */
  offset?: Offset | undefined;
  /**
   * After `partitions` has changed, until the first record that no former partition can have had. Those past `settled`
   * and not past both `cut` and the offset may or may not have reached their key's former partition.
   */
  doubt?: { settled?: Offset | undefined; readonly cut?: Offset | undefined } | undefined;
  /** The shard of this id in a stream that has been deleted: where it was read to, and a time after its last arrival. */
  deleted?: { readonly offset: Offset; readonly before: number } | undefined;
}

/** A stranded record was caught by a change of `partitions`. To count it could be to count it twice. */
export type Standing = 'new' | 'repeat' | 'stranded';

/** `isFormer` says that the record was dealt for a former number of partitions. */
export function standingOf(record: SourceRecord, { offset, doubt, deleted }: Cursor, isFormer: boolean): Standing {
  if (deleted !== undefined && record.arrivalTime < deleted.before && !isPast(record, deleted.offset)) return 'repeat';
  const isUnread = isPast(record, offset);
  if (isFormer) return isUnread ? 'stranded' : 'repeat';
  if (isUnread && isPast(record, doubt?.cut)) return 'new';
  return doubt !== undefined && isPast(record, doubt.settled) ? 'stranded' : 'repeat';
}

/** Moves the cursor to a record that is no repeat. */
export function advance(cursor: Cursor, place: Offset, standing: Standing, isFormer: boolean): void {
  if (standing === 'new') cursor.doubt = undefined;
  else {
    // A batch can be dealt again for today's partitions, and then bring this one other records at the same places.
    cursor.doubt ??= { settled: cursor.offset };
    if (!isFormer) cursor.doubt.settled = place;
  }
  cursor.offset = standing === 'new' ? place : furthest(cursor.offset, place);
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
