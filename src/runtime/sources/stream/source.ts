import { LONG_AGO, NEVER } from '../../../windowing/time.ts';
import type { RecentIds } from '../../recent-ids.ts';
import { addGap, type Gap } from '../../watermarks/gaps.ts';
import { inGroups } from '../../within.ts';
import type { Batch, BatchStart } from '../batch.ts';
import { Idleness } from '../idleness.ts';
import { leastReadThrough, type Progress, type ShardProgress, shardOf } from '../progress.ts';
import type { ParsedRecord } from '../record.ts';
import type { Answer, ReaderSetting, Source, SourceReader, SourceState, Tracker } from '../source.ts';
import { StateBehind } from '../state-behind.ts';
import { StreamCatchUp } from './catch-up.ts';
import type { StreamClient } from './client.ts';
import { type Between, Continuity, searchBefore } from './continuity.ts';
import { applyDiscovery, type Discovery, discover, needsDiscovery } from './discovery.ts';
import { isForFormerPartitions, noteScanned, offsetTracker } from './offsets.ts';
import { type ShareProbe, StreamProber } from './prober.ts';
import { mayHaveExpired, RETENTION_KEPT_MS, RetentionCheck } from './retention.ts';

export interface StreamOptions {
  /** Batches come through another function, which may get a deployment later than this one does. */
  readonly isForwarded?: boolean;
  readonly shareProbe?: ShareProbe | undefined;
}

/** Between our clock and the stream's. */
const CLOCK_MARGIN_MS = 1000;
/** A search before a batch commits how far it has got this often. */
const BATCH_SEARCH_MS = 10_000;
/** A deployment has reached every function by then. */
const DEPLOYMENT_MS = 1_800_000;
const SKIPPED = 'Lambda is past records that the stored state lacks';

/** A Kinesis stream. Its stored offsets are the truth: whatever it still has past them can be read again. */
export function streamSource(client: StreamClient, options: StreamOptions = {}): Source {
  const continuities: Continuity[] = [];
  return {
    id: client.id,
    isOrdered: true,
    knowsEveryRepeat: true,
    redeliverySpanMs: 0,
    // A restore shows by itself, as records past an offset.
    witnessEveryMs: NEVER,
    createReader(setting): SourceReader {
      continuities[setting.partition] ??= new Continuity();
      return new StreamReader(client, options, continuities[setting.partition] as Continuity, setting);
    },
    rewind(progress, _job, now): undefined {
      progress.catchUp = { until: now + CLOCK_MARGIN_MS };
    },
  };
}

class StreamReader implements SourceReader {
  readonly idleness: Idleness<unknown>;
  readonly catchUp: StreamCatchUp;
  readonly #client: StreamClient;
  readonly #isForwarded: boolean;
  readonly #continuity: Continuity;
  readonly #setting: ReaderSetting;
  readonly #retention: RetentionCheck;
  /** By shard, how far a search got that ran out of time. */
  readonly #searched = new Map<string, number>();
  #epoch: string | undefined;
  #discovery: Discovery | undefined;
  #strandedThrough: number | undefined;
  /** A search is not made again until a commit has stored how far it got. */
  #hasSearched = false;

  constructor(client: StreamClient, options: StreamOptions, continuity: Continuity, setting: ReaderSetting) {
    this.#client = client;
    this.#isForwarded = options.isForwarded === true;
    this.#continuity = continuity;
    this.#setting = setting;
    this.#retention = new RetentionCheck(client, setting);
    this.idleness = new Idleness(new StreamProber(client, setting, this.#retention, options.shareProbe), setting);
    this.catchUp = new StreamCatchUp(client, setting);
  }

  async ask(state: SourceState, batches: readonly Batch[], now: number, isInAHurry: boolean): Promise<Answer> {
    if (state.epoch !== this.#epoch) this.#forget(state.epoch);
    if (state.progress.catchUp !== undefined) return this.#askToCatchUp(state, now);
    const hasCalled =
      batches.length > 0
        ? await this.#askBefore(state, batches, now)
        : !isInAHurry && (await this.idleness.ask(state, now));
    return hasCalled ? 'called' : { losses: this.#noteGaps(state, now) };
  }

  follows(state: SourceState, batch: Batch): boolean {
    return isForFormerPartitions(batch.records[0], state, this.#setting.job) || this.#continuity.trusts(state, batch);
  }

  track(state: SourceState, { shardId }: Batch, _ids: RecentIds, now: number): Tracker {
    return offsetTracker(state, shardOf(state.progress, shardId, now), this.#setting.job);
  }

  noteCommit(): void {
    this.#hasSearched = false;
  }

  #forget(epoch: string): void {
    this.#epoch = epoch;
    this.idleness.forget();
    this.catchUp.forget();
    this.#searched.clear();
    this.#hasSearched = false;
  }

  /** True if it made a call. */
  async #askBefore(state: SourceState, batches: readonly Batch[], now: number): Promise<boolean> {
    const { progress } = state;
    let hasCalled = await this.#discover(progress, batches, now);
    for (const [id, through] of this.#searched) noteScanned(shardOf(progress, id, now), through);
    for (const { records } of batches) {
      if (!isForFormerPartitions(records[0], state, this.#setting.job)) continue;
      this.#noteStranded(state, (records.at(-1) as ParsedRecord).record.arrivalTime, now);
    }
    // A shard's later batch is judged once those before it have moved the offset.
    const firsts = [...new Map(batches.toReversed().map((batch) => [batch.shardId, batch])).values()];
    const doubted = this.#hasSearched ? [] : firsts.filter((batch) => !this.follows(state, batch));
    const shards = firsts.map(({ shardId }) => progress.shards[shardId]);
    if (!this.#retention.hasAnswer && mayHaveExpired(progress, shards, now)) {
      await this.#retention.ask(progress, doubted.length > 0 ? 0 : RETENTION_KEPT_MS);
      hasCalled = true;
    }
    if (doubted.length === 0) return hasCalled;
    this.#noteGaps(state, now);
    await inGroups(doubted, (batch) => this.#verify(state, batch));
    this.#hasSearched = true;
    return true;
  }

  async #askToCatchUp(state: SourceState, now: number): Promise<Answer> {
    const { catchUp } = this;
    const { progress } = state;
    if (!catchUp.keepLease(state, now)) return { losses: [] };
    let stretch = catchUp.stretch(state);
    const isNew = stretch === undefined;
    if (stretch === undefined) {
      await this.#retention.ask(progress, RETENTION_KEPT_MS);
      this.#noteGaps(state, now);
      stretch = await catchUp.read(progress);
      this.#discovery = undefined;
    }
    const hasDiscovered = await this.#discover(progress, stretch.batches, now);
    catchUp.join(progress, now);
    const losses = this.#noteGaps(state, now);
    return isNew || hasDiscovered ? 'called' : { losses };
  }

  /** True if it made a call. */
  async #discover(progress: Progress, batches: readonly Batch[], now: number): Promise<boolean> {
    const isNeeded = this.#discovery === undefined && needsDiscovery(progress, batches);
    if (isNeeded) this.#discovery = await discover(progress, batches, this.#client, this.#setting.once);
    if (this.#discovery !== undefined) applyDiscovery(progress, this.#discovery, now);
    return isNeeded;
  }

  /** Throws if the stream has records between the shard's offset and the batch. */
  async #verify(state: SourceState, batch: Batch): Promise<void> {
    const { platform, once, searchUntil } = this.#setting;
    const start = batch.start as BatchStart;
    const shard = state.progress.shards[batch.shardId];
    const until = Math.min(platform.clock.now() + BATCH_SEARCH_MS, searchUntil);
    const search = (): Promise<Between> => searchBefore(batch, state, this.#client, platform.clock, until);
    const name = `before ${batch.shardId} ${start.position} ${JSON.stringify([shard?.offset, shard?.scannedThrough])}`;
    const between: Between =
      start.after === undefined ? await once(name, search) : { found: 'records', arrivalTime: start.arrivalTime };
    if (between.found === 'nothing-yet') return void this.#searched.set(batch.shardId, between.through);
    // Safety rule: the read before a batch.
    if (between.found === 'records') {
      if (!this.#wentToFormerPartitions(state, shard, between.arrivalTime)) throw new StateBehind(SKIPPED);
      this.#strandedThrough = Math.max(this.#strandedThrough ?? LONG_AGO, start.arrivalTime);
    }
    this.#continuity.prove(batch);
  }

  /** A function that a change of `partitions` had yet to reach sent the record elsewhere, where it became a reject. */
  #wentToFormerPartitions(state: SourceState, shard: ShardProgress | undefined, arrivalTime: number): boolean {
    const changedAt = state.gaps?.find(({ cause }) => cause === 'stateVersion')?.noticedAt ?? LONG_AGO;
    const hasCountedNone = shard?.countedAt === undefined || shard.offset === undefined || shard.doubt !== undefined;
    const wasChanged = this.#isForwarded && state.partitionedAt !== undefined;
    return wasChanged && hasCountedNone && Math.abs(arrivalTime - changedAt) < DEPLOYMENT_MS;
  }

  /** Records that a change of `partitions` catches are missing from the new `stateVersion`, as the earlier ones are. */
  #noteStranded(state: SourceState, arrivalTime: number, now: number): void {
    const isByTimestamps = this.#setting.job.timeDomain === 'event';
    const to = isByTimestamps ? arrivalTime + (state.progress.leadMs ?? 0) + 1 : Math.ceil(now);
    addGap(state, { from: LONG_AGO, to, cause: 'stateVersion', noticedAt: now });
  }

  /** Gives the new losses. Throws if a new `startAt` has moved Lambda past records that can still be read. */
  #noteGaps(state: SourceState, now: number): Gap[] {
    const { progress, recoveredAt = LONG_AGO } = state;
    const { startAt = NEVER } = this.#client;
    if (this.#strandedThrough !== undefined) this.#noteStranded(state, this.#strandedThrough, now);
    const losses = this.#retention.apply(state, now);
    const hasBegun = progress.readThrough !== undefined;
    // Safety rule: reading what startAt skips.
    if (startAt <= now && hasBegun && Math.max(recoveredAt, leastReadThrough(progress)) < startAt) {
      throw new StateBehind('startAt has moved the mapping past records that the job has not read');
    }
    return losses;
  }
}
