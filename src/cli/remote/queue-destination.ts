import { isUtf8 } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import { SendMessageBatchCommand, type SendMessageBatchRequestEntry, type SQSClient } from '@aws-sdk/client-sqs';
import { isPassing } from './errors.ts';
import type { Destination, Outgoing, Unsent } from './target.ts';

const MIB = 1024 * 1024;

export function queueDestination(client: SQSClient, queueUrl: string): Destination {
  // One group keeps the file's order. An id for each record lets equal rows through, and makes a retry harmless.
  const group = randomUUID();
  const ids = new WeakMap<Outgoing, string>();
  const entryOf = (record: Outgoing, index: number): SendMessageBatchRequestEntry => {
    const entry = { Id: String(index), MessageBody: record.data.toString() };
    if (!queueUrl.endsWith('.fifo')) return entry;
    if (!ids.has(record)) ids.set(record, randomUUID());
    return { ...entry, MessageGroupId: group, MessageDeduplicationId: ids.get(record) };
  };
  return {
    name: `the queue ${queueUrl.split('/').at(-1)}`,
    limits: { entries: 10, bytes: MIB },
    overheadBytes: 0,
    whyRefused,
    restMs: (): number => 0,
    async put(records): Promise<Unsent[]> {
      const reply = await client.send(
        new SendMessageBatchCommand({ QueueUrl: queueUrl, Entries: records.map(entryOf) }),
      );
      return (reply.Failed ?? []).map(
        ({ Id, Code, Message, SenderFault }): Unsent => ({
          record: records[Number(Id)] as Outgoing,
          error: `${Code}: ${Message}`,
          isPermanent: SenderFault === true && !isPassing({ name: Code }),
        }),
      );
    },
  };
}

/** One such message would fail its whole call. SQS refuses odd characters itself, entry by entry. */
function whyRefused(data: Buffer): string | undefined {
  if (data.length > MIB) return `The record is ${data.length} bytes, and SQS takes at most ${MIB}.`;
  if (data.length === 0) return 'The record is empty, and SQS takes no empty message.';
  return isUtf8(data) ? undefined : 'The record is not UTF-8 text, and SQS takes nothing else.';
}
