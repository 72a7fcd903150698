import type { SourceEvent } from '../../aws/source-records.ts';
import type { Conditions } from '../conditions.ts';
import type { Queue } from '../sqs/queue.ts';
import type { LambdaFunction } from './function.ts';
import { type FedMessage, type QueueFeed, QueuePoller } from './pollers.ts';

export interface QueueMappingOptions {
  readonly batchSize: number;
  readonly batchingWindowMs: number;
  readonly maxConcurrency: number;
  /** Default true. Otherwise faults neither stall this mapping nor repeat its batches. */
  readonly hasFaults?: boolean;
}

/** Lambda's mapping of a queue, in virtual time. Messages are in flight while they wait out the batching window. */
export class QueueMapping {
  readonly #conditions: Conditions;
  readonly #queue: Queue;
  readonly #target: LambdaFunction;
  readonly #options: QueueMappingOptions;
  #isHeld = false;
  #running = 0;
  /** Whether a poller is about to receive, or is gathering a batch. New messages are then its to take. */
  #isGathering = false;
  #onVisible: (() => void) | undefined;

  constructor(conditions: Conditions, queue: Queue, target: LambdaFunction, options: QueueMappingOptions) {
    this.#conditions = conditions;
    this.#queue = queue;
    this.#target = target;
    this.#options = options;
    queue.watchers.add((): void => (this.#onVisible ? this.#onVisible() : this.#start()));
    this.#start();
  }

  get isDrained(): boolean {
    const { visible, inFlight, delayed } = this.#queue.counts();
    return visible + inFlight + delayed + this.#running === 0;
  }

  /** Starts no more batches. */
  hold(): void {
    this.#isHeld = true;
  }

  release(): void {
    this.#isHeld = false;
    this.#start();
  }

  /** Delivers by hand all that is visible. A failure throws, and leaves its messages in flight. */
  async deliver(): Promise<void> {
    const poller = this.#newPoller();
    while (await poller.poll());
  }

  #draw(kind: string): boolean {
    return this.#options.hasFaults !== false && this.#conditions.faults.draw([kind], 2) !== undefined;
  }

  #newPoller(): QueuePoller {
    const queue = this.#queue;
    const feed: QueueFeed = {
      receive: async (most): Promise<FedMessage[]> =>
        queue.receive(most).map((message): FedMessage => ({ ...message, receipt: message.id })),
      delete: async (messages): Promise<void> => {
        if (!this.#draw('repeated batch')) for (const { id } of messages) queue.delete(id);
      },
    };
    const invoke = (event: SourceEvent): Promise<void> => {
      this.#conditions.trace?.(`a batch has ${JSON.stringify(event.Records).match(/(?<="messageId":")[^"]+/g)}`);
      return this.#target.invoke(event);
    };
    return new QueuePoller(feed, { arn: queue.arn, batchSize: this.#options.batchSize, invoke });
  }

  #start(): void {
    if (this.#isHeld || this.#isGathering || this.#running >= this.#options.maxConcurrency) return;
    if (this.#queue.counts().visible > 0) void this.#poll();
  }

  async #poll(): Promise<void> {
    const { time, random, behaviour } = this.#conditions;
    const poller = this.#newPoller();
    this.#running++;
    this.#isGathering = true;
    const isStalled = this.#draw('stalled queue');
    await time.sleep(isStalled ? random.int(20_000, 150_000) : behaviour.pollJitterMs(0, false));
    if (!this.#isHeld) await this.#gather(poller);
    this.#isGathering = false;
    this.#start();
    while (poller.held > 0) await poller.deliver().catch((): void => {});
    this.#running--;
    this.#start();
  }

  async #gather(poller: QueuePoller): Promise<void> {
    const { time, random, behaviour } = this.#conditions;
    const { batchSize, batchingWindowMs } = this.#options;
    let most = behaviour.cutsBatches ? 1 : batchSize;
    while (most < batchSize && random.chance(0.6)) most++;
    const windowEnd = time.now + batchingWindowMs;
    await poller.gather(most);
    while (poller.held > 0 && poller.held < most && time.now < windowEnd) {
      await new Promise<void>((resolve): void => {
        const cancel = time.after(windowEnd - time.now, resolve);
        this.#onVisible = (): void => {
          cancel();
          resolve();
        };
      });
      this.#onVisible = undefined;
      await poller.gather(most);
    }
  }
}
