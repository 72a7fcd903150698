import type { KinesisEventRecord, QueueEventRecord, SourceEvent } from '../../aws/source-records.ts';
import type { Shard } from '../../runtime/sources/stream/client.ts';
import { ACCOUNT_ID, REGION } from '../service.ts';

/*
 * What Lambda's event source mappings deliver, and in what order. They read through a feed, so the same pollers serve
 * the account in memory and the local servers. When to poll is up to the caller.
 */

export interface Poller {
  /** Delivers at most one batch from each shard, or one from the queue. False when there was none. */
  poll(): Promise<boolean>;
}

export interface PollerOptions {
  readonly arn: string;
  readonly batchSize: number;
  /** In a stream's `poll`, shards run side by side as on Lambda. By default they take turns, which makes a run repeatable. */
  readonly concurrent?: boolean;
  /** After a throw, the records come again. */
  invoke(event: SourceEvent, shardId?: string): Promise<void>;
}

export interface FedRecord {
  readonly sequenceNumber: string;
  readonly partitionKey: string | undefined;
  readonly arrivalTime: number;
  readonly data: Uint8Array | string;
}

export interface StreamFeed {
  shards(): Promise<readonly Shard[]>;
  /** Up to `most` records that follow `after`, or the mapping's starting position. None only at the shard's tip. */
  read(shardId: string, after: string | undefined, most: number): Promise<readonly FedRecord[]>;
}

export interface FedMessage {
  readonly id: string;
  readonly receipt: string;
  readonly body: string;
  readonly sentAt: number;
  readonly receiveCount: number;
}

export interface QueueFeed {
  /** Up to `most` messages. None only if none is visible. */
  receive(most: number): Promise<readonly FedMessage[]>;
  delete(messages: readonly FedMessage[]): Promise<void>;
  /** Gets the messages of a failed batch. Lambda does nothing, and they return after the visibility time-out. */
  release?(messages: readonly FedMessage[]): Promise<void>;
}

/** Lambda's limit on an event, and roughly what it adds to each record. */
const MAX_EVENT_BYTES = 6 * 1024 * 1024;
const RECORD_METADATA_BYTES = 600;

/** One batch at a time from each shard, in order. */
export class StreamPoller implements Poller {
  /** By shard, the sequence number of the last record that the function has taken. */
  readonly checkpoints = new Map<string, string>();
  readonly #feed: StreamFeed;
  readonly #options: PollerOptions;
  readonly #ended = new Set<string>();

  constructor(feed: StreamFeed, options: PollerOptions) {
    this.#feed = feed;
    this.#options = options;
  }

  /** It reads no child until its parents have ended. */
  async poll(): Promise<boolean> {
    const unended = (await this.#feed.shards()).filter(({ id }): boolean => !this.#ended.has(id));
    const isWaiting = ({ parents }: Shard): boolean => unended.some((other): boolean => parents.includes(other.id));
    const advance = async ({ id, closed }: Shard): Promise<boolean> => {
      if ((await this.deliver(id)) > 0) return true;
      if (closed) this.#ended.add(id);
      return closed;
    };
    const rounds: Promise<boolean>[] = [];
    for (const shard of unended.filter((candidate): boolean => !isWaiting(candidate))) {
      if (!this.#options.concurrent) await Promise.allSettled(rounds.slice(-1));
      rounds.push(advance(shard));
    }
    // A failing shard blocks only itself.
    await Promise.allSettled(rounds);
    return (await Promise.all(rounds)).includes(true);
  }

  /** Delivers a shard's next batch, and says how many records it had. */
  async deliver(shardId: string, most = this.#options.batchSize): Promise<number> {
    const batch = await this.batch(shardId, this.checkpoints.get(shardId), most);
    const last = batch.at(-1);
    if (last === undefined) return 0;
    await this.#options.invoke({ Records: batch }, shardId);
    this.checkpoints.set(shardId, last.kinesis.sequenceNumber);
    return batch.length;
  }

  async batch(shardId: string, after: string | undefined, most: number): Promise<KinesisEventRecord[]> {
    const records = await this.#feed.read(shardId, after, most);
    const all = records.map((record): KinesisEventRecord => kinesisEventRecord(this.#options.arn, shardId, record));
    return firstBatch(all, ({ kinesis }): number => kinesis.data.length);
  }
}

/** One batch at a time. A batch that succeeds is deleted. */
export class QueuePoller implements Poller {
  readonly #feed: QueueFeed;
  readonly #options: PollerOptions;
  /** Received, and so in flight, but not yet delivered. */
  #held: FedMessage[] = [];

  constructor(feed: QueueFeed, options: PollerOptions) {
    this.#feed = feed;
    this.#options = options;
  }

  get held(): number {
    return this.#held.length;
  }

  /** Receives what is visible, until it holds `most`. */
  async gather(most = this.#options.batchSize): Promise<void> {
    while (this.#held.length < most) {
      const messages = await this.#feed.receive(most - this.#held.length);
      if (messages.length === 0) return;
      this.#held.push(...messages);
    }
  }

  async poll(): Promise<boolean> {
    await this.gather();
    return this.deliver();
  }

  /** Delivers as much of what it holds as fits an event. */
  async deliver(): Promise<boolean> {
    const { arn, invoke } = this.#options;
    const batch = firstBatch(this.#held, ({ body }): number => Buffer.byteLength(body));
    if (batch.length === 0) return false;
    this.#held = this.#held.slice(batch.length);
    try {
      await invoke({ Records: batch.map((message): QueueEventRecord => queueEventRecord(arn, message)) });
    } catch (error) {
      await this.#feed.release?.([...batch, ...this.#held.splice(0)]);
      throw error;
    }
    await this.#feed.delete(batch);
    return true;
  }
}

/** The leading records that make one invocation: at least one, if there is any. */
function firstBatch<Item>(records: readonly Item[], bytesOf: (item: Item) => number): Item[] {
  let bytes = 0;
  const over = records.findIndex((record): boolean => {
    bytes += bytesOf(record) + RECORD_METADATA_BYTES;
    return bytes > MAX_EVENT_BYTES;
  });
  return records.slice(0, over < 0 ? undefined : Math.max(over, 1));
}

const INVOKER_ARN = `arn:aws:iam::${ACCOUNT_ID}:role/ingest`;

export function kinesisEventRecord(arn: string, shardId: string, record: FedRecord): KinesisEventRecord {
  const { partitionKey, sequenceNumber, arrivalTime } = record;
  const data = Buffer.from(record.data).toString('base64');
  const approximateArrivalTimestamp = arrivalTime / 1000;
  const eventRecord = {
    kinesis: { kinesisSchemaVersion: '1.0', partitionKey, sequenceNumber, data, approximateArrivalTimestamp },
    eventSource: 'aws:kinesis',
    eventVersion: '1.0',
    eventID: `${shardId}:${sequenceNumber}`,
    eventName: 'aws:kinesis:record',
    invokeIdentityArn: INVOKER_ARN,
    awsRegion: REGION,
    eventSourceARN: arn,
  };
  return eventRecord;
}

export function queueEventRecord(arn: string, message: FedMessage): QueueEventRecord {
  const eventRecord = {
    messageId: message.id,
    receiptHandle: message.receipt,
    body: message.body,
    attributes: { ApproximateReceiveCount: String(message.receiveCount), SentTimestamp: String(message.sentAt) },
    eventSource: 'aws:sqs',
    eventSourceARN: arn,
    awsRegion: REGION,
  };
  return eventRecord;
}
