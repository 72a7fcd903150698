import {
  GetRecordsCommand,
  GetShardIteratorCommand,
  type GetShardIteratorInput,
  type KinesisClient,
  ListShardsCommand,
} from '@aws-sdk/client-kinesis';
import type { Clock, Peek, PeekFrom, Shard, StreamSource } from '../runtime/ports.ts';
import { isNamed } from './clients.ts';

type Start = Pick<GetShardIteratorInput, 'ShardIteratorType' | 'StartingSequenceNumber' | 'Timestamp'>;

/** Arrival times are approximate, and come from another clock than ours. */
const ARRIVAL_MARGIN_MS = 60_000;
const MAX_READS = 10;
/** A shard allows five reads a second, and Lambda's own poller needs its share. */
const UNPACED_READS = 2;
const READ_PAUSE_MS = 250;

export class KinesisSource implements StreamSource {
  readonly kind = 'stream';
  readonly id: string;
  readonly #client: KinesisClient;
  readonly #streamName: string;
  readonly #clock: Clock;
  #sharedListing: Promise<Shard[]> | undefined;

  constructor(client: KinesisClient, stream: { readonly arn: string; readonly streamName: string }, clock: Clock) {
    this.#clock = clock;
    this.id = stream.arn;
    this.#client = client;
    this.#streamName = stream.streamName;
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

  /** Peeks that start together share a listing. None gets one that began before it did. */
  #listForPeek(): Promise<Shard[]> {
    this.#sharedListing ??= Promise.resolve().then((): Promise<Shard[]> => {
      this.#sharedListing = undefined;
      return this.listShards();
    });
    return this.#sharedListing;
  }

  async #search(shardId: string, isOpen: boolean, { afterSequence, notBefore }: PeekFrom): Promise<Peek> {
    const afterOffset: Start =
      afterSequence === undefined
        ? { ShardIteratorType: 'TRIM_HORIZON' }
        : { ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: afterSequence };
    const start: Start =
      notBefore === undefined
        ? afterOffset
        : { ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date(Math.max(0, notBefore - ARRIVAL_MARGIN_MS)) };
    let iterator = await this.#iteratorAt(shardId, start);
    let behindMs: number | undefined;
    for (let reads = 0; reads < MAX_READS; reads++) {
      if (!iterator) return { found: 'end' };
      if (reads >= UNPACED_READS) await this.#clock.sleep(READ_PAUSE_MS);
      const page = await this.#client.send(
        new GetRecordsCommand({ StreamARN: this.id, ShardIterator: iterator, Limit: 1 }),
      );
      const last = page.Records?.at(-1)?.SequenceNumber;
      if (last !== undefined) {
        if (afterSequence === undefined || BigInt(last) > BigInt(afterSequence)) return { found: 'records' };
        // The margin reached back to records already applied, so the offset is the later place to start.
        iterator = await this.#iteratorAt(shardId, afterOffset);
        continue;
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

  async #iteratorAt(shardId: string, start: Start): Promise<string | undefined> {
    const reply = await this.#client.send(
      new GetShardIteratorCommand({ StreamARN: this.id, StreamName: this.#streamName, ShardId: shardId, ...start }),
    );
    return reply.ShardIterator;
  }
}
