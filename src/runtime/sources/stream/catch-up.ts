import type { Job } from '../../../job/job.ts';
import { LONG_AGO } from '../../../windowing/time.ts';
import type { Clock } from '../../platform.ts';
import { inGroups } from '../../within.ts';
import type { Batch } from '../batch.ts';
import { appliedThrough, type CatchUpLease, type Progress, shardOf } from '../progress.ts';
import { ParsedRecord } from '../record.ts';
import type { CatchUp, ReaderSetting, SourceState, Stretch } from '../source.ts';
import { READ_PAUSE_MS, type ReadStart, type Shard, type StreamClient, type StreamRecord } from './client.ts';
import { joinShards, retire } from './discovery.ts';
import { noteScanned, readStartOf } from './offsets.ts';
import { raiseReadThrough } from './retention.ts';

/*
 * After a recovery the job reads the stream itself, from its offsets up to the time of the recovery. It takes all shards
 * together in order of arrival, with arrival as the operator's clock, so that each record meets the windows and the
 * timers that it would have met then. Lambda's batches wait meanwhile, and most of them turn out to be repeats.
 */

const LEASE_MS = 20_000;
const RECORDS_PER_ROUND = 10_000;
const LEAST_PAGE = 100;
/** Compressed records can unpack to far more than a function's memory. */
const CHARACTERS_PER_ROUND = 16 * 1024 * 1024;

interface StreamStretch extends Stretch {
  /** The closed shards that have nothing more. */
  readonly ended: readonly string[];
}

interface ShardReader {
  /** Undefined at the end of a closed shard. */
  next: ReadStart | string | undefined;
  /** `at` is the arrival time, made to rise. */
  waiting: { readonly record: StreamRecord; readonly at: number }[];
  /** Every record that arrived earlier has been fetched. */
  through: number;
}

/** One step's reading of the stream. Each stretch must be committed before the next is read. */
export class StreamCatchUp implements CatchUp {
  readonly #job: Job;
  readonly #client: StreamClient;
  readonly #clock: Clock;
  readonly #holder: string;
  readonly #readers = new Map<string, ShardReader>();
  #shards: readonly Shard[] = [];
  #readAt = LONG_AGO;
  #stretch: StreamStretch | undefined;
  #isStretchDone = false;

  constructor(client: StreamClient, { job, platform, holder }: ReaderSetting) {
    this.#job = job;
    this.#client = client;
    this.#clock = platform.clock;
    this.#holder = holder;
  }

  hasLease({ progress }: SourceState): boolean {
    return progress.catchUp?.holder === this.#holder;
  }

  /**
   * Takes the lease if no other step has it, and is true once a commit has made it this step's. Reading needs no lease
   * to be right, but a shard allows few readers.
   */
  keepLease(state: SourceState, now: number): boolean {
    const { until, busyUntil = now } = state.progress.catchUp as CatchUpLease;
    const isHeld = this.hasLease(state);
    if (!isHeld) this.forget();
    if (isHeld || now >= busyUntil) state.progress.catchUp = { until, holder: this.#holder, busyUntil: now + LEASE_MS };
    this.#isStretchDone = false;
    return isHeld;
  }

  release({ progress }: SourceState): void {
    if (progress.catchUp?.holder === this.#holder) progress.catchUp = { until: progress.catchUp.until };
  }

  /** For when the offsets may have been moved by another. */
  forget(): void {
    this.#readers.clear();
    this.#shards = [];
    this.#readAt = LONG_AGO;
    this.#stretch = undefined;
  }

  stretch(state: SourceState): Stretch | undefined {
    return this.hasLease(state) ? this.#stretch : undefined;
  }

  noteCommit(left: readonly Batch[]): void {
    this.#stretch &&= this.#isStretchDone ? undefined : { ...this.#stretch, batches: left };
  }

  async read(progress: Progress): Promise<Stretch> {
    const { until } = progress.catchUp as CatchUpLease;
    await this.#clock.sleep(Math.max(this.#readAt + READ_PAUSE_MS - this.#clock.now(), 0));
    const isOpen = (reader: ShardReader): boolean => reader.next !== undefined && reader.through < until;
    const limit = Math.max(Math.floor(RECORDS_PER_ROUND / Math.max(this.#readers.size, 1)), LEAST_PAGE);
    const empty = [...this.#readers].filter(([, reader]) => isOpen(reader) && reader.waiting.length === 0);
    this.#readAt = this.#clock.now();
    await inGroups(empty, async ([id, reader]) => {
      const page = await this.#client.read(id, reader.next as ReadStart | string, limit);
      for (const record of page.records) {
        reader.through = Math.max(reader.through, record.arrivalTime);
        reader.waiting.push({ record, at: reader.through });
      }
      reader.through = Math.max(reader.through, page.through);
      reader.next = page.next;
    });
    const isFirst = this.#shards.length === 0;
    // Listed after the reads, so that the children of every shard that has ended are among the readers.
    if (isFirst || empty.some(([, reader]) => reader.next === undefined)) await this.#list(progress);
    if (isFirst) return this.read(progress);
    const open = [...this.#readers.values()].filter(isOpen);
    this.#stretch = this.#take(Math.min(until, ...open.map(({ through }) => through)));
    return this.#stretch;
  }

  /** Every shard must hold the watermark before any record is applied. */
  join(progress: Progress, now: number): void {
    joinShards(progress, this.#shards, now);
  }

  finish({ progress, time }: SourceState, now: number): void {
    const { through, ended } = this.#stretch as StreamStretch;
    this.#isStretchDone = true;
    for (const id of Number.isFinite(through) ? this.#readers.keys() : []) {
      const shard = shardOf(progress, id, now);
      noteScanned(shard, through);
      // A silent shard stops holding the watermark only for a timer's sake, as it would have when these records came.
      if (time.nextEventTimer === undefined) continue;
      // Without this, the next invocation would cross all the empty history since the offset again.
      shard.offset &&= { ...shard.offset, arrivedBy: appliedThrough(shard) };
      shard.clearThrough = Math.max(shard.clearThrough, through);
      shard.countedAt ??= through;
    }
    raiseReadThrough(progress);
    for (const id of ended) retire(shardOf(progress, id, now), this.#shards, now);
    this.join(progress, now);
    if (through >= (progress.catchUp as CatchUpLease).until) progress.catchUp = undefined;
  }

  async #list(progress: Progress): Promise<void> {
    this.#shards = await this.#client.listShards();
    if (this.#shards.length === 0)
      throw new Error(`${this.#client.id} has no shard to read, so it will be tried again.`);
    joinShards(progress, this.#shards, this.#clock.now());
    for (const { id } of this.#shards) {
      const shard = shardOf(progress, id, this.#clock.now());
      if (this.#readers.has(id) || shard.retiredAt !== undefined) continue;
      this.#readers.set(id, { next: readStartOf(progress, shard), waiting: [], through: LONG_AGO });
    }
  }

  #take(limit: number): StreamStretch {
    const due = [...this.#readers].flatMap(([shardId, { waiting }]) =>
      waiting.filter(({ at }) => at <= limit).map((entry) => ({ shardId, ...entry })),
    );
    const secondOf = ({ at }: { readonly at: number }): number => Math.floor(at / 1000);
    const batches: (Batch & { records: ParsedRecord[]; clock: number })[] = [];
    const taken = new Map<string, number>();
    let [characters, through] = [0, limit];
    // The sort is stable, so a shard's records keep their order, and those of one second make one batch.
    for (const entry of due.sort((a, b) => secondOf(a) - secondOf(b))) {
      const { shardId, record, at } = entry;
      if (characters >= CHARACTERS_PER_ROUND) {
        through = 1000 * secondOf(entry);
        break;
      }
      let batch = batches.at(-1);
      if (batch?.shardId !== shardId || secondOf({ at: batch.clock }) !== secondOf(entry)) {
        batch = { shardId, records: [], clock: at };
        batches.push(batch);
      }
      batch.clock = at;
      for (const part of record.open()) {
        batch.records.push(new ParsedRecord(this.#job, part));
        characters += part.text.length;
      }
      taken.set(shardId, (taken.get(shardId) ?? 0) + 1);
    }
    for (const [id, reader] of this.#readers) reader.waiting = reader.waiting.slice(taken.get(id) ?? 0);
    const ended = [...this.#readers].filter(([, { next, waiting }]) => next === undefined && waiting.length === 0);
    return { batches, through, ended: ended.map(([id]) => id) };
  }
}
