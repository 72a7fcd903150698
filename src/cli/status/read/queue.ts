import { GetQueueAttributesCommand, SQSClient } from '@aws-sdk/client-sqs';
import type { QueueConfig } from '../../../aws/config.ts';
import { queueClient } from '../../../aws/queue-client.ts';
import type { Checkpoint } from '../../../runtime/checkpoint/checkpoint.ts';
import { QUEUE_SHARD } from '../../../runtime/sources/progress.ts';
import type { QueueCounts } from '../../../runtime/sources/queue/client.ts';
import { TOLERATED_MS } from '../limits.ts';
import type { InputStatus } from '../report.ts';
import type { Asking } from './asking.ts';

export const QUEUE_ACTIONS = 'sqs:GetQueueAttributes';
/** Lambda may wait 20 seconds for a batch, whatever its window, and then has to apply it. */
const DELIVERY_MS = 25_000;
const LONGEST_WATCH_MS = 60_000;
const LOOK_EVERY_MS = 2000;

/**
 * A queue does not say how old its messages are without giving them away, so the lag is judged from what the job has
 * applied. `readFirst` gives partition 0's checkpoint, to which every batch goes.
 */
export async function readQueue(
  asking: Asking,
  queue: QueueConfig,
  readFirst: () => Promise<Checkpoint | undefined>,
): Promise<InputStatus> {
  const { connect, clock } = asking;
  const source = queueClient(clientFor(connect, queue.arn), queue);
  const deliveryMs = (source.batchingWindowMs ?? 0) + DELIVERY_MS;
  const watchUntil = clock.now() + deliveryMs;
  for (;;) {
    const status = statusOf(await source.counts(), await readFirst(), clock.now(), deliveryMs);
    const { messages, lastReadAt = Number.NEGATIVE_INFINITY } = status;
    if (!messages || clock.now() - lastReadAt < TOLERATED_MS) return status;
    // The first message after a quiet spell looks like one that is stuck, until Lambda has had time to deliver it.
    if (deliveryMs > LONGEST_WATCH_MS) return { ...status, lagMs: undefined };
    if (clock.now() >= watchUntil) return status;
    await clock.sleep(LOOK_EVERY_MS);
  }
}

export async function countMessages({ connect }: Asking, url: string): Promise<number> {
  const command = new GetQueueAttributesCommand({ QueueUrl: url, AttributeNames: ['ApproximateNumberOfMessages'] });
  return Number((await clientFor(connect).send(command)).Attributes?.ApproximateNumberOfMessages ?? 0);
}

function clientFor(connect: Asking['connect'], arn?: string): SQSClient {
  return connect('sqs', (settings): SQSClient => new SQSClient({ ...settings, useQueueUrlAsEndpoint: false }), arn);
}

function statusOf(
  counts: QueueCounts,
  checkpoint: Checkpoint | undefined,
  now: number,
  deliveryMs: number,
): InputStatus {
  const { visible, inFlight, deadLetters, delayMs = 0 } = counts;
  const latest = checkpoint?.progress.queue?.periods[0];
  const heardAt = checkpoint?.progress.shards[QUEUE_SHARD]?.heardAt;
  const lastReadAt = Number.isFinite(heardAt) ? heardAt : undefined;
  const known = { id: QUEUE_SHARD, messages: visible + inFlight, deadLetters, lastReadAt };
  if (known.messages === 0) return { ...known, lagMs: 0 };
  if (lastReadAt === undefined) return { ...known, lagMs: Number.POSITIVE_INFINITY };
  // While batches keep coming, what is waiting is no older than what they bring.
  const isFlowing = latest !== undefined && now - lastReadAt < deliveryMs;
  return { ...known, lagMs: Math.max(now - (isFlowing ? latest.oldest + delayMs : lastReadAt), 1) };
}
