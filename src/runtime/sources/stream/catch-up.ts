import type { Job } from '../../job/job.ts';
import { ParsedRecord, type Run } from '../batch.ts';
import type { Clock, ReadStart, Shard, StreamRecord, StreamSource } from '../ports.ts';
import { raiseReadThrough } from '../progress/expiry.ts';
import type { CatchUpLease, Progress } from '../progress/progress.ts';
import { hasSuccessors, inputOf, joinShards, readStartOf } from '../progress/progress.ts';
import type { Checkpoint } from '../storage/head.ts';
import { inGroups } from '../within.ts';
import { READ_PAUSE_MS } from './continuity.ts';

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

/** What the stream had up to a time. Once its runs are applied, every shard has been read through then. */
export interface Stretch {
  readonly runs: readonly Run[];
  readonly through: number;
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

/** Takes the lease if no other step has it. Reading needs none to be right, but a shard allows few readers. */
export function takeLease(progress: Progress, holder: string, now: number): boolean {
  const lease = progress.catchUp as CatchUpLease;
  if (lease.holder !== holder && now < (lease.busyUntil ?? now)) return false;
  progress.catchUp = { until: lease.until, holder, busyUntil: now + LEASE_MS };
  return true;
}

export function releaseLease(progress: Progress, holder: string): void {
  if (progress.catchUp?.holder === holder) progress.catchUp = { until: progress.catchUp.until };
}

/** One step's reading of the stream, for one epoch. Each stretch must be committed before the next is asked for. */
export class CatchUp {
  readonly #job: Job;
  readonly #source: StreamSource;
  readonly #clock: Clock;
  readonly #readers = new Map<string, ShardReader>();
  #shards: readonly Shard[] = [];
  #readAt = Number.NEGATIVE_INFINITY;

  constructor(job: Job, source: StreamSource, clock: Clock) {
    this.#job = job;
    this.#source = source;
    this.#clock = clock;
  }

  async read(progress: Progress): Promise<Stretch> {
    const { until } = progress.catchUp as CatchUpLease;
    await this.#clock.sleep(Math.max(this.#readAt + READ_PAUSE_MS - this.#clock.now(), 0));
    const isOpen = (reader: ShardReader): boolean => reader.next !== undefined && reader.through < until;
    const limit = Math.max(Math.floor(RECORDS_PER_ROUND / Math.max(this.#readers.size, 1)), LEAST_PAGE);
    const empty = [...this.#readers].filter(([, reader]) => isOpen(reader) && reader.waiting.length === 0);
    this.#readAt = this.#clock.now();
    await inGroups(empty, async ([id, reader]) => {
      const page = await this.#source.read(id, reader.next as ReadStart | string, limit);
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
    return this.#take(Math.min(until, ...[...this.#readers.values()].filter(isOpen).map(({ through }) => through)));
  }

  /** Every shard must hold the watermark before any record is applied. */
  join(progress: Progress, now: number): void {
    joinShards(progress, this.#shards, now);
  }

  /** To be called once the stretch's runs have all been applied. */
  finish({ progress, time }: Checkpoint, { through, ended }: Stretch, now: number): void {
    for (const id of Number.isFinite(through) ? this.#readers.keys() : []) {
      const input = inputOf(progress, id, now);
      input.scannedThrough = Math.max(input.scannedThrough ?? through, through);
      // As after a quiet check, which is made only for a timer: a silent shard then stops holding the watermark.
      if (time.nextEventTimer === undefined) continue;
      input.clearThrough = Math.max(input.clearThrough, through);
      input.countedAt ??= through;
    }
    raiseReadThrough(progress);
    for (const id of ended) if (hasSuccessors(id, this.#shards)) inputOf(progress, id, now).retiredAt ??= now;
    this.join(progress, now);
    if (through >= (progress.catchUp as CatchUpLease).until) progress.catchUp = undefined;
  }

  async #list(progress: Progress): Promise<void> {
    this.#shards = await this.#source.listShards();
    if (this.#shards.length === 0)
      throw new Error(`${this.#source.id} has no shard to read, so it will be tried again.`);
    joinShards(progress, this.#shards, this.#clock.now());
    for (const { id } of this.#shards) {
      const input = inputOf(progress, id, this.#clock.now());
      if (this.#readers.has(id) || input.retiredAt !== undefined) continue;
      this.#readers.set(id, { next: readStartOf(progress, input), waiting: [], through: Number.NEGATIVE_INFINITY });
    }
  }

  #take(limit: number): Stretch {
    const due = [...this.#readers].flatMap(([shardId, { waiting }]) =>
      waiting.filter(({ at }) => at <= limit).map((entry) => ({ shardId, ...entry })),
    );
    const secondOf = ({ at }: { readonly at: number }): number => Math.floor(at / 1000);
    const runs: (Run & { records: ParsedRecord[]; clock: number })[] = [];
    const taken = new Map<string, number>();
    let [characters, through] = [0, limit];
    // The sort is stable, so a shard's records keep their order, and those of one second make one run.
    for (const entry of due.sort((a, b) => secondOf(a) - secondOf(b))) {
      const { shardId, record, at } = entry;
      if (characters >= CHARACTERS_PER_ROUND) {
        through = 1000 * secondOf(entry);
        break;
      }
      let run = runs.at(-1);
      if (run?.shardId !== shardId || secondOf({ at: run.clock }) !== secondOf(entry)) {
        run = { shardId, records: [], clock: at };
        runs.push(run);
      }
      run.clock = at;
      for (const part of record.open()) {
        run.records.push(new ParsedRecord(this.#job, part));
        characters += part.text.length;
      }
      taken.set(shardId, (taken.get(shardId) ?? 0) + 1);
    }
    for (const [id, reader] of this.#readers) reader.waiting = reader.waiting.slice(taken.get(id) ?? 0);
    const ended = [...this.#readers].filter(([, { next, waiting }]) => next === undefined && waiting.length === 0);
    return { runs, through, ended: ended.map(([id]) => id) };
  }
}
