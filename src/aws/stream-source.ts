import {
  GetRecordsCommand,
  type GetRecordsOutput,
  GetShardIteratorCommand,
  type GetShardIteratorInput,
  type KinesisClient,
  ListShardsCommand,
} from '@aws-sdk/client-kinesis';
import type { Clock, Peek, PeekFrom, Shard, StreamSource } from '../runtime/ports.ts';
import { isNamed } from './clients.ts';
import type { StreamConfig } from './config.ts';

type Start = Pick<GetShardIteratorInput, 'ShardIteratorType' | 'StartingSequenceNumber' | 'Timestamp'>;

/** Arrival times are approximate, and come from another clock than ours. */
const ARRIVAL_MARGIN_MS = 60_000;
/** A search makes this many reads however little time it has. */
const MIN_READS = 10;
/** A shard allows five reads a second, and Lambda's own poller needs its share. */
const UNPACED_READS = 2;
const READ_PAUSE_MS = 250;
const THROTTLED = 'ProvisionedThroughputExceededException';
const DISOWNED = Symbol('disowned');

export class KinesisSource implements StreamSource {
  readonly kind = 'stream';
  readonly id: string;
  readonly #client: KinesisClient;
  readonly #streamName: string;
  readonly #clock: Clock;
  /** The mapping delivers nothing that arrived earlier, so a peek must not wait for it. */
  readonly #startAt: number | undefined;
  #sharedListing: Promise<Shard[]> | undefined;

  constructor(client: KinesisClient, stream: StreamConfig, clock: Clock) {
    this.#clock = clock;
    this.id = stream.arn;
    this.#client = client;
    this.#streamName = stream.streamName;
    this.#startAt = Number(stream.startAtSeconds) * 1000 || undefined;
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
    const { afterSequence, notBefore, until = Number.NEGATIVE_INFINITY } = from;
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
    if (notBefore === undefined && this.#startAt === undefined) return { ShardIteratorType: 'TRIM_HORIZON' };
    const time = Math.max(this.#startAt ?? 0, (notBefore ?? 0) - ARRIVAL_MARGIN_MS);
    return { ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date(time) };
  }

  async #iteratorAfter(shardId: string, sequence: string): Promise<string | undefined | typeof DISOWNED> {
    try {
      const start = { ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: sequence } as const;
      return await this.#iteratorAt(shardId, start);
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
