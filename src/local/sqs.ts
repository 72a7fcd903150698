import { CreateQueueCommand, type SendMessageRequest, SQSClient } from '@aws-sdk/client-sqs';
import { ServiceError } from '../account/service.ts';
import type { Clock } from '../runtime/platform.ts';
import type { LocalClients } from './account.ts';
import { jsonOf, type LocalServer, operationOf, type Reply, type Request, serve } from './http.ts';

/** As much of fauxqs as is used. Its own types would make it a dependency of everyone who type-checks this. */
interface Fauxqs {
  inject(request: Omit<Request, 'body'> & { payload: Buffer }): Promise<{ statusCode: number; rawPayload: Buffer }>;
  close(): Promise<void>;
}

export interface SqsOptions {
  readonly clients: LocalClients;
  readonly clock: Clock;
  /** Whether there will be other queues than the timer queue. Only they need fauxqs. */
  readonly withQueues: boolean;
  sendTimer(message: SendMessageRequest): Reply;
}

export interface LocalSqs extends LocalServer {
  readonly client: SQSClient;
  readonly timerQueueUrl: string;
  /** When each message not yet deleted was sent, on the pipeline's clock. */
  readonly sentTimes: Map<string, number>;
}

/** One SQS endpoint: the timer queue is ours, and every other queue is fauxqs's. */
export async function startSqs({ clients, clock, withQueues, sendTimer }: SqsOptions): Promise<LocalSqs> {
  const fauxqs = withQueues ? await loadFauxqs() : undefined;
  const sentTimes = new Map<string, number>();
  const { endpoint, close } = await serve(async (request): Promise<Reply> => {
    const operation = operationOf(request);
    const input = jsonOf<SendMessageRequest>(request);
    if (operation === 'SendMessage' && input.QueueUrl === timerQueueUrl) return sendTimer(input);
    if (fauxqs === undefined) throw new ServiceError('QueueDoesNotExist', 'This local job has no such queue.');
    const { method, url, headers, body: payload } = request;
    const { statusCode: status, rawPayload: body } = await fauxqs.inject({ method, url, headers, payload });
    if (operation.startsWith('SendMessage') && status === 200) {
      const outcome = JSON.parse(body.toString());
      const now = clock.now();
      for (const { MessageId } of outcome.Successful ?? [outcome]) sentTimes.set(MessageId, now);
    }
    return { status, headers: { 'content-type': 'application/x-amz-json-1.0' }, body };
  });
  const timerQueueUrl: string = `${endpoint}/000000000000/timers`;
  const client = new SQSClient({ ...clients.settings(endpoint), useQueueUrlAsEndpoint: false });
  return {
    client,
    endpoint,
    timerQueueUrl,
    sentTimes,
    close: (): Promise<void> => close().then(() => fauxqs?.close()),
  };
}

/** Returns the queue's URL. A name that ends in `.fifo` makes a FIFO queue. */
export async function createQueue({ client }: LocalSqs, name: string): Promise<string> {
  // The poller hands back a failed batch itself, so no message needs to reappear while a slow step runs.
  const attributes = { VisibilityTimeout: '3600', ...(name.endsWith('.fifo') && { FifoQueue: 'true' }) };
  const reply = await client.send(new CreateQueueCommand({ QueueName: name, Attributes: attributes }));
  return reply.QueueUrl as string;
}

async function loadFauxqs(): Promise<Fauxqs> {
  try {
    const { buildApp } = await import('fauxqs');
    return buildApp({ logger: false }) as unknown as Fauxqs;
  } catch (error) {
    if ((error as { code?: string }).code !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new Error('A local queue needs the package fauxqs. Install it with: npm install --save-dev fauxqs@1.9.2', {
      cause: error,
    });
  }
}
