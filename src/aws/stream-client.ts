import {
  type _Record,
  DescribeStreamSummaryCommand,
  GetRecordsCommand,
  type GetRecordsOutput,
  GetShardIteratorCommand,
  type GetShardIteratorInput,
  type KinesisClient,
  ListShardsCommand,
} from '@aws-sdk/client-kinesis';
import type { Packing } from '../job/input/event-texts.ts';
import type { Clock } from '../runtime/platform.ts';
import {
  ARRIVAL_MARGIN_MS,
  type Peek,
  type PeekFrom,
  READ_PAUSE_MS,
  type ReadStart,
  type Retention,
  type Shard,
  type ShardPage,
  type StreamClient,
  type StreamRecord,
  UNPACED_READS,
} from '../runtime/sources/stream/client.ts';
import { LONG_AGO } from '../windowing/time.ts';
import { isNamed } from './clients.ts';
import type { StreamConfig } from './config.ts';
import { unpack } from './unpack/unpack.ts';

type Start = Pick<GetShardIteratorInput, 'ShardIteratorType' | 'StartingSequenceNumber' | 'Timestamp'>;

/** A search makes this many reads however little time it has. */
const MIN_READS = 10;
const THROTTLED = 'ProvisionedThroughputExceededException';
/** Every partition may be reading the shard at once, and each has to get its turn. */
const THROTTLED_ATTEMPTS = 10;
const THROTTLED_PAUSE_MS = 1000;
const DISOWNED = Symbol('disowned');

export class KinesisStream implements StreamClient {
  readonly id: string;
  readonly #client: KinesisClient;
  readonly #streamName: string;
  readonly #clock: Clock;
  readonly #packing: Packing;
  readonly startAt: number | undefined;
  #sharedListing: Promise<Shard[]> | undefined;
  #retention: (Retention & { readonly askedAt: number }) | undefined;

  constructor(client: KinesisClient, stream: StreamConfig, clock: Clock, packing: Packing = { format: 'text' }) {
    this.#packing = packing;
    this.#clock = clock;
    this.id = stream.arn;
    this.#client = client;
    this.#streamName = stream.streamName;
    this.startAt = Number(stream.startAtSeconds) * 1000 || undefined;
  }

  async listShards(): Promise<Shard[]> {
    const shards: Shard[] = [];
    let token: string | undefined;
    do {
      // Kinesis refuses a token together with the stream's name or ARN.
      const from = token === undefined ? { StreamARN: this.id, StreamName: this.#streamName } : { NextToken: token };
      const page = await this.#client.send(new ListShardsCommand(from));
      for (const shard of page.Shards ?? []) {
        shards.push({
          id: shard.ShardId as string,
          parents: [shard.ParentShardId, shard.AdjacentParentShardId].filter((id): id is string => Boolean(id)),
          start: shard.SequenceNumberRange?.StartingSequenceNumber,
          closed: Boolean(shard.SequenceNumberRange?.EndingSequenceNumber),
        });
      }
      token = page.NextToken;
    } while (token);
    return shards;
  }

  async peek(shardId: string, from: PeekFrom): Promise<Peek> {
    // A closed shard's tip can look like an open one's, and to report it as open would hide its children.
    const shard = (await this.#listForPeek()).find(({ id }): boolean => id === shardId);
    try {
      return await this.#search(shardId, shard?.closed === false, from);
    } catch (error) {
      if (shard === undefined && isNamed(error, 'ResourceNotFoundException')) return { found: 'end' };
      throw error;
    }
  }

  async retention(maxAgeMs: number): Promise<Retention> {
    const askedAt = this.#clock.now();
    if (this.#retention !== undefined && askedAt - this.#retention.askedAt < maxAgeMs) return this.#retention;
    const describe = new DescribeStreamSummaryCommand({ StreamARN: this.id, StreamName: this.#streamName });
    const { StreamDescriptionSummary: summary } = await this.#patiently(() => this.#client.send(describe));
    // A missing figure counts as the one that loses most: no stream keeps its records for less than a day.
    const createdAt = Number(summary?.StreamCreationTimestamp ?? LONG_AGO);
    const retentionMs = Math.round((summary?.RetentionPeriodHours ?? 24) * 3_600_000);
    this.#retention = { createdAt, retentionMs, askedAt };
    return this.#retention;
  }

  async read(shardId: string, from: ReadStart | string, limit: number): Promise<ShardPage> {
    const askedAt = this.#clock.now();
    let page: Partial<GetRecordsOutput>;
    try {
      const iterator = typeof from === 'string' ? from : await this.#patiently(() => this.#iteratorFrom(shardId, from));
      const read = new GetRecordsCommand({ StreamARN: this.id, ShardIterator: iterator, Limit: limit });
      page = iterator === undefined ? {} : await this.#patiently(() => this.#client.send(read));
    } catch (error) {
      const hasExpired =
        isNamed(error, 'ResourceNotFoundException') && !(await this.listShards()).some(({ id }) => id === shardId);
      if (!hasExpired) throw error;
      page = {};
    }
    const records = (page.Records ?? []).map((record): StreamRecord => this.#recordOf(shardId, record));
    const { NextShardIterator: next, MillisBehindLatest: behindMs = Number.POSITIVE_INFINITY } = page;
    const through = records.at(-1)?.arrivalTime ?? askedAt - behindMs;
    return { records, through, isAtTip: records.length === 0 && behindMs === 0, next: next || undefined };
  }

  #recordOf(
    shardId: string,
    { SequenceNumber: sequence, ApproximateArrivalTimestamp: arrival, Data: data }: _Record,
  ): StreamRecord {
    const place = { position: sequence as string, arrivalTime: Math.round(Number(arrival)) };
    return {
      ...place,
      open: () => unpack(data ?? '', this.#packing).map((part, index) => ({ shardId, ...place, index, ...part })),
    };
  }

  async #iteratorFrom(shardId: string, { offset, notBefore }: ReadStart): Promise<string | undefined> {
    const atOffset = offset && (await this.#iteratorAfter(shardId, offset.sequence, offset.hasMore));
    if (offset !== undefined && atOffset !== DISOWNED) return atOffset;
    if (!Number.isFinite(notBefore)) return this.#iteratorAt(shardId, { ShardIteratorType: 'TRIM_HORIZON' });
    return this.#iteratorAt(shardId, { ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date(notBefore) });
  }

  async #patiently<Answer>(call: () => Promise<Answer>): Promise<Answer> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await call();
      } catch (error) {
        const isThrottled = isNamed(error, THROTTLED) || isNamed(error, 'LimitExceededException');
        if (!isThrottled || attempt === THROTTLED_ATTEMPTS) throw error;
        await this.#clock.sleep(this.#clock.random() * THROTTLED_PAUSE_MS);
      }
    }
  }

  async disowns(shardId: string, sequence: string): Promise<boolean> {
    return (await this.#iteratorAfter(shardId, sequence)) === DISOWNED;
  }

  /** Peeks that start together share a listing. None gets one that began before it did. */
  #listForPeek(): Promise<Shard[]> {
    this.#sharedListing ??= Promise.resolve().then((): Promise<Shard[]> => {
      this.#sharedListing = undefined;
      return this.listShards();
    });
    return this.#sharedListing;
  }

  async #search(shardId: string, isOpen: boolean, from: PeekFrom): Promise<Peek> {
    const { afterSequence, notBefore, until = LONG_AGO } = from;
    const iteratorAtOffset = notBefore === undefined && afterSequence !== undefined;
    const first = iteratorAtOffset
      ? await this.#iteratorAfter(shardId, afterSequence)
      : await this.#iteratorAt(shardId, this.#startFrom(notBefore));
    // The offset is one of an earlier stream with this name, so nothing of this shard has been read.
    if (first === DISOWNED) return this.#search(shardId, isOpen, { ...from, afterSequence: undefined });

    let iterator = first;
    let behindMs: number | undefined;
    for (let reads = 0; iterator && (reads < MIN_READS || this.#clock.now() < until); reads++) {
      if (reads >= UNPACED_READS) await this.#clock.sleep(READ_PAUSE_MS);
      // The history that has been crossed so far is worth keeping, so only a first read may fail for throttling.
      const page = await this.#read(iterator, behindMs !== undefined);
      if (page === undefined) continue;
      const last = page.Records?.at(-1)?.SequenceNumber;
      if (last !== undefined) {
        const isUnread = afterSequence === undefined || iteratorAtOffset || BigInt(last) > BigInt(afterSequence);
        // Otherwise the margin reached back to records already applied, so the offset is the later place to start.
        return isUnread ? { found: 'records' } : this.#search(shardId, isOpen, { ...from, notBefore: undefined });
      }
      iterator = page.NextShardIterator;
      behindMs = page.MillisBehindLatest;
      // A closed shard is read on past its tip, since only a missing iterator shows its end.
      if (iterator && behindMs === 0 && isOpen) return { found: 'nothing' };
    }
    if (!iterator) return { found: 'end' };
    if (behindMs === undefined) throw new Error(`Kinesis did not say how far behind a read of ${shardId} was.`);
    return { found: 'nothing-yet', behindMs };
  }

  async #read(iterator: string, mayBeThrottled: boolean): Promise<GetRecordsOutput | undefined> {
    try {
      return await this.#client.send(new GetRecordsCommand({ StreamARN: this.id, ShardIterator: iterator, Limit: 1 }));
    } catch (error) {
      if (mayBeThrottled && isNamed(error, THROTTLED)) return undefined;
      throw error;
    }
  }

  #startFrom(notBefore: number | undefined): Start {
    if (notBefore === undefined && this.startAt === undefined) return { ShardIteratorType: 'TRIM_HORIZON' };
    const time = Math.max(this.startAt ?? 0, (notBefore ?? 0) - ARRIVAL_MARGIN_MS);
    return { ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date(time) };
  }

  async #iteratorAfter(
    shardId: string,
    sequence: string,
    includesIt = false,
  ): Promise<string | undefined | typeof DISOWNED> {
    try {
      const type = includesIt ? 'AT_SEQUENCE_NUMBER' : 'AFTER_SEQUENCE_NUMBER';
      return await this.#iteratorAt(shardId, { ShardIteratorType: type, StartingSequenceNumber: sequence });
    } catch (error) {
      if (isNamed(error, 'InvalidArgumentException')) return DISOWNED;
      throw error;
    }
  }

  async #iteratorAt(shardId: string, start: Start): Promise<string | undefined> {
    const reply = await this.#client.send(
      new GetShardIteratorCommand({ StreamARN: this.id, StreamName: this.#streamName, ShardId: shardId, ...start }),
    );
    return reply.ShardIterator;
  }
}
