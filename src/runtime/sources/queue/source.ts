import type { Job } from '../../../job/job.ts';
import { LONG_AGO, NEVER } from '../../../windowing/time.ts';
import type { Tuning } from '../../tuning.ts';
import { addGap, type Gap } from '../../watermarks/gaps.ts';
import { Idleness, LONG_PAUSE_MS, orNothing, type Prober, SHORT_PAUSE_MS } from '../idleness.ts';
import { gapOf, type Progress, QUEUE_SHARD, USUAL_RETENTION_MS } from '../progress.ts';
import type { Answer, ReaderSetting, Source, SourceReader, SourceState } from '../source.ts';
import type { QueueClient, QueueCounts } from './client.ts';
import { clearThroughAfter, STALE_MS } from './flow.ts';
import { messageTracker } from './message-ids.ts';

/** A reading of the queue's counts, which are undefined if the call failed. */
interface Findings {
  readonly at: number;
  readonly counts: QueueCounts | undefined;
}

/** Four of these just outlast the minute for which a queue's counts can be wrong. */
const QUEUE_PAUSE_MS = 16_000;
/** The heartbeat looks at a silent queue every five minutes, so a healthy job can be this unsure of it. */
const LEAST_WAIT_MS = 900_000;

/** An SQS queue. It has no order and no history, so what a lost state had taken from it is a gap. */
export function queueSource(client: QueueClient, { maxMessageIds }: Pick<Tuning, 'maxMessageIds'> = {}): Source {
  return {
    id: client.id,
    isOrdered: false,
    // A batch that fails may end in the dead-letter queue, and come back from there under new ids.
    knowsEveryRepeat: false,
    redeliverySpanMs: client.redeliverySpanMs,
    witnessEveryMs: 60_000,
    createReader: (setting) => queueReader(client, setting, maxMessageIds),
    expireIds: ({ queue }, ids) => ids.expire(queue?.activeMs ?? 0),
    rewind(progress, job, now): Gap {
      const from = progress.shards[QUEUE_SHARD]?.heardAt ?? LONG_AGO;
      progress.readThrough = undefined;
      return gapOf(progress, job, { from, to: now, cause: 'restored', noticedAt: now });
    },
  };
}

function queueReader(client: QueueClient, setting: ReaderSetting, maxIds: number | undefined): SourceReader {
  const { job } = setting;
  const idleness = new Idleness(queueProber(client, setting), setting);
  let epoch: string | undefined;
  let retentionMs: number | undefined;
  return {
    idleness,
    follows: () => true,
    track: ({ progress }, _batch, ids, now) => messageTracker(progress, ids, { client, job, maxIds, now }),

    async ask(state, batches, now, isInAHurry): Promise<Answer> {
      const { progress } = state;
      if (state.epoch !== epoch) idleness.forget();
      epoch = state.epoch;
      if (progress.retentionMs === undefined && hasWaitedLong(progress, now)) {
        if (retentionMs === undefined) {
          retentionMs = (await client.counts()).retentionMs ?? USUAL_RETENTION_MS;
          return 'called';
        }
        progress.retentionMs = retentionMs;
      }
      const losses = noteExpiry(state, job, now);
      return batches.length === 0 && !isInAHurry && (await idleness.ask(state, now)) ? 'called' : { losses };
    },
  };
}

function queueProber(client: QueueClient, { job, platform }: ReaderSetting): Prober<Findings> {
  return {
    idleAt: (_, { heardAt }) => heardAt + Math.min(job.eventTime?.idleTimeoutMs ?? NEVER, SHORT_PAUSE_MS),
    // A busy queue is checked too: its own messages say nothing of what is still in it.
    shardsToCheck: (_, blockers) => blockers,
    silentSince: (_, { heardAt }) => heardAt,
    probe: async () => ({ at: platform.clock.now(), counts: await orNothing(client.counts(), platform) }),

    applyCheck({ shards, queue: flow }, { at, counts }): number {
      const shard = shards[QUEUE_SHARD];
      if (counts === undefined || shard === undefined || flow === undefined) return at + LONG_PAUSE_MS;
      const through = clearThroughAfter(flow, client, { counts, at, heardAt: shard.heardAt });
      shard.clearThrough = Math.max(shard.clearThrough, through);
      return at + (counts.deadLetters ? LONG_PAUSE_MS : QUEUE_PAUSE_MS);
    },

    applyVisit(progress, { at, counts }): number {
      if (counts !== undefined) {
        progress.retentionMs = counts.retentionMs;
        const isEmpty = counts.visible + counts.inFlight + counts.delayed === 0;
        if (isEmpty || progress.readThrough === undefined) progress.readThrough = at - STALE_MS;
      }
      // SQS itself publishes the age of the oldest message.
      return 0;
    },
  };
}

/** `readThrough` is when the queue was last empty, or when the messages now coming out of it were sent. */
function hasWaitedLong({ readThrough }: Progress, now: number): boolean {
  return readThrough !== undefined && readThrough < now - LEAST_WAIT_MS;
}

/** Notes the messages that may have expired unread, and returns the gap if it is a new one. */
function noteExpiry(state: SourceState, job: Job, now: number): Gap[] {
  const { progress } = state;
  const { readThrough: from = now, retentionMs = USUAL_RETENTION_MS } = progress;
  // Safety rule: the gap of a queue's expired messages.
  if (!hasWaitedLong(progress, now) || from >= now - retentionMs) return [];
  const gap = gapOf(progress, job, { from, to: now - retentionMs, cause: 'expired', noticedAt: now });
  progress.readThrough = now - retentionMs;
  return addGap(state, gap) ? [gap] : [];
}
