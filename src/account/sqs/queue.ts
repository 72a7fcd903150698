import type { QueueCounts } from '../../runtime/sources/queue/client.ts';
import { type CloudWatch, MINUTE_MS } from '../cloudwatch/cloudwatch.ts';
import type { Conditions } from '../conditions.ts';
import { ACCOUNT_ID, arnOf, REGION } from '../service.ts';

export interface QueueOptions {
  /** Default 30 seconds. */
  readonly visibilityMs?: number;
  /** The delivery delay. Default 0. */
  readonly delayMs?: number;
  /** Default 4 days. */
  readonly retentionMs?: number;
  readonly deadLetters?: { readonly queue: Queue; readonly maxReceiveCount: number };
  readonly arn?: string;
}

export interface Message {
  readonly id: string;
  readonly body: string;
  readonly sentAt: number;
  receiveCount: number;
}

interface Held extends Message {
  state: 'delayed' | 'visible' | 'inFlight';
  /** Cancels the moment at which it would become visible. */
  cancel?: () => void;
}

const DEFAULT_VISIBILITY_MS = 30_000;
export const DEFAULT_RETENTION_MS = 4 * 86_400_000;
/** Well beyond the minute by which counts may be stale. */
const COUNTS_KEPT_MS = 300_000;

export class Queue {
  readonly name: string;
  readonly arn: string;
  readonly url: string;
  readonly options: QueueOptions;
  /** How many messages have been sent to it. */
  sent = 0;
  /** If set, `GetQueueAttributes` reports this, whatever is true. */
  reportedCounts: Partial<QueueCounts> | undefined;
  /** Called when a message becomes visible. */
  readonly watchers = new Set<() => void>();
  /** Hears of each message that is sent. */
  onSend: ((body: string) => void) | undefined;
  /** Bodies that `SendMessageBatch` turns down for good. */
  refuses: ((body: string) => boolean) | undefined;
  readonly #conditions: Conditions;
  readonly #cloudWatch: CloudWatch;
  /** The oldest first. */
  readonly #messages = new Map<string, Held>();
  readonly #visible: Held[] = [];
  readonly #counts = { visible: 0, inFlight: 0, delayed: 0 };
  /** The counts as they were until each time at which they changed. */
  readonly #earlierCounts: [until: number, counts: QueueCounts][] = [];
  #sampledAt: number;

  constructor(name: string, conditions: Conditions, cloudWatch: CloudWatch, options: QueueOptions) {
    this.name = name;
    this.arn = options.arn ?? arnOf('sqs', name);
    this.url = `https://sqs.${REGION}.amazonaws.com/${ACCOUNT_ID}/${name}`;
    this.options = options;
    this.#conditions = conditions;
    this.#cloudWatch = cloudWatch;
    this.#sampledAt = Math.floor(conditions.time.now / MINUTE_MS) * MINUTE_MS;
    cloudWatch.samplers.add((): void => this.#sample());
  }

  get isFifo(): boolean {
    return this.name.endsWith('.fifo');
  }

  /** Everything in it, visible or not. */
  get messages(): Message[] {
    return [...this.#messages.values()];
  }

  /** The true counts, `ageMs` ago. */
  counts(ageMs = 0): QueueCounts {
    const time = this.#conditions.time.now - ageMs;
    const earlier = ageMs > 0 ? this.#earlierCounts.find(([until]): boolean => until > time) : undefined;
    return earlier?.[1] ?? { ...this.#counts };
  }

  /** Returns the message's id. */
  send(body: string, options: { readonly delayMs?: number | undefined; readonly id?: string } = {}): string {
    const { time, trace } = this.#conditions;
    const { delayMs = this.options.delayMs ?? 0, id = `${this.name}-${this.sent}` } = options;
    this.sent++;
    trace?.(`${this.name} gets ${id}: ${JSON.stringify(body)}`);
    this.#add({ id, body, sentAt: Math.floor(time.now), receiveCount: 0 }, delayMs);
    this.onSend?.(body);
    return id;
  }

  /** Hides up to `most` visible messages, and gives them. One that has run out of receives is a dead letter instead. */
  receive(most: number): Message[] {
    const { time, random, behaviour } = this.#conditions;
    const { deadLetters, visibilityMs = DEFAULT_VISIBILITY_MS, retentionMs = DEFAULT_RETENTION_MS } = this.options;
    const visible = this.#visible;
    const received: Message[] = [];
    let taken = 0;
    for (; taken < visible.length && received.length < most; taken++) {
      const place = behaviour.shufflesQueues && !this.isFifo ? random.int(taken, visible.length - 1) : taken;
      const message = visible[place] as Held;
      visible[place] = visible[taken] as Held;
      if (this.#messages.get(message.id) !== message) continue;
      if (time.now - message.sentAt > retentionMs) {
        this.delete(message.id);
      } else if (deadLetters !== undefined && message.receiveCount >= deadLetters.maxReceiveCount) {
        this.delete(message.id);
        deadLetters.queue.#add(message, 0);
      } else {
        message.receiveCount++;
        this.#move(message, 'inFlight');
        message.cancel = time.after(visibilityMs, (): void => this.#show(message));
        received.push(message);
      }
    }
    visible.splice(0, taken);
    return received;
  }

  delete(id: string): void {
    const message = this.#messages.get(id);
    if (message === undefined) return;
    this.#noteChange();
    message.cancel?.();
    this.#counts[message.state]--;
    this.#messages.delete(id);
  }

  /** Moves every message to `target`, where each has a new id and a new time. Returns how many. */
  redriveTo(target: Queue): number {
    const { messages } = this;
    for (const { id, body } of messages) {
      this.delete(id);
      target.send(body);
    }
    return messages.length;
  }

  #add({ id, body, sentAt, receiveCount }: Message, delayMs: number): void {
    const message: Held = { id, body, sentAt, receiveCount, state: 'delayed' };
    this.#noteChange();
    this.#messages.set(id, message);
    this.#counts.delayed++;
    if (delayMs === 0) this.#show(message);
    else message.cancel = this.#conditions.time.after(delayMs, (): void => this.#show(message));
  }

  #show(message: Held): void {
    this.#move(message, 'visible');
    this.#visible.push(message);
    for (const watcher of this.watchers) watcher();
  }

  #move(message: Held, state: Held['state']): void {
    this.#noteChange();
    this.#counts[message.state]--;
    this.#counts[state]++;
    message.state = state;
  }

  #noteChange(): void {
    const { now } = this.#conditions.time;
    const earlier = this.#earlierCounts;
    if (earlier.at(-1)?.[0] === now) return;
    this.#sample();
    earlier.push([now, { ...this.#counts }]);
    while ((earlier[0]?.[0] ?? now) < now - COUNTS_KEPT_MS) earlier.shift();
  }

  /** Publishes the minutes since the last change, so that an idle queue needs no timer. */
  #sample(): void {
    const { time, keepsHistory } = this.#conditions;
    if (!keepsHistory || this.#sampledAt + MINUTE_MS > time.now) return;
    const oldest = this.messages.find(({ id }): boolean => this.#messages.get(id)?.state !== 'delayed');
    const metric = { namespace: 'AWS/SQS', dimensions: { QueueName: this.name } };
    const age = this.#cloudWatch.series({ ...metric, name: 'ApproximateAgeOfOldestMessage' });
    const visible = this.#cloudWatch.series({ ...metric, name: 'ApproximateNumberOfMessagesVisible' });
    while (this.#sampledAt + MINUTE_MS <= time.now) {
      this.#sampledAt += MINUTE_MS;
      age.add(this.#sampledAt, oldest === undefined ? 0 : Math.floor((this.#sampledAt - oldest.sentAt) / 1000));
      visible.add(this.#sampledAt, this.#counts.visible);
    }
  }
}
