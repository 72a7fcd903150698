import type { KinesisEventRecord, SourceEvent } from '../../aws/source-records.ts';
import type { Shard as ShardOutline } from '../../runtime/sources/stream/client.ts';
import type { Conditions } from '../conditions.ts';
import type { Shard } from '../kinesis/shard.ts';
import type { Stream } from '../kinesis/stream.ts';
import type { LambdaFunction } from './function.ts';
import { type FedRecord, StreamPoller } from './pollers.ts';

export interface StreamMappingOptions {
  readonly batchSize: number;
  readonly batchingWindowMs: number;
  /** AT_TIMESTAMP. Default: TRIM_HORIZON. */
  readonly startAt?: number | undefined;
}

interface Reader {
  readonly shard: Shard;
  readonly serial: number;
  isBusy: boolean;
  polledAt: number;
  /** Drawn once for each batch. */
  delay?: { readonly jitterMs: number; readonly notBefore: number } | undefined;
  planned?: { readonly at: number; cancel(): void } | undefined;
}

/** Lambda's mapping of a stream, in virtual time. It retries a failed batch for as long as the stream keeps it. */
export class StreamMapping {
  /** `batchAgeMs` adds up how long each batch's oldest record had waited when it was done. */
  readonly usage = { records: 0, batchAgeMs: 0 };
  /** Moving it stands for a mapping that is made anew: the records before it are never delivered. */
  startAt: number | undefined;
  readonly #conditions: Conditions;
  readonly #stream: Stream;
  readonly #target: LambdaFunction;
  readonly #options: StreamMappingOptions;
  readonly #readers = new Map<Shard, Reader>();
  readonly #heldShards = new Set<string>();
  #isHeld = false;
  #current: { readonly life: number; readonly poller: StreamPoller } | undefined;

  constructor(conditions: Conditions, stream: Stream, target: LambdaFunction, options: StreamMappingOptions) {
    this.#conditions = conditions;
    this.#stream = stream;
    this.#target = target;
    this.#options = options;
    this.startAt = options.startAt;
    stream.watchers.add((shard): void => (shard ? this.#plan(shard) : this.#planAll()));
    this.#planAll();
  }

  get isDrained(): boolean {
    return this.#stream.shards.every((shard): boolean => this.#isDrained(shard));
  }

  /** How long the oldest record that is not yet handled has waited. */
  get backlogMs(): number {
    const arrivals = this.#stream.shards.map((shard): number => shard.log.arrivalTime(this.#next(shard)));
    return Math.max(this.#conditions.time.now - Math.min(...arrivals), 0);
  }

  /** Starts no more batches from a shard, or from any. */
  hold(shardId?: string): void {
    if (shardId === undefined) this.#isHeld = true;
    else this.#heldShards.add(shardId);
  }

  release(shardId?: string): void {
    if (shardId === undefined) this.#isHeld = false;
    else this.#heldShards.delete(shardId);
    this.#planAll();
  }

  /** Delivers by hand all that a shard has waiting, or all from the record at index `from`. A failure throws. */
  async deliver(shardId: string, from?: number): Promise<void> {
    const shard = this.#stream.shard(shardId);
    const poller = this.#poller;
    if (from !== undefined) poller.checkpoints.set(shardId, shard.sequenceNumber(from - 1));
    while ((await poller.deliver(shardId)) > 0);
  }

  /** A recreated stream is read from its start, as by a new mapping. */
  get #poller(): StreamPoller {
    const { life, arn } = this.#stream;
    if (this.#current?.life === life) return this.#current.poller;
    const feed = {
      shards: async (): Promise<ShardOutline[]> =>
        this.#stream.shards.map(
          ({ id, parents, closedAt }): ShardOutline => ({ id, parents, closed: closedAt !== undefined }),
        ),
      read: async (id: string, after: string | undefined, most: number): Promise<FedRecord[]> =>
        this.#stream.life === life ? this.#read(this.#stream.shard(id), after, most) : [],
    };
    const invoke = (event: SourceEvent, shardId?: string): Promise<void> => this.#invoke(event, shardId);
    this.#current = { life, poller: new StreamPoller(feed, { arn, batchSize: this.#options.batchSize, invoke }) };
    return this.#current.poller;
  }

  #indexAfter(shard: Shard, sequenceNumber: string | undefined): number {
    const first = sequenceNumber === undefined ? 0 : (shard.indexOf(sequenceNumber) as number) + 1;
    return shard.indexAt(Math.max(this.#stream.trimHorizon, this.startAt ?? -Infinity), first);
  }

  #next(shard: Shard): number {
    return this.#indexAfter(shard, this.#poller.checkpoints.get(shard.id));
  }

  #isDrained(shard: Shard): boolean {
    return !this.#readers.get(shard)?.isBusy && shard.log.arrivalTime(this.#next(shard)) === Infinity;
  }

  #read(shard: Shard, after: string | undefined, most: number): FedRecord[] {
    const { time, random, behaviour } = this.#conditions;
    const { log } = shard;
    const from = this.#indexAfter(shard, after);
    const waiting = Math.min(shard.indexAt(Math.floor(time.now) + 1, from) - from, most);
    const length = behaviour.cutsBatches && waiting > 0 ? random.int(1, waiting) : waiting;
    return Array.from({ length }, (_, offset): FedRecord => {
      const index = from + offset;
      const [sequenceNumber, partitionKey] = [shard.sequenceNumber(index), log.partitionKey(index)];
      return { sequenceNumber, partitionKey, arrivalTime: log.arrivalTime(index), data: log.data(index) };
    });
  }

  async #invoke(event: SourceEvent, shardId = ''): Promise<void> {
    const { time, behaviour, trace } = this.#conditions;
    const records = event.Records as readonly KinesisEventRecord[];
    const ageMs = (at: number): number => time.now - (records.at(at)?.kinesis.approximateArrivalTimestamp ?? 0) * 1000;
    trace?.(`a batch has ${records.map(({ eventID }): string => eventID)}`);
    this.#target.putMetric('IteratorAge', ageMs(-1));
    await this.#target.invoke(event, behaviour.containers === 'per-shard' ? shardId : '');
    this.usage.records += records.length;
    this.usage.batchAgeMs += ageMs(0);
  }

  #planAll(): void {
    for (const shard of this.#stream.shards) this.#plan(shard);
  }

  #waitsForParents({ parents }: Shard): boolean {
    if (parents.length === 0 || !this.#conditions.behaviour.drainsParentsFirst) return false;
    return this.#stream.shards.some(
      (other): boolean => parents.includes(other.id) && (!this.#isDrained(other) || this.#waitsForParents(other)),
    );
  }

  #mayRead(shard: Shard): boolean {
    if (this.#isHeld || this.#heldShards.has(shard.id)) return false;
    return this.#stream.shards.includes(shard) && !this.#waitsForParents(shard);
  }

  /** A batch goes when it is full, or else when its oldest record has waited out the window. */
  #plan(shard: Shard): void {
    const { time, random, faults, behaviour } = this.#conditions;
    const { batchSize, batchingWindowMs } = this.#options;
    const reader = this.#readerOf(shard);
    if (reader.isBusy || !this.#mayRead(shard)) return;
    const next = this.#next(shard);
    const oldest = shard.log.arrivalTime(next);
    if (oldest === Infinity) return;
    reader.delay ??= {
      jitterMs: behaviour.pollJitterMs(reader.serial, next === 0),
      notBefore: faults.draw(['stalled shard'], 2) ? time.now + random.int(20_000, 150_000) : 0,
    };
    const windowEnd = Math.max(oldest + batchingWindowMs, reader.polledAt + behaviour.pollEveryMs);
    const dueAt = Math.max(windowEnd + reader.delay.jitterMs, oldest);
    const at = Math.max(Math.min(dueAt, shard.log.arrivalTime(next + batchSize - 1)), reader.delay.notBefore);
    if (reader.planned !== undefined && reader.planned.at <= at) return;
    reader.planned?.cancel();
    reader.planned = { at, cancel: time.after(Math.ceil(at - time.now), (): void => void this.#poll(reader)) };
  }

  #readerOf(shard: Shard): Reader {
    const { size: serial } = this.#readers;
    const polledAt = this.#conditions.time.now;
    const reader = this.#readers.get(shard) ?? { shard, serial, polledAt, isBusy: false };
    this.#readers.set(shard, reader);
    return reader;
  }

  async #poll(reader: Reader): Promise<void> {
    const { time, behaviour } = this.#conditions;
    const { shard } = reader;
    reader.planned = undefined;
    reader.delay = undefined;
    if (!this.#mayRead(shard)) return;
    reader.isBusy = true;
    reader.polledAt = time.now;
    try {
      await this.#misdeliver(shard);
      await this.#poller.deliver(shard.id);
    } catch {
      await time.sleep(behaviour.retryMs());
    }
    reader.isBusy = false;
    if (shard.closedAt === undefined) this.#plan(shard);
    else this.#planAll();
  }

  /** Delivery is at least once: the checkpoint may slip back, and two batches of one shard may run at once. */
  async #misdeliver(shard: Shard): Promise<void> {
    const { time, random, faults } = this.#conditions;
    const poller = this.#poller;
    const fault = faults.draw(['repeated batch', 'overlapping batch'], 2);
    if (fault === 'repeated batch') {
      poller.checkpoints.set(shard.id, shard.sequenceNumber(random.int(0, this.#next(shard)) - 1));
    } else if (fault === 'overlapping batch') {
      const Records = await poller.batch(shard.id, poller.checkpoints.get(shard.id), this.#options.batchSize);
      const repeat = (): void => void this.#target.invoke({ Records }).catch((): void => {});
      time.after(random.pick([0, 30, 20_000]), repeat);
    }
  }
}
