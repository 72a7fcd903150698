import {
  type _Record,
  GetRecordsCommand,
  GetShardIteratorCommand,
  type GetShardIteratorInput,
  type KinesisClient,
} from '@aws-sdk/client-kinesis';
import { forEachConcurrently } from '../../aws/batching.ts';
import { isNamed } from '../../aws/clients.ts';
import { KinesisStream } from '../../aws/stream-client.ts';
import { RecentIds } from '../../local/recent-ids.ts';
import { systemClock } from '../../runtime/platform.ts';
import type { Shard } from '../../runtime/sources/stream/client.ts';
import type { Result } from '../../windowing/result.ts';
import { jsonFields } from '../json-fields.ts';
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
  const source = new KinesisStream(client, { kind: 'kinesis', arn, streamName }, systemClock);
  const readers = new Map<string, ShardReader>();
  const seen = new RecentIds();
  let mustList = false;

  async function list(): Promise<void> {
    for (const shard of await source.listShards()) {
      if (readers.has(shard.id)) continue;
      const position = { ShardIteratorType: 'TRIM_HORIZON' } as const;
      readers.set(shard.id, { shard, position, iterator: undefined, ended: false });
    }
    // A listing can lag behind a split, and every closed shard has a child.
    const parents = new Set([...readers.values()].flatMap(({ shard }): readonly string[] => shard.parents));
    mustList = [...readers.values()].some(({ ended, shard }): boolean => ended && !parents.has(shard.id));
  }

  async function open(shard: Shard, position: Position): Promise<string | undefined> {
    const input = { StreamARN: arn, StreamName: streamName, ShardId: shard.id, ...position };
    return (await client.send(new GetShardIteratorCommand(input))).ShardIterator;
  }

  async function skipToTip(reader: ShardReader): Promise<void> {
    reader.ended = reader.shard.closed;
    reader.position = { ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date() };
    // LATEST does not depend on this machine's clock, but would skip records if it replaced an expired iterator.
    if (!reader.ended) reader.iterator = await open(reader.shard, { ShardIteratorType: 'LATEST' });
  }

  /** True when there is more to read at once. */
  async function read(reader: ShardReader): Promise<boolean> {
    reader.iterator ??= await open(reader.shard, reader.position);
    try {
      const command = new GetRecordsCommand({ StreamARN: arn, ShardIterator: reader.iterator });
      const { Records = [], NextShardIterator, MillisBehindLatest } = await client.send(command);
      const last = Records.at(-1)?.SequenceNumber;
      if (last) reader.position = { ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: last };
      reader.iterator = NextShardIterator;
      reader.ended = !NextShardIterator;
      mustList ||= reader.ended;
      const results = Records.flatMap((record): Result | [] => resultIn(record, job) ?? []);
      // A result may be delivered twice.
      following.onResults(results.filter(({ key, id }): boolean => key === (following.key ?? key) && seen.add(id)));
      return reader.ended || Boolean(MillisBehindLatest);
    } catch (error) {
      if (!isNamed(error, 'ExpiredIteratorException')) throw error;
      reader.iterator = undefined;
      return true;
    }
  }

  /** Reads each shard once, but no child before its parents have ended, which keeps a key's results in order. */
  async function round(): Promise<number> {
    if (mustList) await list();
    const isDone = (id: string): boolean => readers.get(id)?.ended !== false;
    const ready = [...readers.values()].filter(({ ended, shard }): boolean => !ended && shard.parents.every(isDone));
    let isBehind = false;
    await forEachConcurrently(ready, CONCURRENT_SHARDS, async (reader): Promise<void> => {
      if (await read(reader)) isBehind = true;
    });
    return isBehind ? CATCH_UP_POLL_MS : POLL_MS;
  }

  await list();
  if (!following.fromStart) await forEachConcurrently([...readers.values()], CONCURRENT_SHARDS, skipToTip);
  following.notice(`Following ${job} in the stream ${streamName}.`);
  await poll(following, round);
}

/** The stream may also carry other jobs' results, and other producers' records. */
function resultIn({ Data = new Uint8Array() }: _Record, job: string): Result | undefined {
  const result = jsonFields<Result>(Buffer.from(Data).toString());
  const { key, window, value, timing = '' } = result;
  const isWhole = typeof key === 'string' && typeof window === 'object' && value !== undefined;
  return result.job === job && isWhole && ['early', 'on-time', 'late'].includes(timing)
    ? (result as Result)
    : undefined;
}
