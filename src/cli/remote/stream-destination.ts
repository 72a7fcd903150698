import { randomBytes } from 'node:crypto';
import {
  DescribeStreamSummaryCommand,
  type KinesisClient,
  PutRecordsCommand,
  type PutRecordsRequestEntry,
} from '@aws-sdk/client-kinesis';
import { isNamed } from '../../aws/clients.ts';
import type { Destination, Unsent } from './target.ts';

interface StreamShape {
  readonly name: string;
  /** Absent when the stream does not throttle. */
  readonly shards?: number;
  readonly maxRecordBytes?: number;
}

const MIB = 1024 * 1024;
const PARTITION_KEY_BYTES = 16;
/** Four fifths of what a shard takes: keys do not spread quite evenly, and throttling reorders records. */
const SHARD_RECORDS_PER_MS = 0.8;
const SHARD_BYTES_PER_MS = 800;

export async function deployedStreamDestination(
  client: KinesisClient,
  { arn, streamName }: { readonly arn: string; readonly streamName: string },
  notice: (message: string) => void,
): Promise<Destination> {
  const stream = { StreamARN: arn, StreamName: streamName };
  const name = `the stream ${streamName}`;
  try {
    const { StreamDescriptionSummary: summary } = await client.send(new DescribeStreamSummaryCommand(stream));
    const maxRecordBytes = (summary?.MaxRecordSizeInKiB ?? 1024) * 1024;
    return streamDestination(client, stream, { name, shards: summary?.OpenShardCount || 1, maxRecordBytes });
  } catch (error) {
    if (!isNamed(error, 'AccessDeniedException')) throw error;
    notice('Without kinesis:DescribeStreamSummary, records are sent at the pace of one shard.');
    return streamDestination(client, stream, { name, shards: 1 });
  }
}

/** Random partition keys reach every shard. A shard that got nothing would hold the job's watermark back. */
export function streamDestination(
  client: KinesisClient,
  stream: { readonly StreamName: string; readonly StreamARN?: string },
  { name, shards = Infinity, maxRecordBytes = MIB }: StreamShape,
): Destination {
  const maxDataBytes = maxRecordBytes - PARTITION_KEY_BYTES;
  return {
    name,
    // A shard takes 1 MB a second, so more in one call could be throttled however long the rest after it.
    limits: { entries: 500, bytes: MIB / 2 },
    overheadBytes: PARTITION_KEY_BYTES,
    whyRefused: ({ length }): string | undefined =>
      length > maxDataBytes
        ? `The record is ${length} bytes, and the stream takes at most ${maxDataBytes}.`
        : undefined,
    restMs: (records, bytes): number => Math.max(records / SHARD_RECORDS_PER_MS, bytes / SHARD_BYTES_PER_MS) / shards,
    async put(records): Promise<Unsent[]> {
      const entries = records.map(
        ({ data }): PutRecordsRequestEntry => ({
          Data: data,
          PartitionKey: randomBytes(PARTITION_KEY_BYTES / 2).toString('hex'),
        }),
      );
      const reply = await client.send(new PutRecordsCommand({ ...stream, Records: entries }));
      return records.flatMap((record, index): Unsent | [] => {
        const { SequenceNumber, ErrorCode, ErrorMessage } = reply.Records?.[index] ?? {};
        return SequenceNumber ? [] : { record, error: `${ErrorCode}: ${ErrorMessage}`, isPermanent: false };
      });
    },
  };
}
