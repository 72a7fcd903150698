import { type _Record, GetRecordsCommand, GetShardIteratorCommand } from '@aws-sdk/client-kinesis';
import type { KinesisEventRecord } from '../aws/source-records.ts';
import type { LocalKinesis } from './kinesis.ts';
import { firstBatch, type Poller, type PollerOptions } from './poller.ts';

interface ShardReader {
  readonly id: string;
  readonly parents: readonly (string | undefined)[];
  closed: boolean;
  /** Read, and not yet taken by the function. */
  pending: KinesisEventRecord[];
  lastRead: string | undefined;
  /** The stream's change count when this shard was last read to its tip. */
  readToTipAt: number | undefined;
  ended: boolean;
}

export interface StreamPollerOptions extends PollerOptions {
  readonly stream: { readonly arn: string; readonly streamName: string };
  /** Shards run side by side as on Lambda, or else in turn, which makes a run repeatable. */
  readonly concurrent: boolean;
}

const READ_AHEAD = 1000;

/** One batch at a time from each shard, in order, and none from a child until its parents have ended. */
export class StreamPoller implements Poller {
  /** Shards to leave unread, as if their consumer were stuck. */
  readonly stalled = new Set<string>();
  readonly #kinesis: LocalKinesis;
  readonly #options: StreamPollerOptions;
  readonly #readers = new Map<string, ShardReader>();
  #listedAt: number | undefined;

  constructor(kinesis: LocalKinesis, options: StreamPollerOptions) {
    this.#kinesis = kinesis;
    this.#options = options;
  }

  async poll(): Promise<boolean> {
    const changes = this.#kinesis.changes;
    if (this.#listedAt !== changes) await this.#listShards();
    this.#listedAt = changes;
    const ready = [...this.#readers.values()].filter(
      ({ id, parents, ended }): boolean =>
        !ended &&
        !this.stalled.has(id) &&
        parents.every((parent): boolean => parent === undefined || this.#readers.get(parent)?.ended !== false),
    );
    const rounds: Promise<boolean>[] = [];
    for (const reader of ready) {
      if (!this.#options.concurrent) await Promise.allSettled(rounds.slice(-1));
      rounds.push(this.#deliverFrom(reader, changes));
    }
    // A failing shard blocks only itself.
    await Promise.allSettled(rounds);
    return (await Promise.all(rounds)).includes(true);
  }

  async #listShards(): Promise<void> {
    for (const shard of await this.#kinesis.listShards(this.#options.stream.streamName)) {
      const id = shard.ShardId as string;
      const reader = this.#readers.get(id) ?? {
        id,
        parents: [shard.ParentShardId, shard.AdjacentParentShardId],
        closed: false,
        pending: [],
        lastRead: undefined,
        readToTipAt: undefined,
        ended: false,
      };
      reader.closed = shard.SequenceNumberRange?.EndingSequenceNumber !== undefined;
      this.#readers.set(id, reader);
    }
  }

  /** True when it got somewhere: a batch was taken, or the shard ended and its children can start. */
  async #deliverFrom(reader: ShardReader, changes: number): Promise<boolean> {
    const { batchSize, invoke } = this.#options;
    if (reader.pending.length < batchSize && reader.readToTipAt !== changes) await this.#read(reader, changes);
    if (reader.pending.length === 0) {
      reader.ended = reader.closed;
      return reader.ended;
    }
    const batch = firstBatch(reader.pending, batchSize, (record): number => record.kinesis.data.length);
    await invoke({ Records: batch });
    reader.pending.splice(0, batch.length);
    return true;
  }

  async #read(reader: ShardReader, changes: number): Promise<void> {
    const { client } = this.#kinesis;
    // A fresh iterator each time: they expire, and a failing batch may be retried for longer than that.
    const { ShardIterator } = await client.send(
      new GetShardIteratorCommand({
        StreamName: this.#options.stream.streamName,
        ShardId: reader.id,
        ShardIteratorType: reader.lastRead === undefined ? 'TRIM_HORIZON' : 'AFTER_SEQUENCE_NUMBER',
        StartingSequenceNumber: reader.lastRead,
      }),
    );
    const limit = Math.max(this.#options.batchSize, READ_AHEAD);
    const { Records: records = [] } = await client.send(new GetRecordsCommand({ ShardIterator, Limit: limit }));
    for (const record of records) reader.pending.push(this.#eventRecordOf(reader.id, record));
    reader.lastRead = records.at(-1)?.SequenceNumber ?? reader.lastRead;
    // Unlike Kinesis, kinesalite gives a short page only at the tip.
    if (records.length < limit) reader.readToTipAt = changes;
  }

  #eventRecordOf(shardId: string, record: _Record): KinesisEventRecord {
    const { arn, streamName } = this.#options.stream;
    const sequenceNumber = record.SequenceNumber as string;
    const arrivalTime =
      this.#kinesis.arrivalTimeOf(streamName, shardId, sequenceNumber) ?? Number(record.ApproximateArrivalTimestamp);
    const eventRecord = {
      eventSource: 'aws:kinesis',
      eventSourceARN: arn,
      eventID: `${shardId}:${sequenceNumber}`,
      kinesis: {
        partitionKey: record.PartitionKey,
        sequenceNumber,
        data: Buffer.from(record.Data ?? []).toString('base64'),
        approximateArrivalTimestamp: arrivalTime / 1000,
      },
    };
    return eventRecord;
  }
}
