import { SendMessageBatchCommand, type SendMessageBatchRequestEntry, type SQSClient } from '@aws-sdk/client-sqs';
import type { ResultSink } from '../../runtime/outbox/sinks.ts';
import type { Clock } from '../../runtime/platform.ts';
import { messageOf } from '../../windowing/errors.ts';
import { isNamed } from '../clients.ts';
import type { SinkOf } from '../config.ts';
import { type Entry, type EntryFailure, orderedSink, sha256 } from './ordered-sink.ts';

const MAX_MESSAGE_BYTES = 1024 * 1024;
/** Older queues stop at 256 KiB. A larger message goes alone, so that its refusal takes no other with it. */
const SHARED_CALL_BYTES = 256 * 1024;
const GROUP_ID = /^[!-~]{1,128}$/;
/** Other faults of the sender, such as a missing permission, can be mended, so those results wait. */
const BAD_MESSAGE = /^InvalidMessageContents|must be shorter than/;

export function queueSink(client: SQSClient, sink: SinkOf<'sqs'>, deployment: string, clock: Clock): ResultSink {
  const messageFor = ({ result, body }: Entry, index: number): SendMessageBatchRequestEntry => ({
    Id: String(index),
    MessageBody: body,
    ...(sink.fifo && {
      MessageGroupId: GROUP_ID.test(result.key) ? result.key : sha256(result.key),
      // Two deployments of a job give the same ids, and may share a queue.
      MessageDeduplicationId: sha256(`${deployment} ${result.id}`),
    }),
  });
  return orderedSink(clock, {
    sink,
    maxBodyBytes: MAX_MESSAGE_BYTES,
    callLimits: { entries: 10, bytes: SHARED_CALL_BYTES },
    async put(entries: readonly Entry[]): Promise<EntryFailure[]> {
      try {
        const reply = await client.send(
          new SendMessageBatchCommand({ QueueUrl: sink.queueUrl, Entries: entries.map(messageFor) }),
        );
        return (reply.Failed ?? []).map(({ Id, Code, Message }): EntryFailure => {
          const error = `${Code}: ${Message}`;
          return { entry: entries[Number(Id)] as Entry, error, permanent: BAD_MESSAGE.test(error) };
        });
      } catch (error) {
        if (entries.length > 1 || !isNamed(error, 'BatchRequestTooLong')) throw error;
        return [{ entry: entries[0] as Entry, error: messageOf(error), permanent: true }];
      }
    },
  });
}
