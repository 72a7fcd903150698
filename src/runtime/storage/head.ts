import { JobError } from '../../windowing/errors.ts';
import type { Outbox } from '../outbox/outbox.ts';
import type { StoredHead } from '../ports.ts';
import type { Offset, Progress } from '../progress/progress.ts';
import type { WakeUps } from '../wake-ups.ts';
import { compressText, decompressText, joinFrames, splitFrames } from './bytes.ts';
import { type Blob, blobName, parseSegmentName } from './segments.ts';
import type { StateLog } from './state-log.ts';

/** Covers the head and all that it names. Raise it, with a migration, for any change that old code would misread. */
export const FORMAT = 1;

/**
 * All that a partition knows, or names. Writing it is the only point of commitment.
 * A time that has not come yet is -Infinity, stored as null; no other null or infinite number may be put here.
 */
export interface Head {
  stateVersion: number;
  /** What shapes the state, by the names of the job's options. */
  shape: Record<string, string>;
  /** New whenever the state starts afresh, so that no cache outlives it. */
  lineage: string;
  /** Partition 0 only: where this `stateVersion` began to read, for the other partitions to begin there too. */
  startOffsets?: Record<string, Offset> | undefined;
  time: Time;
  progress: Progress;
  state: StateLog;
  results: Outbox;
  rejects: Outbox;
  wakeUps: WakeUps;
}

export interface Time {
  watermark: number;
  /** The watermark's timers did not all fit one commit. */
  advancing: boolean;
  /** The operator's clock, which stops at a timer's own time when timers do not all fit one commit. */
  clock: number;
  /** The latest time that a step has acted on. No later step takes the time to be earlier. */
  passed: number;
  /** Kept here so that a step with nothing due need not load the state. */
  nextEventTimer?: number | undefined;
  nextProcessingTimer?: number | undefined;
}

/** The head as text, with the bytes that ride in it set apart. Equal texts mean that nothing has changed. */
export function describeHead(head: Head): { text: string; attachments: Uint8Array[] } {
  const attachments: Uint8Array[] = [];
  const text = JSON.stringify(head, (_name, value) =>
    value instanceof Uint8Array ? { attachment: attachments.push(value) } : value,
  );
  return { text, attachments };
}

export function encodeHead(version: number, { text, attachments }: ReturnType<typeof describeHead>): StoredHead {
  return { format: FORMAT, version, body: joinFrames([compressText(text), ...attachments]) };
}

export function decodeHead(stored: StoredHead): Head {
  if (stored.format > FORMAT) {
    throw new JobError(
      `The stored state has format ${stored.format}, and this release of earlyfire reads up to format ${FORMAT}. ` +
        'Nothing was changed. Deploy the release that wrote it, or a later one.',
    );
  }
  const frames = splitFrames(stored.body);
  return JSON.parse(decompressText(frames[0] as Uint8Array), (_name, value) => {
    if (value === null) return Number.NEGATIVE_INFINITY;
    return typeof value.attachment === 'number' ? frames[value.attachment] : value;
  });
}

export function blobsOf({ state, results, rejects }: Head): Blob[] {
  return [
    ...(state.base.blob ? [state.base.blob] : []),
    ...state.deltas.links,
    ...results.log.links,
    ...rejects.log.links,
  ];
}

/**
 * The segments that no head will ever name again, judged by a head that was read or written. One with a higher
 * version may belong to a commit that has yet to land.
 */
export function collectable(names: readonly string[], head: Head, headVersion: number): string[] {
  const { compaction } = head.state;
  const named = new Set([...blobsOf(head), ...(compaction ? [compaction] : [])].map(blobName));
  return names.filter((name) => {
    const { version, blob } = parseSegmentName(name);
    return version <= headVersion && !named.has(blob);
  });
}
