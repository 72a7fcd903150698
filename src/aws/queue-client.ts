import { GetQueueAttributesCommand, type QueueAttributeName, type SQSClient } from '@aws-sdk/client-sqs';
import type { QueueClient, QueueCounts } from '../runtime/sources/queue/client.ts';
import type { QueueConfig } from './config.ts';
import { timingOf } from './queue-timing.ts';

const VISIBLE = 'ApproximateNumberOfMessages';
const IN_FLIGHT = 'ApproximateNumberOfMessagesNotVisible';
const DELAYED = 'ApproximateNumberOfMessagesDelayed';
const DELAY = 'DelaySeconds';
const RETENTION = 'MessageRetentionPeriod';

export function queueClient(client: SQSClient, queue: QueueConfig): QueueClient {
  const { queueUrl, deadLetterQueueUrl } = queue;
  async function countsOf(url: string): Promise<QueueCounts> {
    const { Attributes: attributes } = await client.send(
      new GetQueueAttributesCommand({ QueueUrl: url, AttributeNames: [VISIBLE, IN_FLIGHT, DELAYED, DELAY, RETENTION] }),
    );
    const count = (name: QueueAttributeName): number => {
      const value = Number(attributes?.[name]);
      // Taking a missing count for 0 would release the watermark over a backlog.
      if (Number.isNaN(value)) throw new Error(`SQS did not report ${name} for ${url}.`);
      return value;
    };
    const delayMs = Number(attributes?.[DELAY] ?? 0) * 1000;
    const retentionMs = Number(attributes?.[RETENTION]) * 1000 || undefined;
    return { visible: count(VISIBLE), inFlight: count(IN_FLIGHT), delayed: count(DELAYED), delayMs, retentionMs };
  }
  return {
    id: queue.arn,
    redeliverySpanMs: queue.redeliverySpanSeconds * 1000,
    ...timingOf(queue),
    async counts(): Promise<QueueCounts> {
      const counts = await countsOf(queueUrl);
      // Safety rule: the wait for dead letters.
      if (deadLetterQueueUrl === undefined) return counts;
      const dead = await countsOf(deadLetterQueueUrl);
      return { ...counts, deadLetters: dead.visible + dead.inFlight + dead.delayed };
    },
  };
}
