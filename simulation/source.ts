import type { Deployment } from '../src/account/deployment.ts';
import type { Shard } from '../src/account/kinesis/shard.ts';
import type { SourceEvent } from '../src/aws/source-records.ts';
import type { Sent } from './scenario/traffic.ts';

/** A record, and what became of it in the source. */
export interface Put extends Sent {
  /** In a stream: its shard, which a recreated stream does not share, and its sequence number. */
  readonly shard?: Shard;
  readonly sequence?: string;
  /** Rises when the stream is created again. */
  readonly life: number;
  /** In a queue: one for each time that it was sent or redriven. */
  readonly stays: Stay[];
  /** When each invocation that was given it began. Kept for a queue only. */
  readonly deliveries: number[];
}

/** A message's time in the source queue, until a batch with it succeeded or it became a dead letter. */
export interface Stay {
  readonly from: number;
  until: number;
}

/** The producer's and the operator's hands on the stream or the queue, and a record of all that went through it. */
export class Source {
  readonly puts: Put[] = [];
  /** Those that a batch which succeeded has held. */
  readonly handled = new Set<Put>();
  /** Those that a trouble may have put out of the job's reach. */
  readonly mayBeLost = new Set<Put>();
  /** Aims a record at a shard. */
  chooseShard: (() => string | undefined) | undefined;
  readonly #deployment: Deployment;
  readonly #isQueue: boolean;
  readonly #messages = new Map<string, { readonly put: Put; readonly stay: Stay }>();
  #isRedrivePlanned = false;
  #openUntil = -Infinity;

  constructor(deployment: Deployment, isQueue: boolean) {
    this.#deployment = deployment;
    this.#isQueue = isQueue;
    if (isQueue) deployment.sourceDeadLetters.watchers.add(() => this.#onDeadLetter());
  }

  get isDrained(): boolean {
    const { isDrained, isBeingUpdated, account } = this.#deployment;
    return isDrained && !isBeingUpdated && !this.#isRedrivePlanned && account.time.now > this.#openUntil;
  }

  /** Keeps the checks waiting for a trouble that may outlast the faults. */
  holdOpen(ms: number): void {
    this.#openUntil = Math.max(this.#openUntil, this.#deployment.account.time.now + ms);
  }

  put(sent: Sent): void {
    const text = sent.lines.map((line) => line.text).join('\n');
    const put: Put = { ...sent, life: 0, stays: [], deliveries: [] };
    if (this.#isQueue) {
      this.puts.push(put);
      this.#send(put, text);
      return;
    }
    const { stream, account } = this.#deployment;
    const open = stream.openShards;
    // Skewed, so that some shards are nearly or wholly silent, and the last gets more than its share of filtered ones.
    const isAllFiltered = sent.lines.every(({ events }) => events.every(({ kind }) => kind === 'filtered'));
    const usual =
      isAllFiltered || sent.isStray ? open.at(-1) : open[Math.floor(account.random.next() ** 2 * open.length)];
    const chosen = this.chooseShard?.();
    const shard = (open.find(({ id }) => id === chosen) ?? usual) as Shard;
    this.puts.push({
      ...put,
      shard,
      life: stream.life,
      sequence: stream.put(text, { shardId: shard.id }).SequenceNumber,
    });
  }

  reshard(): void {
    const { stream, account } = this.#deployment;
    const open = stream.openShards.map(({ id }) => id);
    const [first, second] = open;
    if (first && second && account.random.chance(0.5)) stream.merge(first, second);
    else stream.split(account.random.pick(open));
  }

  /** Notes an invocation of `ingest`, and gives what to call if it succeeds. */
  noteBatch({ Records }: SourceEvent): () => void {
    const { time } = this.#deployment.account;
    const messages = Records.flatMap((record) => ('messageId' in record && this.#messages.get(record.messageId)) || []);
    for (const { put } of messages) put.deliveries.push(time.now);
    return (): void => {
      const ids = new Set(Records.map((record) => 'eventID' in record && record.eventID));
      for (const put of this.puts) if (ids.has(`${put.shard?.id}:${put.sequence}`)) this.handled.add(put);
      for (const { put } of messages) this.handled.add(put);
      for (const { stay } of messages) stay.until = Math.min(stay.until, time.now);
    };
  }

  #send(put: Put, text: string): void {
    const stay = { from: this.#deployment.account.time.now, until: Infinity };
    put.stays.push(stay);
    this.#messages.set(this.#deployment.queue.send(text), { put, stay });
  }

  /** The operator takes a few minutes to follow the runbook. */
  #onDeadLetter(): void {
    const { sourceDeadLetters, account } = this.#deployment;
    const { time, random } = account;
    for (const { id } of sourceDeadLetters.messages) {
      const { stay } = this.#messages.get(id) as { stay: Stay };
      stay.until = Math.min(stay.until, time.now);
    }
    if (this.#isRedrivePlanned) return;
    this.#isRedrivePlanned = true;
    time.after(random.int(90_000, 300_000), (): void => {
      this.#isRedrivePlanned = false;
      for (const { id, body } of sourceDeadLetters.messages) {
        sourceDeadLetters.delete(id);
        this.#send((this.#messages.get(id) as { put: Put }).put, body);
      }
    });
  }
}
