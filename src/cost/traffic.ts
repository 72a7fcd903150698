import type { ShardLog } from '../account/kinesis/shard.ts';
import type { Queue } from '../account/sqs/queue.ts';
import type { VirtualTime } from '../account/virtual-time.ts';

/** Records that arrive evenly, and are dealt to the shards in turn. */
export interface Traffic {
  readonly shards: number;
  /** Records a second, over all shards. */
  readonly rate: number;
  /** Default: no end. */
  readonly count?: number;
  text(index: number, arrivalTime: number): string;
}

/** Messages are sent in bunches this far apart, since a task for each would take longer than the handlers do. */
const SEND_EVERY_MS = 20;

function arrivalOf({ rate, count = Infinity }: Traffic, index: number, start: number): number {
  return rate > 0 && index < count ? start + Math.floor((index * 1000) / rate) : Infinity;
}

/** One shard's share of the traffic. Its records are made when they are read, so a long run takes no memory. */
export function pacedLog(traffic: Traffic, shard: number, start: number): ShardLog {
  const indexOf = (offset: number): number => offset * traffic.shards + shard;
  const arrivalTime = (offset: number): number => arrivalOf(traffic, indexOf(offset), start);
  return {
    arrivalTime,
    partitionKey: String,
    data: (offset): string => traffic.text(indexOf(offset), arrivalTime(offset)),
  };
}

/** Sends the traffic to a queue, a record to a message, from now on. */
export class QueueFeeder {
  readonly #queue: Queue;
  readonly #time: VirtualTime;
  #bytes = 0;

  constructor(queue: Queue, traffic: Traffic, time: VirtualTime) {
    this.#queue = queue;
    this.#time = time;
    const start = time.now;
    const nextAt = (): number => arrivalOf(traffic, queue.sent, start);
    const sendDue = (): void => {
      while (nextAt() <= time.now) this.#send(traffic.text(queue.sent, nextAt()));
      if (nextAt() < Infinity) time.after(Math.max(nextAt() - time.now, SEND_EVERY_MS), sendDue);
    };
    time.after(0, sendDue);
  }

  get usage(): { readonly records: number; readonly messageBytes: number } {
    const { visible, inFlight } = this.#queue.counts();
    return { records: this.#queue.sent - visible - inFlight, messageBytes: this.#bytes };
  }

  get backlogMs(): number {
    return this.#time.now - (this.#queue.messages[0]?.sentAt ?? this.#time.now);
  }

  #send(body: string): void {
    this.#bytes += Buffer.byteLength(body);
    this.#queue.send(body);
  }
}
