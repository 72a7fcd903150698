import {
  ChangeMessageVisibilityBatchCommand,
  DeleteMessageBatchCommand,
  type Message,
  ReceiveMessageCommand,
} from '@aws-sdk/client-sqs';
import type { QueueEventRecord } from '../aws/source-records.ts';
import { firstBatch, type Poller, type PollerOptions } from './poller.ts';
import type { LocalSqs } from './sqs.ts';

export interface QueuePollerOptions extends PollerOptions {
  readonly queue: { readonly arn: string; readonly queueUrl: string };
}

interface Receipt {
  readonly Id: string;
  readonly ReceiptHandle: string | undefined;
}

const MESSAGES_PER_CALL = 10;

/** One batch at a time. A batch that succeeds is deleted, and one that fails goes back on the queue at once. */
export class QueuePoller implements Poller {
  readonly #sqs: LocalSqs;
  readonly #options: QueuePollerOptions;
  /** Received, but too large to go with the last batch. */
  #held: Message[] = [];

  constructor(sqs: LocalSqs, options: QueuePollerOptions) {
    this.#sqs = sqs;
    this.#options = options;
  }

  async poll(): Promise<boolean> {
    const { client, sentTimes } = this.#sqs;
    const { queue, invoke } = this.#options;
    const batch = await this.#receive();
    if (batch.length === 0) return false;
    try {
      await invoke({ Records: batch.map((message): QueueEventRecord => this.#eventRecordOf(message)) });
    } catch (error) {
      for (const receipts of receiptsOf([...batch, ...this.#held.splice(0)])) {
        const entries = receipts.map((receipt): Receipt & { VisibilityTimeout: 0 } => ({
          ...receipt,
          VisibilityTimeout: 0,
        }));
        await client.send(new ChangeMessageVisibilityBatchCommand({ QueueUrl: queue.queueUrl, Entries: entries }));
      }
      throw error;
    }
    for (const receipts of receiptsOf(batch)) {
      await client.send(new DeleteMessageBatchCommand({ QueueUrl: queue.queueUrl, Entries: receipts }));
    }
    for (const { MessageId } of batch) sentTimes.delete(MessageId as string);
    return true;
  }

  async #receive(): Promise<Message[]> {
    const { queue, batchSize } = this.#options;
    while (this.#held.length < batchSize) {
      const { Messages: messages = [] } = await this.#sqs.client.send(
        new ReceiveMessageCommand({
          QueueUrl: queue.queueUrl,
          MaxNumberOfMessages: Math.min(batchSize - this.#held.length, MESSAGES_PER_CALL),
          MessageSystemAttributeNames: ['All'],
          WaitTimeSeconds: 0,
        }),
      );
      if (messages.length === 0) break;
      this.#held.push(...messages);
    }
    const batch = firstBatch(this.#held, batchSize, (message): number => Buffer.byteLength(message.Body ?? ''));
    this.#held = this.#held.slice(batch.length);
    return batch;
  }

  #eventRecordOf(message: Message): QueueEventRecord {
    const messageId = message.MessageId as string;
    const sentTime = this.#sqs.sentTimes.get(messageId) ?? message.Attributes?.SentTimestamp;
    const eventRecord = {
      eventSource: 'aws:sqs',
      eventSourceARN: this.#options.queue.arn,
      messageId,
      receiptHandle: message.ReceiptHandle,
      body: message.Body as string,
      attributes: { ...message.Attributes, SentTimestamp: String(sentTime) },
    };
    return eventRecord;
  }
}

function* receiptsOf(messages: readonly Message[]): Generator<Receipt[]> {
  for (let start = 0; start < messages.length; start += MESSAGES_PER_CALL) {
    const call = messages.slice(start, start + MESSAGES_PER_CALL);
    yield call.map(({ ReceiptHandle }, index): Receipt => ({ Id: String(index), ReceiptHandle }));
  }
}
