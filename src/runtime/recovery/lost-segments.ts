import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import type { Outbox } from '../outbox/outbox.ts';
import { type Blob, isInBucket, parseSegmentName, segmentNames } from '../storage/segments.ts';
import { versionAt } from './recover.ts';

/* A checkpoint names only segments that exist, unless the table was restored without the bucket, or one was deleted. */

export function holdsSegment(blobs: readonly Blob[], segment: string): boolean {
  return blobs.some((blob) => segmentNames(blob).includes(segment));
}

/** The commits that a restore undid had every right to delete such a segment, so nobody can put it back. */
export function predatesRecovery({ recoveredAt }: Checkpoint, segment: string): boolean {
  return recoveredAt !== undefined && parseSegmentName(segment).version < versionAt(recoveredAt);
}

/** Takes out of the outbox what it can no longer read, and gives how many undelivered items that was. */
export function dropUnreadable(outbox: Outbox, isGone: (segment: string) => boolean): number {
  const { log } = outbox;
  let [lost, before] = [0, outbox.trimmed];
  log.links = log.links.filter((link) => {
    const isKept = !segmentNames(link).some(isGone);
    if (!isKept) lost += link.position - before;
    before = link.position;
    return isKept;
  });
  return lost;
}

export function lostSegment(partition: number, name: string): Error {
  if (isInBucket(name)) {
    return new Error(
      `Partition ${partition} names the segment ${name}, which is not in the shuffle's bucket. If shuffle was turned ` +
        'off, turn it on until the results are delivered. Otherwise restore the object, or raise stateVersion.',
    );
  }
  return new Error(
    `Partition ${partition} names the segment ${name}, which is not in the state table. ` +
      'Restore the table from a backup, or raise stateVersion to start afresh.',
  );
}
