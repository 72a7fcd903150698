import { randomUUID } from 'node:crypto';
import { PutRecordsCommand, type PutRecordsRequestEntry } from '@aws-sdk/client-kinesis';
import { SendMessageBatchCommand, type SendMessageBatchRequestEntry } from '@aws-sdk/client-sqs';
import { intoCalls } from '../aws/batching.ts';
import type { LocalKinesis } from './kinesis.ts';
import type { LocalSqs } from './sqs.ts';

/** Where a record was put: `<shard id>/<sequence number>`, or a message id. */
export type Place = string;

export type Put = (records: readonly string[], shardId?: string) => Promise<Place[]>;

const MIB = 1024 * 1024;
/** Less the partition key, which counts towards the limit. */
export const MAX_STREAM_RECORD_BYTES = MIB - 1;
export const MAX_MESSAGE_BYTES = MIB;

/** Deals records to the open shards in turn, unless one is named. Each shard gets its records in order. */
export function streamProducer(kinesis: LocalKinesis, stream: string): Put {
  let turn = 0;
  return async (records, shardId): Promise<Place[]> => {
    const shards = (await kinesis.listShards(stream)).filter(
      (shard): boolean =>
        !shard.SequenceNumberRange?.EndingSequenceNumber && shard.ShardId === (shardId ?? shard.ShardId),
    );
    if (shards.length === 0) throw new Error(`The local stream has no open shard ${shardId}.`);
    const entries = records.map(
      (text): PutRecordsRequestEntry => ({
        Data: Buffer.from(text),
        PartitionKey: '-',
        ExplicitHashKey: shards[turn++ % shards.length]?.HashKeyRange?.StartingHashKey,
      }),
    );
    const places: Place[] = [];
    for (const call of intoCalls(entries, { entries: 500, bytes: 4 * MIB }, (put): number => put.Data?.length ?? 0)) {
      const reply = await kinesis.client.send(new PutRecordsCommand({ StreamName: stream, Records: call }));
      if (reply.FailedRecordCount) throw new Error(`The local stream refused ${reply.FailedRecordCount} records.`);
      for (const { ShardId, SequenceNumber } of reply.Records ?? []) places.push(`${ShardId}/${SequenceNumber}`);
    }
    return places;
  };
}

/** Sends in order. Each FIFO message has its own group, or fauxqs would hand them out one to a batch. */
export function queueProducer(sqs: LocalSqs, queueUrl: string): Put {
  const messageFor = (text: string, index: number): SendMessageBatchRequestEntry => ({
    Id: String(index),
    MessageBody: text,
    ...(queueUrl.endsWith('.fifo') && { MessageGroupId: randomUUID(), MessageDeduplicationId: randomUUID() }),
  });
  return async (records): Promise<Place[]> => {
    const places: Place[] = [];
    for (const call of intoCalls(records, { entries: 10, bytes: MIB }, (text): number => Buffer.byteLength(text))) {
      const { Successful: sent = [], Failed: [failure] = [] } = await sqs.client.send(
        new SendMessageBatchCommand({ QueueUrl: queueUrl, Entries: call.map(messageFor) }),
      );
      if (failure !== undefined) throw new Error(`The local queue refused a message: ${failure.Message}`);
      const start = places.length;
      for (const { Id, MessageId } of sent) places[start + Number(Id)] = MessageId as string;
    }
    return places;
  };
}
