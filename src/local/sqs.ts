import { CreateQueueCommand, type SendMessageRequest, SQSClient } from '@aws-sdk/client-sqs';
import type { Clock } from '../runtime/platform.ts';
import type { LocalClients } from './account.ts';
import { jsonOf, type LocalServer, operationOf, type Reply, type Request, ServiceError, serve } from './http.ts';
import type { LocalTimerQueue } from './timer-queue.ts';

/** As much of fauxqs as is used. Its own types would make it a dependency of everyone who type-checks this. */
interface Fauxqs {
  inject(request: Omit<Request, 'body'> & { payload: Buffer }): Promise<{ statusCode: number; rawPayload: Buffer }>;
  close(): Promise<void>;
}

export interface SqsOptions {
  readonly clients: LocalClients;
  readonly clock: Clock;
  readonly timerQueue: LocalTimerQueue;
  /** Whether there will be other queues than the timer queue. Only they need fauxqs. */
  readonly withQueues: boolean;
}

/** One SQS endpoint: the timer queue is ours, and every other queue is fauxqs's. */
export class LocalSqs {
  readonly client: SQSClient;
  readonly endpoint: string;
  readonly timerQueueUrl: string;
  /** When each message not yet deleted was sent, on the pipeline's clock. */
  readonly sentTimes = new Map<string, number>();
  readonly #server: LocalServer;
  readonly #fauxqs: Fauxqs | undefined;
  readonly #options: SqsOptions;

  static async start(options: SqsOptions): Promise<LocalSqs> {
    const fauxqs = options.withQueues ? await loadFauxqs() : undefined;
    const server = await serve((request): Promise<Reply> => sqs.#handle(request));
    const sqs: LocalSqs = new LocalSqs(server, fauxqs, options);
    return sqs;
  }

  private constructor(server: LocalServer, fauxqs: Fauxqs | undefined, options: SqsOptions) {
    this.#server = server;
    this.#fauxqs = fauxqs;
    this.#options = options;
    this.endpoint = server.endpoint;
    this.timerQueueUrl = `${server.endpoint}/000000000000/timers`;
    this.client = new SQSClient({ ...options.clients.settings(server.endpoint), useQueueUrlAsEndpoint: false });
  }

  /** Returns the queue's URL. A name that ends in `.fifo` makes a FIFO queue. */
  async createQueue(name: string): Promise<string> {
    // The poller hands back a failed batch itself, so no message needs to reappear while a slow step runs.
    const attributes = { VisibilityTimeout: '3600', ...(name.endsWith('.fifo') && { FifoQueue: 'true' }) };
    const reply = await this.client.send(new CreateQueueCommand({ QueueName: name, Attributes: attributes }));
    return reply.QueueUrl as string;
  }

  async close(): Promise<void> {
    await this.#server.close();
    await this.#fauxqs?.close();
  }

  async #handle(request: Request): Promise<Reply> {
    const operation = operationOf(request);
    const input = jsonOf<SendMessageRequest>(request);
    if (operation === 'SendMessage' && input.QueueUrl === this.timerQueueUrl) {
      return this.#options.timerQueue.sendMessage(input);
    }
    if (this.#fauxqs === undefined) throw new ServiceError('QueueDoesNotExist', 'This local job has no such queue.');
    const { method, url, headers, body } = request;
    const reply = await this.#fauxqs.inject({ method, url, headers, payload: body });
    if (operation.startsWith('SendMessage') && reply.statusCode === 200) {
      const outcome = JSON.parse(reply.rawPayload.toString());
      const now = this.#options.clock.now();
      for (const { MessageId } of outcome.Successful ?? [outcome]) this.sentTimes.set(MessageId, now);
    }
    return {
      status: reply.statusCode,
      headers: { 'content-type': 'application/x-amz-json-1.0' },
      body: reply.rawPayload,
    };
  }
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
