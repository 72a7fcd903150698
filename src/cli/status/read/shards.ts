import {
  type _Record,
  DescribeStreamSummaryCommand,
  GetRecordsCommand,
  GetShardIteratorCommand,
  type GetShardIteratorInput,
  KinesisClient,
} from '@aws-sdk/client-kinesis';
import { forEachConcurrently } from '../../../aws/batching.ts';
import { isNamed } from '../../../aws/clients.ts';
import type { StreamConfig } from '../../../aws/config.ts';
import { KinesisStream } from '../../../aws/stream-client.ts';
import type { Clock } from '../../../runtime/platform.ts';
import { isAfter, type Offset } from '../../../runtime/sources/cursor.ts';
import { readThroughOf } from '../../../runtime/sources/progress.ts';
import { ARRIVAL_MARGIN_MS } from '../../../runtime/sources/stream/client.ts';
import { LONG_AGO } from '../../../windowing/time.ts';
import type { InputStatus } from '../report.ts';
import { type Asking, orNote } from './asking.ts';
import type { Checkpoints } from './checkpoints.ts';

type Start = Pick<GetShardIteratorInput, 'ShardIteratorType' | 'StartingSequenceNumber' | 'Timestamp'>;
type LagOf = (shardId: string, position: Position) => Promise<Lag>;
type Lag = Pick<InputStatus, 'lagMs' | 'searchedTo'>;

/** How far a partition has read a shard. */
interface Position extends Pick<InputStatus, 'partition' | 'lastReadAt'> {
  readonly offset: Offset | undefined;
  /** Nothing that arrived earlier is unread. */
  readonly through: number;
}

export const STREAM_ACTIONS = 'kinesis:ListShards, GetShardIterator and GetRecords';
const CONCURRENT_SHARDS = 16;
/** For all shards together. Crossing a day of empty history can take hundreds of reads. */
const SEARCH_MS = 10_000;
/** A shard allows five reads a second, and Lambda's own poller needs its share. */
const UNPACED_READS = 3;
const READ_PAUSE_MS = 300;

/** Looks past each shard's stored offset, which shows records waiting even where Lambda reports nothing. */
export async function readShards(
  asking: Asking,
  stream: StreamConfig,
  checkpoints: Checkpoints,
): Promise<InputStatus[]> {
  const { clock } = asking;
  const client = clientFor(asking, stream);
  const shards = await new KinesisStream(client, stream, clock).listShards();
  const lagOf = lagFinder(client, stream, clock);
  const inputs: InputStatus[] = [];
  await forEachConcurrently([...shards.entries()], CONCURRENT_SHARDS, async ([index, shard]): Promise<void> => {
    const position = leastPosition(checkpoints, shard.id, stream);
    const lag = await orNote(asking, 'a shard', STREAM_ACTIONS, (): Promise<Lag> => lagOf(shard.id, position));
    // A closed shard that has been read to its end is only history.
    if (shard.closed && lag?.lagMs === 0) return;
    inputs[index] = { id: shard.id, ...lag, lastReadAt: position.lastReadAt, partition: position.partition };
  });
  return inputs.filter(Boolean);
}

export function readRetentionMs(asking: Asking, stream: StreamConfig): Promise<number | undefined> {
  return orNote(asking, "the stream's retention", 'kinesis:DescribeStreamSummary', async (): Promise<number> => {
    const command = new DescribeStreamSummaryCommand({ StreamARN: stream.arn, StreamName: stream.streamName });
    const { StreamDescriptionSummary: summary } = await clientFor(asking, stream).send(command);
    return (summary?.RetentionPeriodHours ?? 24) * 3_600_000;
  });
}

function clientFor({ connect }: Asking, { arn }: StreamConfig): KinesisClient {
  return connect('kinesis', (settings): KinesisClient => new KinesisClient(settings), arn);
}

function leastPosition({ partitions, reading }: Checkpoints, shardId: string, { arn }: StreamConfig): Position {
  const positions = Array.from({ length: partitions }, (_, partition): Position => {
    const checkpoint = reading.find((each): boolean => each.partition === partition)?.checkpoint;
    // Offsets in an earlier source say nothing of this one.
    if (checkpoint?.fingerprint.source !== arn) return { partition, offset: undefined, through: LONG_AGO };
    const input = checkpoint.progress.shards[shardId];
    const lastReadAt = input?.offset && Number.isFinite(input.heardAt) ? input.heardAt : undefined;
    return { partition, offset: input?.offset, through: readThroughOf(checkpoint.progress, input), lastReadAt };
  });
  const isAhead = ({ offset }: Position, of: Position): boolean =>
    offset !== undefined && isAfter(offset.sequence, offset.index, of.offset);
  const least = positions.reduce((a, b): Position => (isAhead(a, b) ? b : a));
  return positions.some((other): boolean => isAhead(other, least)) ? least : { ...least, partition: undefined };
}

function lagFinder(client: KinesisClient, { arn, streamName, startAtSeconds }: StreamConfig, clock: Clock): LagOf {
  const until = clock.now() + SEARCH_MS;

  /** The first record from there on, or what is known if there is none. */
  async function firstFrom(shardId: string, start: Start): Promise<_Record | Lag> {
    let { ShardIterator: iterator } = await client.send(
      new GetShardIteratorCommand({ StreamARN: arn, StreamName: streamName, ShardId: shardId, ...start }),
    );
    for (let reads = 1; iterator; reads++) {
      const page = await client.send(new GetRecordsCommand({ StreamARN: arn, ShardIterator: iterator, Limit: 1 }));
      if (page.Records?.[0] !== undefined) return page.Records[0];
      const behindMs = page.MillisBehindLatest ?? 0;
      iterator = behindMs > 0 ? page.NextShardIterator : undefined;
      if (!iterator || reads < UNPACED_READS) continue;
      if (clock.now() >= until) return { searchedTo: clock.now() - behindMs };
      await clock.sleep(READ_PAUSE_MS);
    }
    return { lagMs: 0 };
  }

  return async (shardId, { offset, through }): Promise<Lag> => {
    // Starting at a time spares a quiet shard's empty history.
    const from = Math.max(Number(startAtSeconds) * 1000 || LONG_AGO, through - ARRIVAL_MARGIN_MS);
    const byTime: Start = Number.isFinite(from)
      ? { ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date(from) }
      : { ShardIteratorType: 'TRIM_HORIZON' };
    let found = await firstFrom(shardId, byTime);
    if (offset !== undefined && 'SequenceNumber' in found && !isAfter(found.SequenceNumber ?? '', 0, offset)) {
      const type = offset.hasMore ? 'AT_SEQUENCE_NUMBER' : 'AFTER_SEQUENCE_NUMBER';
      try {
        found = await firstFrom(shardId, { ShardIteratorType: type, StartingSequenceNumber: offset.sequence });
      } catch (error) {
        // The offset is one of an earlier stream with this name, so nothing of this shard has been read.
        if (!isNamed(error, 'InvalidArgumentException')) throw error;
      }
    }
    if (!('SequenceNumber' in found)) return found;
    return { lagMs: Math.max(clock.now() - Number(found.ApproximateArrivalTimestamp), 1) };
  };
}
