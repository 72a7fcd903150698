import { GetRecordsCommand, GetShardIteratorCommand } from '@aws-sdk/client-kinesis';
import {
  ChangeMessageVisibilityBatchCommand,
  DeleteMessageBatchCommand,
  type DeleteMessageBatchRequestEntry as Receipt,
  ReceiveMessageCommand,
} from '@aws-sdk/client-sqs';
import {
  type FedMessage,
  type FedRecord,
  type Poller,
  type PollerOptions,
  type QueueFeed,
  type StreamFeed,
  StreamPoller,
} from '../account/lambda/pollers.ts';
import { nameIn } from '../account/service.ts';
import type { Shard } from '../runtime/sources/stream/client.ts';
import type { LocalKinesis } from './kinesis.ts';
import type { LocalSqs } from './sqs.ts';

/* How Lambda's pollers read the local servers. */

interface ReadAhead {
  /** The records that follow `after`, as far as they have been read. */
  records: FedRecord[];
  after: string | undefined;
  /** The stream's change count when this shard was last read to its tip. */
  readToTipAt: number | undefined;
}

const READ_AHEAD = 1000;
const MESSAGES_PER_CALL = 10;

export function localStreamPoller(kinesis: LocalKinesis, options: PollerOptions): Poller {
  return new StreamPoller(new LocalStreamFeed(kinesis, nameIn(options.arn)), options);
}

/** It asks the server nothing while the stream has not changed. */
export class LocalStreamFeed implements StreamFeed {
  readonly #kinesis: LocalKinesis;
  readonly #name: string;
  readonly #ahead = new Map<string, ReadAhead>();
  #listing: { readonly changes: number; readonly shards: readonly Shard[] } | undefined;

  constructor(kinesis: LocalKinesis, streamName: string) {
    this.#kinesis = kinesis;
    this.#name = streamName;
  }

  async shards(): Promise<readonly Shard[]> {
    const { changes } = this.#kinesis;
    if (this.#listing?.changes === changes) return this.#listing.shards;
    const shards = (await this.#kinesis.listShards(this.#name)).map(
      (shard): Shard => ({
        id: shard.ShardId as string,
        parents: [shard.ParentShardId, shard.AdjacentParentShardId].filter((id): id is string => Boolean(id)),
        closed: shard.SequenceNumberRange?.EndingSequenceNumber !== undefined,
      }),
    );
    this.#listing = { changes, shards };
    return shards;
  }

  async read(shardId: string, after: string | undefined, most: number): Promise<FedRecord[]> {
    const { changes } = this.#kinesis;
    const ahead = this.#ahead.get(shardId) ?? { records: [], after, readToTipAt: undefined };
    this.#ahead.set(shardId, ahead);
    if (after !== ahead.after) {
      const taken = ahead.records.findIndex(({ sequenceNumber }): boolean => sequenceNumber === after) + 1;
      Object.assign(
        ahead,
        { after },
        taken > 0 ? { records: ahead.records.slice(taken) } : { records: [], readToTipAt: undefined },
      );
    }
    if (ahead.records.length < most && ahead.readToTipAt !== changes) {
      const limit = Math.max(most, READ_AHEAD);
      const page = await this.#page(shardId, ahead.records.at(-1)?.sequenceNumber ?? after, limit);
      ahead.records.push(...page);
      // Unlike Kinesis, kinesalite gives a short page only at the tip.
      if (page.length < limit) ahead.readToTipAt = changes;
    }
    return ahead.records.slice(0, most);
  }

  async #page(shardId: string, after: string | undefined, limit: number): Promise<FedRecord[]> {
    const { client } = this.#kinesis;
    // A fresh iterator each time: they expire, and a failing batch may be retried for longer than that.
    const { ShardIterator } = await client.send(
      new GetShardIteratorCommand({
        StreamName: this.#name,
        ShardId: shardId,
        ShardIteratorType: after === undefined ? 'TRIM_HORIZON' : 'AFTER_SEQUENCE_NUMBER',
        StartingSequenceNumber: after,
      }),
    );
    const { Records: records = [] } = await client.send(new GetRecordsCommand({ ShardIterator, Limit: limit }));
    return records.map(
      ({ SequenceNumber: sequenceNumber = '', ApproximateArrivalTimestamp: arrival, ...record }): FedRecord => ({
        sequenceNumber,
        partitionKey: record.PartitionKey,
        arrivalTime: this.#kinesis.arrivalTimeOf(this.#name, shardId, sequenceNumber) ?? Number(arrival),
        data: record.Data ?? '',
      }),
    );
  }
}

/** A failed batch goes back on the queue at once, so that a local run need not wait out a visibility time-out. */
export function localQueueFeed({ client, sentTimes }: LocalSqs, QueueUrl: string): QueueFeed {
  return {
    async receive(most): Promise<FedMessage[]> {
      const { Messages: messages = [] } = await client.send(
        new ReceiveMessageCommand({
          QueueUrl,
          MaxNumberOfMessages: Math.min(most, MESSAGES_PER_CALL),
          MessageSystemAttributeNames: ['All'],
          WaitTimeSeconds: 0,
        }),
      );
      return messages.map(
        ({ MessageId: id = '', ReceiptHandle: receipt = '', Body: body = '', Attributes: attributes }): FedMessage => ({
          id,
          receipt,
          body,
          sentAt: sentTimes.get(id) ?? Number(attributes?.SentTimestamp),
          receiveCount: Number(attributes?.ApproximateReceiveCount),
        }),
      );
    },
    async delete(messages): Promise<void> {
      for (const Entries of receiptsOf(messages))
        await client.send(new DeleteMessageBatchCommand({ QueueUrl, Entries }));
      for (const { id } of messages) sentTimes.delete(id);
    },
    async release(messages): Promise<void> {
      for (const receipts of receiptsOf(messages)) {
        const Entries = receipts.map((receipt): Receipt & { VisibilityTimeout: 0 } => ({
          ...receipt,
          VisibilityTimeout: 0,
        }));
        await client.send(new ChangeMessageVisibilityBatchCommand({ QueueUrl, Entries }));
      }
    },
  };
}

function* receiptsOf(messages: readonly FedMessage[]): Generator<Receipt[]> {
  for (let start = 0; start < messages.length; start += MESSAGES_PER_CALL) {
    const call = messages.slice(start, start + MESSAGES_PER_CALL);
    yield call.map(({ receipt }, index): Receipt => ({ Id: String(index), ReceiptHandle: receipt }));
  }
}
