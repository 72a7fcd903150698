import type { Reject } from '../src/job/reject.ts';
import type { Checkpoint } from '../src/runtime/checkpoint/checkpoint.ts';
import type { Outbox } from '../src/runtime/outbox/outbox.ts';
import { decodeResults } from '../src/runtime/outbox/result-codec.ts';
import type { RejectBatch } from '../src/runtime/outbox/sinks.ts';
import { decompressJson, splitFrames } from '../src/runtime/storage/bytes.ts';
import { type Blob, segmentNames } from '../src/runtime/storage/segments.ts';
import type { Result } from '../src/windowing/result.ts';
import { idPrefix, resultId } from '../src/windowing/result-id.ts';

/*
 * A restore undoes commits, and a rebuild sets earlier ones aside, though their results have been delivered. The commits
 * that are left make a job that never had the trouble, and are held to all that such a job is.
 */

export interface Outputs {
  readonly results: readonly Result[];
  readonly rejects: readonly Reject[];
}

const POSITION_BYTES = 6;

/** What a commit added to its outboxes. */
export function outputsOf(
  checkpoint: Checkpoint,
  before: Checkpoint | undefined,
  stored: ReadonlyMap<string, Uint8Array>,
): Outputs {
  const added = (name: 'results' | 'rejects'): Uint8Array | undefined =>
    checkpoint[name].added > (before?.[name].added ?? 0) ? lastEntry(checkpoint[name], stored) : undefined;
  const [results, rejects] = [added('results'), added('rejects')];
  return {
    results: results ? decodeResults(results).results : [],
    rejects: rejects ? (decompressJson<RejectBatch>(rejects).entries as Reject[]) : [],
  };
}

function lastEntry({ log }: Outbox, stored: ReadonlyMap<string, Uint8Array>): Uint8Array {
  const inCheckpoint = log.tail.at(-1)?.bytes;
  if (inCheckpoint !== undefined) return inCheckpoint;
  const link = Buffer.concat(segmentNames(log.links.at(-1) as Blob).map((name) => stored.get(name) as Uint8Array));
  return (splitFrames(link).at(-1) as Uint8Array).subarray(POSITION_BYTES);
}

/** The result as it would have been had no recovery raised its pane. */
export function withOwnPane(result: Result, { panes }: Checkpoint): Result {
  if (panes === undefined || result.pane < panes.from) return result;
  const pane = result.pane - panes.from;
  const prefix = idPrefix(result.job, stateVersionOf(result), result.window);
  return { ...result, pane, id: resultId(prefix, pane, result.key) };
}

export function stateVersionOf({ id }: Result): number {
  return Number(id.split(':')[1]);
}
