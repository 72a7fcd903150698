import { type KinesisClient, PutRecordsCommand, type PutRecordsRequestEntry } from '@aws-sdk/client-kinesis';
import type { ResultSink } from '../../runtime/outbox/sinks.ts';
import type { Clock } from '../../runtime/platform.ts';
import type { SinkOf } from '../config.ts';
import { type Entry, type EntryFailure, orderedSink, sha256 } from './ordered-sink.ts';

const MAX_PARTITION_KEY_BYTES = 256;
/** A stream's default limit, which counts the partition key too. */
const MAX_RECORD_BYTES = 1024 * 1024;

export function streamSink(client: KinesisClient, sink: SinkOf<'kinesis'>, clock: Clock): ResultSink {
  return orderedSink(clock, {
    sink,
    maxBodyBytes: MAX_RECORD_BYTES - MAX_PARTITION_KEY_BYTES,
    // A shard takes 1 MB a second, so a larger call for one key would mostly be throttled.
    callLimits: { entries: 500, bytes: MAX_RECORD_BYTES },
    async put(entries: readonly Entry[]): Promise<EntryFailure[]> {
      const reply = await client.send(
        new PutRecordsCommand({ StreamARN: sink.arn, StreamName: sink.streamName, Records: entries.map(recordOf) }),
      );
      return entries.flatMap((entry, index): EntryFailure[] => {
        const outcome = reply.Records?.[index];
        if (outcome?.SequenceNumber) return [];
        return [{ entry, error: `${outcome?.ErrorCode}: ${outcome?.ErrorMessage}`, permanent: false }];
      });
    },
  });
}

/** A key's results all go to one shard, which keeps their order. */
function recordOf({ result: { key }, body }: Entry): PutRecordsRequestEntry {
  const usable = key !== '' && key.isWellFormed() && Buffer.byteLength(key) <= MAX_PARTITION_KEY_BYTES;
  return { PartitionKey: usable ? key : sha256(key), Data: Buffer.from(body) };
}
