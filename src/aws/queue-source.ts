import { GetQueueAttributesCommand, type QueueAttributeName, type SQSClient } from '@aws-sdk/client-sqs';
import type { QueueCounts, QueueSource } from '../runtime/ports.ts';
import type { SourceConfig } from './config.ts';

const VISIBLE = 'ApproximateNumberOfMessages';
const IN_FLIGHT = 'ApproximateNumberOfMessagesNotVisible';
const DELAYED = 'ApproximateNumberOfMessagesDelayed';

export function queueSource(client: SQSClient, queue: Extract<SourceConfig, { kind: 'sqs' }>): QueueSource {
  return {
    kind: 'queue',
    id: queue.arn,
    redeliverySpanMs: queue.redeliverySpanSeconds * 1000,
    async counts(): Promise<QueueCounts> {
      const { Attributes: attributes } = await client.send(
        new GetQueueAttributesCommand({ QueueUrl: queue.queueUrl, AttributeNames: [VISIBLE, IN_FLIGHT, DELAYED] }),
      );
      const count = (name: QueueAttributeName): number => {
        const value = Number(attributes?.[name]);
        // Taking a missing count for 0 would release the watermark over a backlog.
        if (Number.isNaN(value)) throw new Error(`SQS did not report ${name} for ${queue.arn}.`);
        return value;
      };
      return { visible: count(VISIBLE), inFlight: count(IN_FLIGHT), delayed: count(DELAYED) };
    },
  };
}
