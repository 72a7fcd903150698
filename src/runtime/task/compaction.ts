import { NEVER } from '../../windowing/time.ts';
import { dropCoveredDeltas, needsSnapshot, type StateLog, stateBytes } from '../checkpoint/state-log.ts';
import { nonceFor, segmentNames, splitIntoSegments } from '../storage/segments.ts';
import type { Tuning } from '../tuning.ts';
import type { Attempt } from './attempt.ts';
import type { Partition } from './partition.ts';
import type { Ports } from './ports.ts';

/*
 * A large snapshot takes seconds to write, and a commit that long would always lose its race. So one commit claims the
 * work and names the segments, which keeps them from being collected; they are written while other commits go on;
 * and a second commit swaps the snapshot in.
 */

const CLAIM_MS = 120_000;
const KEEP_COVERED_DELTAS_MS = 60_000;
/** A cautious guess at how fast a snapshot is encoded and written: one partition key takes 1,000 KB a second. */
const BYTES_PER_MS = 500;
const MIN_TIME_MS = 1000;
/** Past this it is begun regardless, even under the shortest timeout: never trying would be worse than failing. */
const MAX_TIME_MS = 8000;

export function wantsCompaction(log: StateLog, now: number, stopBy: number): boolean {
  const neededMs = Math.min(MIN_TIME_MS + stateBytes(log) / BYTES_PER_MS, MAX_TIME_MS);
  return log.compaction === undefined && needsSnapshot(log) && stopBy - now >= neededMs;
}

export async function compact(partition: Partition, ports: Ports, tuning: Tuning, stopBy: number): Promise<void> {
  const { clock, store } = ports;
  const nonce = nonceFor(NEVER, ports, tuning);
  const claim = await partition.transact(
    async ({ checkpoint: { state }, version }: Attempt) => {
      if (wantsCompaction(state, clock.now(), stopBy))
        state.compaction = { version, nonce, until: clock.now() + CLAIM_MS };
      return state.compaction?.nonce === nonce ? state.compaction : undefined;
    },
    { stopBy, trustsLast: true },
  );
  if (claim === undefined) return;

  const { covered, bytes } = await partition.view(
    (checkpoint, live) => ({ covered: checkpoint.state, bytes: live.snapshot() }),
    stopBy,
  );
  const isInline = bytes.length <= tuning.inlineStateBytes;
  const { blob, segments } = splitIntoSegments(bytes, claim, tuning);
  if (!isInline) {
    partition.suspect(segmentNames(blob));
    await store.writeSegments(partition.index, segments);
  }

  await partition.transact(
    async ({ checkpoint: { state } }: Attempt) => {
      // A claim that has lapsed is never made again, so its segments may be gone already.
      // Safety rule: dropping a lapsed claim.
      if (state.compaction?.nonce !== nonce) return;
      state.compaction = undefined;
      state.snapshot = { version: covered.version, ...(isInline ? { inline: bytes } : { blob }) };
      state.deltaBytes -= covered.deltaBytes;
      state.changed -= covered.changed;
      state.removed -= covered.removed;
      if (isInline) dropCoveredDeltas(state);
      else state.trimAt ??= clock.now() + KEEP_COVERED_DELTAS_MS;
    },
    { stopBy },
  );
}
