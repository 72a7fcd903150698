import {
  type _Record,
  GetRecordsCommand,
  GetShardIteratorCommand,
  type GetShardIteratorInput,
  type KinesisClient,
  ListShardsCommand,
  type Shard,
} from '@aws-sdk/client-kinesis';
import { forEachConcurrently } from '../../aws/batching.ts';
import { isNamed } from '../../aws/clients.ts';
import { RecentIds } from '../../local/recent-ids.ts';
import type { Result } from '../../windowing/result.ts';
import { poll } from './poll.ts';
import type { Following } from './target.ts';

type Position = Pick<GetShardIteratorInput, 'ShardIteratorType' | 'StartingSequenceNumber' | 'Timestamp'>;

interface ShardReader {
  readonly shard: Shard;
  /** Where a new iterator would start. */
  position: Position;
  iterator: string | undefined;
  ended: boolean;
}

/** A shard allows five reads a second among all its consumers, and `tail` is the least of them. */
const POLL_MS = 1000;
const CATCH_UP_POLL_MS = 500;
const CONCURRENT_SHARDS = 8;

/** Reading a stream takes nothing from its other consumers. */
export async function followStream(
  client: KinesisClient,
  { arn, streamName }: { readonly arn: string; readonly streamName: string },
  job: string,
  following: Following,
): Promise<void> {
  const follower = new StreamFollower(client, { StreamARN: arn, StreamName: streamName }, job, following);
  await follower.start();
  following.notice(`Following ${job} in the stream ${streamName}.`);
  await poll(following, (): Promise<number> => follower.round());
}

class StreamFollower {
  readonly #client: KinesisClient;
  readonly #stream: { readonly StreamARN: string; readonly StreamName: string };
  readonly #job: string;
  readonly #following: Following;
  readonly #readers = new Map<string | undefined, ShardReader>();
  readonly #seen = new RecentIds();
  #mustList = false;

  constructor(
    client: KinesisClient,
    stream: { StreamARN: string; StreamName: string },
    job: string,
    following: Following,
  ) {
    this.#client = client;
    this.#stream = stream;
    this.#job = job;
    this.#following = following;
  }

  async start(): Promise<void> {
    await this.#list();
    if (this.#following.fromStart) return;
    await forEachConcurrently([...this.#readers.values()], CONCURRENT_SHARDS, async (reader): Promise<void> => {
      reader.ended = reader.shard.SequenceNumberRange?.EndingSequenceNumber !== undefined;
      reader.position = { ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date() };
      // LATEST does not depend on this machine's clock, but would skip records if it replaced an expired iterator.
      if (!reader.ended) reader.iterator = await this.#open(reader.shard, { ShardIteratorType: 'LATEST' });
    });
  }

  /** Reads each shard once, but no child before its parents have ended, which keeps a key's results in order. */
  async round(): Promise<number> {
    if (this.#mustList) await this.#list();
    const isDone = (id: string | undefined): boolean => this.#readers.get(id)?.ended !== false;
    const ready = [...this.#readers.values()].filter(
      ({ ended, shard }): boolean => !ended && isDone(shard.ParentShardId) && isDone(shard.AdjacentParentShardId),
    );
    let isBehind = false;
    await forEachConcurrently(ready, CONCURRENT_SHARDS, async (reader): Promise<void> => {
      if (await this.#read(reader)) isBehind = true;
    });
    return isBehind ? CATCH_UP_POLL_MS : POLL_MS;
  }

  async #list(): Promise<void> {
    let NextToken: string | undefined;
    do {
      const page = await this.#client.send(new ListShardsCommand(NextToken ? { NextToken } : this.#stream));
      for (const shard of page.Shards ?? []) {
        if (this.#readers.has(shard.ShardId)) continue;
        const position = { ShardIteratorType: 'TRIM_HORIZON' } as const;
        this.#readers.set(shard.ShardId, { shard, position, iterator: undefined, ended: false });
      }
      NextToken = page.NextToken;
    } while (NextToken);
    // A listing can lag behind a split, and every closed shard has a child.
    const readers = [...this.#readers.values()];
    const parents = new Set(
      readers.flatMap(({ shard }): unknown[] => [shard.ParentShardId, shard.AdjacentParentShardId]),
    );
    this.#mustList = readers.some(({ ended, shard }): boolean => ended && !parents.has(shard.ShardId));
  }

  async #open({ ShardId }: Shard, position: Position): Promise<string | undefined> {
    return (await this.#client.send(new GetShardIteratorCommand({ ...this.#stream, ShardId, ...position })))
      .ShardIterator;
  }

  /** True when there is more to read at once. */
  async #read(reader: ShardReader): Promise<boolean> {
    reader.iterator ??= await this.#open(reader.shard, reader.position);
    try {
      const input = { StreamARN: this.#stream.StreamARN, ShardIterator: reader.iterator };
      const {
        Records = [],
        NextShardIterator,
        MillisBehindLatest,
      } = await this.#client.send(new GetRecordsCommand(input));
      const last = Records.at(-1)?.SequenceNumber;
      if (last) reader.position = { ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: last };
      reader.iterator = NextShardIterator;
      reader.ended = !NextShardIterator;
      this.#mustList ||= reader.ended;
      this.#following.onResults(Records.flatMap((record): Result | [] => this.#resultIn(record) ?? []));
      return reader.ended || Boolean(MillisBehindLatest);
    } catch (error) {
      if (!isNamed(error, 'ExpiredIteratorException')) throw error;
      reader.iterator = undefined;
      return true;
    }
  }

  /** The stream may also carry other jobs' results, other producers' records, and redeliveries. */
  #resultIn({ Data = new Uint8Array() }: _Record): Result | undefined {
    try {
      const result: Result = JSON.parse(Buffer.from(Data).toString());
      const { job, id, key, window, value, timing } = result;
      const isWhole = typeof key === 'string' && typeof window === 'object' && value !== undefined;
      if (job !== this.#job || !isWhole || !['early', 'on-time', 'late'].includes(timing)) return undefined;
      return key === (this.#following.key ?? key) && this.#seen.add(id) ? result : undefined;
    } catch {
      return undefined;
    }
  }
}
