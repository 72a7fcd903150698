import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { S3Client } from '@aws-sdk/client-s3';
import type { Job } from '../../job/job.ts';
import { fingerprintOf } from '../../runtime/change/fingerprint.ts';
import { newNonce } from '../../runtime/platform.ts';
import { Dealer, positionOf, type Routed, type Share } from '../../runtime/shuffle/dealer.ts';
import { halve, toEnvelope } from '../../runtime/shuffle/envelope.ts';
import { fence } from '../../runtime/shuffle/fence.ts';
import { type BatchStart, startOf } from '../../runtime/sources/batch.ts';
import { recordText, type SourceRecord } from '../../runtime/sources/record.ts';
import { watched } from '../../runtime/watchdog.ts';
import { forEachConcurrently } from '../batching.ts';
import { DynamoStateStore } from '../state-store.ts';
import type { Surroundings } from '../surroundings.ts';
import { storeEnvelope } from './bucket.ts';
import { ENVELOPE_BYTES, encodeEnvelope, shuffleOf, WriterStreams } from './streams.ts';

const CONCURRENT_CALLS = 32;
const DEAL_MS = 3000;
const SEND_MS = 4000;
const UNFINISHED =
  "The router left part of a batch for a retry, because the function's time ran out. If this keeps happening, " +
  'raise routerMemorySize or the timeout, or lower the batch size.';

/** Sends each partition its share of a batch. It stores nothing: after a failure the batch is sent again. */
export class Router {
  readonly #job: Job;
  readonly #surroundings: Surroundings;
  readonly #envelopeBytes: number;
  readonly #streams: WriterStreams;
  /** By shard, what was sent of a batch that did not fit the time. Without it, no retry would get any further. */
  readonly #sentBefore = new Map<string | undefined, ReadonlySet<string>>();
  #s3: S3Client | undefined;
  #isFenced = false;

  constructor(job: Job, surroundings: Surroundings, envelopeBytes = ENVELOPE_BYTES) {
    this.#job = job;
    this.#surroundings = surroundings;
    this.#envelopeBytes = envelopeBytes;
    this.#streams = new WriterStreams(surroundings);
  }

  /** Resolves once every writer's stream has its share, so that the shard's next batch cannot overtake this one. */
  async route(groups: Iterable<readonly SourceRecord[]>, deadline: number): Promise<void> {
    if (!this.#isFenced) await this.#fence();
    const sent: SourceRecord[][] = [];
    let shardId: string | undefined;
    for (const group of groups) {
      shardId = group[0]?.shardId;
      const known = this.#sentBefore.get(shardId);
      for (let left = known ? group.filter((record) => !known.has(nameOf(record))) : group; left.length > 0; ) {
        if (sent.length > 0 && this.#surroundings.clock.now() + DEAL_MS + SEND_MS > deadline) {
          this.#sentBefore.set(shardId, new Set([...(known ?? []), ...sent.flat().map(nameOf)]));
          throw new Error(UNFINISHED);
        }
        const count = await this.#routeSome(left, deadline);
        sent.push(left.slice(0, count).map(positionOf));
        left = left.slice(count);
      }
    }
    this.#sentBefore.delete(shardId);
  }

  /** Sends the first records, as many as the job's callbacks get through in a while, and gives their number. */
  async #routeSome(records: readonly SourceRecord[], deadline: number): Promise<number> {
    const { clock } = this.#surroundings;
    const { shardId } = records[0] as SourceRecord;
    const dealer = new Dealer(this.#job);
    const stopAt = clock.now() + DEAL_MS;
    let count = 0;
    const deal = (): void => {
      for (const record of records) {
        if (record.shardId !== shardId || (count > 0 && record.index === 0 && clock.now() >= stopAt)) return;
        dealer.deal(record);
        count++;
      }
    };
    watched(this.#surroundings, deadline, deal, () => recordText(records[count] as SourceRecord));
    const start = startOf(records[0] as SourceRecord);
    const shares = [...dealer.shares().entries()];
    await forEachConcurrently(shares, CONCURRENT_CALLS, ([writer, share]) => this.#send(writer, share, start));
    return count;
  }

  /** One piece at a time, since an offset takes whatever comes out of order for a repeat. */
  async #send(writer: number, share: Share, start: BatchStart): Promise<void> {
    const bytes = encodeEnvelope(toEnvelope(share, this.#job, this.#surroundings.config.source.arn, start));
    if (bytes.length <= this.#envelopeBytes) return this.#streams.put(writer, bytes);
    const halves = halve(share);
    if (halves === undefined) {
      this.#s3 ??= this.#surroundings.connect('s3', (settings) => new S3Client(settings));
      return this.#streams.put(writer, await storeEnvelope(this.#s3, this.#surroundings, bytes));
    }
    const [first, second] = halves;
    // Safety rule: one piece at a time.
    await this.#send(writer, first, start);
    await this.#send(writer, second, {
      ...startOf((second[0] as Routed).record),
      after: first.at(-1)?.record.position,
    });
  }

  async #fence(): Promise<void> {
    const { config, connect, clock } = this.#surroundings;
    const client = connect('dynamodb', (settings) => new DynamoDBClient(settings));
    const store = new DynamoStateStore(client, config.stateTable, clock);
    const fingerprint = fingerprintOf(this.#job, config.source.arn, shuffleOf(config).bucket);
    const identity = { fingerprint, epoch: newNonce(clock), now: clock.now() };
    const partitions = [...Array(this.#job.partitions).keys()];
    await forEachConcurrently(partitions, CONCURRENT_CALLS, (partition) =>
      fence(store, partition, this.#job, identity),
    );
    this.#isFenced = true;
  }
}

function nameOf({ position, arrivalTime }: SourceRecord): string {
  return `${position} ${arrivalTime}`;
}
