import { LONG_AGO, NEVER } from '../../../windowing/time.ts';
import { addGap, type Gap, type GapCause } from '../../watermarks/gaps.ts';
import { inGroups } from '../../within.ts';
import {
  activeShards,
  appliedThrough,
  gapOf,
  heardShards,
  leastReadThrough,
  type Progress,
  readThroughOf,
  type ShardProgress,
  USUAL_RETENTION_MS,
} from '../progress.ts';
import type { ReaderSetting, SourceState } from '../source.ts';
import type { Retention, StreamClient } from './client.ts';

/*
 * Nothing in a stream shows that records have expired. So the job keeps a time through which it has read all of it,
 * and whatever lies between that and the oldest record that the stream could still have is a gap.
 */

/** A shard that was read more recently than this has lost nothing. */
const FRESH_MS = 60_000;
/** While a backlog is read, every batch is old enough to ask about. */
export const RETENTION_KEPT_MS = 60_000;

export function mayHaveExpired(
  progress: Progress,
  shards: readonly (ShardProgress | undefined)[],
  now: number,
): boolean {
  return progress.readThrough === undefined || shards.some((shard) => readThroughOf(progress, shard) < now - FRESH_MS);
}

/** To be called before a shard retires: it has stood for its children, which then start from what is stored here. */
export function raiseReadThrough(progress: Progress): void {
  if (progress.readThrough !== undefined) progress.readThrough = leastReadThrough(progress);
}

/** What one step has found out about how far back the stream goes. */
export class RetentionCheck {
  readonly #client: StreamClient;
  readonly #setting: ReaderSetting;
  /** `oldestKept` is when a record arrived that is still there. */
  #answer: (Retention & { readonly oldestKept: number }) | undefined;

  constructor(client: StreamClient, setting: ReaderSetting) {
    this.#client = client;
    this.#setting = setting;
  }

  get hasAnswer(): boolean {
    return this.#answer !== undefined;
  }

  async ask(progress: Progress, maxAgeMs: number): Promise<void> {
    const [client, { once, platform }] = [this.#client, this.#setting];
    const retention = await (maxAgeMs > 0 ? client.retention(maxAgeMs) : once('retention', () => client.retention(0)));
    const formerHorizon = platform.clock.now() - (progress.retentionMs ?? USUAL_RETENTION_MS);
    const wasRaised = platform.clock.now() - retention.retentionMs < formerHorizon;
    let oldestKept = NEVER;
    // A retention that was raised while the job stood still saved its records if one that it had read is still there.
    if (wasRaised && progress.readThrough !== undefined && leastReadThrough(progress) < formerHorizon) {
      await inGroups(activeShards(progress), async (shard) => {
        if (shard.offset === undefined) return;
        const offset = { sequence: shard.offset.sequence, hasMore: true } as const;
        const [first] = (await client.read(shard.id, { offset, notBefore: appliedThrough(shard) }, 1)).records;
        oldestKept = Math.min(oldestKept, first?.arrivalTime ?? oldestKept);
      });
    }
    this.#answer = { ...retention, oldestKept };
  }

  /** Notes what the stream can no longer give, and returns the new losses. */
  apply(state: SourceState, now: number): Gap[] {
    if (this.#answer === undefined) return [];
    const { progress } = state;
    const { createdAt, retentionMs, oldestKept } = this.#answer;
    if (progress.readThrough === undefined) this.#begin(state, this.#answer, now);
    const formerHorizon = Math.min(now - (progress.retentionMs ?? USUAL_RETENTION_MS), oldestKept);
    keepRetention(progress, retentionMs);
    return [
      ...this.#giveUp(state, createdAt, 'deleted', now),
      ...this.#giveUp(state, Math.max(now - retentionMs, formerHorizon), 'expired', now),
    ];
  }

  /** Makes a gap of whatever arrived before `to` and has not been read. */
  #giveUp(state: SourceState, to: number, why: GapCause, now: number): Gap[] {
    const { progress, gaps, recoveredAt } = state;
    const from = leastReadThrough(progress);
    // Safety rule: the gap of a stream's expired records.
    if (from >= to) return [];
    // A new job needs a while to get ahead of the expiry of a history that was already being dropped.
    const history = recoveredAt === undefined ? gaps?.find(({ cause }) => cause === 'history') : undefined;
    const cause = from <= (history?.to ?? LONG_AGO) ? 'history' : why;
    const gap = gapOf(progress, this.#setting.job, { from, to, cause, noticedAt: now });
    progress.readThrough = to;
    return addGap(state, gap) ? [gap] : [];
  }

  #begin(state: SourceState, { createdAt, retentionMs }: Retention, now: number): void {
    const { progress } = state;
    const lackBefore = (to: number, cause: GapCause): void =>
      void addGap(state, { from: LONG_AGO, to, cause, noticedAt: now });
    progress.startAt ??= this.#client.startAt;
    keepRetention(progress, retentionMs);
    const start = Math.max(createdAt, progress.startAt ?? LONG_AGO);
    if (progress.startAt !== undefined) lackBefore(progress.startAt, 'startAt');
    const horizon = Math.ceil(now - retentionMs);
    // A state that was lost had read from the start, so what the stream has dropped since is a loss.
    if (state.recoveredAt !== undefined) progress.readThrough = start;
    // A release that did not keep `readThrough` may have left a healthy shard unvisited for weeks.
    else if (heardShards(progress).length > 0) progress.readThrough = now;
    else {
      if (horizon > start) lackBefore(horizon, 'history');
      progress.readThrough = Math.max(start, horizon);
    }
  }
}

function keepRetention(progress: Progress, retentionMs: number): void {
  progress.retentionMs = retentionMs === USUAL_RETENTION_MS ? undefined : retentionMs;
}
