import { LONG_AGO } from '../../windowing/time.ts';
import { FORMAT } from '../checkpoint/codec.ts';
import type { Clock } from '../platform.ts';
import type { Question } from '../sources/idleness.ts';
import type { Peek } from '../sources/stream/client.ts';
import type { Probe, ShareProbe } from '../sources/stream/prober.ts';
import { compressJson, decompressJson } from '../storage/bytes.ts';
import type { StateStore } from '../storage/store.ts';

/*
 * A shard allows five reads a second, and every writer wants to probe it at about the same time. So one claims the
 * probe and posts what it found, beside the checkpoints. Nothing depends on this board: a writer that it fails probes alone.
 */

interface Board {
  readonly source: string;
  readonly claimedAt?: number;
  readonly found?: Posted | undefined;
}

interface Posted {
  readonly at: number;
  /** Null before the first event. */
  readonly greatest: number | null;
  /** By shard: the sequence number that the probe read past, and what it found there. */
  readonly peeks: Record<string, { readonly after?: string | undefined; readonly peek: Peek }>;
}

const BOARD_PARTITION = -1;
/** Less than the pause between one writer's checks, so that it never takes its own last probe for news. */
const FRESH_MS = 4000;
const CLAIM_MS = 2000;
const POLL_MS = 250;

export function sharedProbe(store: StateStore, clock: Clock, source: string): ShareProbe {
  const write = (version: number, board: Board): Promise<boolean> =>
    store.writeCheckpoint(BOARD_PARTITION, { format: FORMAT, version, body: compressJson(board) });

  /** An answer, or the version of this writer's claim. */
  async function consult(question: Question): Promise<Probe | number | undefined> {
    for (const giveUpAt = clock.now() + CLAIM_MS; clock.now() < giveUpAt; ) {
      const stored = await store.readCheckpoint(BOARD_PARTITION);
      const read = stored?.format === FORMAT ? decompressJson<Board>(stored.body) : undefined;
      const { found, claimedAt = LONG_AGO } = read?.source === source ? read : {};
      const answer = found && found.at > clock.now() - FRESH_MS ? answerTo(question, found) : undefined;
      if (answer !== undefined) return answer;
      const version = (stored?.version ?? 0) + 1;
      if (claimedAt > clock.now() - CLAIM_MS) await clock.sleep(POLL_MS);
      else if (await write(version, { source, claimedAt: clock.now(), found })) return version;
    }
    return undefined;
  }

  return async (question, probe) => {
    const outcome = await consult(question).catch(() => undefined);
    if (typeof outcome === 'object') return outcome;
    const made = await probe();
    if (outcome !== undefined) await write(outcome + 1, { source, found: toPost(question, made) }).catch(() => false);
    return made;
  };
}

function toPost({ shards }: Question, { at, greatest, peeks }: Probe): Posted {
  const offsets = new Map(shards.map(({ id, offset }) => [id, offset]));
  const answered = [...peeks].flatMap(([id, peek]) =>
    peek === undefined || offsets.get(id)?.hasMore ? [] : [[id, { after: offsets.get(id)?.sequence, peek }]],
  );
  return { at, greatest, peeks: Object.fromEntries(answered) };
}

/** A peek holds only for a partition whose offset is the one that it read past. Any other has envelopes on the way. */
function answerTo(question: Question, posted: Posted): Probe | undefined {
  const greatest = posted.greatest ?? LONG_AGO;
  if (posted.at < question.at || greatest < question.greatest) return undefined;
  const peeks = new Map<string, Peek>();
  for (const { id, offset } of question.shards) {
    const found = posted.peeks[id];
    // Safety rule: a shared probe's offset.
    if (found === undefined || offset?.hasMore || found.after !== offset?.sequence) return undefined;
    peeks.set(id, found.peek);
  }
  return { at: posted.at, greatest, peeks };
}
