import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { S3Client } from '@aws-sdk/client-s3';
import type { Job } from '../../job/job.ts';
import { recordText } from '../../runtime/batch.ts';
import type { SourceRecord } from '../../runtime/ports.ts';
import { halve, toEnvelope } from '../../runtime/shuffle/envelope.ts';
import { fence } from '../../runtime/shuffle/fence.ts';
import { Dealer, type Share } from '../../runtime/shuffle/route.ts';
import { newNonce } from '../../runtime/storage/segments.ts';
import { shapeOf } from '../../runtime/storage/shape.ts';
import { watched } from '../../runtime/watchdog.ts';
import { forEachConcurrently } from '../batching.ts';
import { DynamoStateStore } from '../state-store.ts';
import type { Surroundings } from '../surroundings.ts';
import { storeEnvelope } from './bucket.ts';
import { ENVELOPE_BYTES, seal, shuffleOf, WriterStreams } from './streams.ts';

const CONCURRENT_CALLS = 32;

/** Sends each partition its share of a batch. It keeps nothing: after a failure the whole batch is sent again. */
export class Router {
  readonly #job: Job;
  readonly #surroundings: Surroundings;
  readonly #envelopeBytes: number;
  readonly #streams: WriterStreams;
  #s3: S3Client | undefined;
  #isFenced = false;

  constructor(job: Job, surroundings: Surroundings, envelopeBytes = ENVELOPE_BYTES) {
    this.#job = job;
    this.#surroundings = surroundings;
    this.#envelopeBytes = envelopeBytes;
    this.#streams = new WriterStreams(surroundings);
  }

  /** Resolves once every writer's stream has its share, so that the shard's next batch cannot overtake this one. */
  async route(records: readonly SourceRecord[], deadline: number): Promise<void> {
    if (!this.#isFenced) await this.#fence();
    const dealers = new Map<string | undefined, Dealer>();
    let current = records[0] as SourceRecord;
    const deal = (): void => {
      for (current of records) {
        if (!dealers.has(current.shardId)) dealers.set(current.shardId, new Dealer(this.#job));
        dealers.get(current.shardId)?.deal(current);
      }
    };
    watched(this.#surroundings, deadline, deal, () => recordText(current));
    for (const dealer of dealers.values()) {
      await forEachConcurrently([...dealer.shares().entries()], CONCURRENT_CALLS, ([writer, share]) =>
        this.#send(writer, share),
      );
    }
  }

  /** One piece at a time, since an offset takes whatever comes out of order for a repeat. */
  async #send(writer: number, share: Share): Promise<void> {
    const bytes = seal(toEnvelope(share, this.#job));
    if (bytes.length <= this.#envelopeBytes) return this.#streams.put(writer, bytes);
    const halves = halve(share);
    if (halves === undefined) {
      this.#s3 ??= this.#surroundings.connect('s3', (settings) => new S3Client(settings));
      return this.#streams.put(writer, await storeEnvelope(this.#s3, this.#surroundings, bytes));
    }
    for (const half of halves) await this.#send(writer, half);
  }

  async #fence(): Promise<void> {
    const { config, connect, clock } = this.#surroundings;
    const client = connect('dynamodb', (settings) => new DynamoDBClient(settings));
    const store = new DynamoStateStore(client, config.stateTable, clock);
    const shape = shapeOf(this.#job, config.source.arn, shuffleOf(config).bucket);
    const identity = { shape, lineage: newNonce(clock) };
    const partitions = [...Array(this.#job.partitions).keys()];
    await forEachConcurrently(partitions, CONCURRENT_CALLS, (partition) =>
      fence(store, partition, this.#job, identity),
    );
    this.#isFenced = true;
  }
}
