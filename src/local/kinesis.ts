import type { Server } from 'node:http';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CreateStreamCommand,
  DeleteStreamCommand,
  DescribeStreamSummaryCommand,
  KinesisClient,
  type Shard as KinesisShard,
  ListShardsCommand,
  SplitShardCommand,
} from '@aws-sdk/client-kinesis';
import { nameIn } from '../account/service.ts';
import type { Clock } from '../runtime/platform.ts';
import type { LocalClients } from './account.ts';
import { ask, jsonOf, type LocalServer, operationOf, type Reply, type Request, serve } from './http.ts';

/** The records that one call put in one shard. kinesalite's sequence numbers all have one length, so sort as text. */
interface Arrival {
  readonly first: string;
  last: string;
  readonly time: number;
}

interface PutOutcome {
  readonly ShardId: string;
  readonly SequenceNumber: string;
}

/** kinesalite, with arrival times on the pipeline's clock. */
export class LocalKinesis {
  readonly client: KinesisClient;
  readonly endpoint: string;
  /** Goes up whenever a stream may have changed, which saves polling an idle one. */
  changes = 0;
  readonly #server: LocalServer;
  readonly #clock: Clock;
  readonly #arrivals = new Map<string, Arrival[]>();
  readonly #kinesalite: Server = createRequire(import.meta.url)('kinesalite')({
    createStreamMs: 0,
    deleteStreamMs: 0,
    updateStreamMs: 0,
    shardLimit: 10_000,
  });

  static async start(clients: LocalClients, clock: Clock): Promise<LocalKinesis> {
    const server = await serve((request): Promise<Reply> => kinesis.handle(request));
    const kinesis: LocalKinesis = new LocalKinesis(server, clients, clock);
    return kinesis;
  }

  private constructor(server: LocalServer, clients: LocalClients, clock: Clock) {
    this.#server = server;
    this.#clock = clock;
    this.endpoint = server.endpoint;
    this.client = new KinesisClient(clients.settings(server.endpoint));
  }

  async createStream(stream: string, shards: number): Promise<void> {
    await this.client.send(new CreateStreamCommand({ StreamName: stream, ShardCount: shards }));
    await this.#untilActive(stream);
  }

  async deleteStream(stream: string): Promise<void> {
    await this.client.send(new DeleteStreamCommand({ StreamName: stream }));
    for (const shard of this.#arrivals.keys()) if (shard.startsWith(`${stream}/`)) this.#arrivals.delete(shard);
  }

  async listShards(stream: string): Promise<KinesisShard[]> {
    return (await this.client.send(new ListShardsCommand({ StreamName: stream }))).Shards ?? [];
  }

  /** Splits a shard down the middle. */
  async splitShard(stream: string, shardId: string): Promise<void> {
    const range = (await this.listShards(stream)).find(({ ShardId }): boolean => ShardId === shardId)?.HashKeyRange;
    const middle = (BigInt(range?.StartingHashKey ?? 0) + BigInt(range?.EndingHashKey ?? 0)) / 2n;
    await this.client.send(
      new SplitShardCommand({ StreamName: stream, ShardToSplit: shardId, NewStartingHashKey: String(middle) }),
    );
    await this.#untilActive(stream);
  }

  /** Undefined for a record put in CBOR, as the Java SDK does: kinesalite's own time then has to do. */
  arrivalTimeOf(stream: string, shardId: string, sequenceNumber: string): number | undefined {
    const arrivals = this.#arrivals.get(`${stream}/${shardId}`) ?? [];
    const arrival = arrivals[countWhile(arrivals, ({ last }): boolean => last < sequenceNumber)];
    return arrival !== undefined && arrival.first <= sequenceNumber ? arrival.time : undefined;
  }

  close(): Promise<void> {
    return this.#server.close();
  }

  async #untilActive(stream: string): Promise<void> {
    const describe = new DescribeStreamSummaryCommand({ StreamName: stream });
    while ((await this.client.send(describe)).StreamDescriptionSummary?.StreamStatus !== 'ACTIVE') await sleep(1);
    this.changes++;
  }

  /** Answers a request as its server would, whose checks of the caller are then up to whoever asks. */
  async handle(incoming: Request): Promise<Reply> {
    const operation = operationOf(incoming);
    const isJson = incoming.headers['content-type']?.includes('json') === true;
    const request = isJson ? withStreamName(incoming) : incoming;
    const reply = await ask(
      this.#kinesalite,
      isJson && operation === 'GetShardIterator' ? this.#withoutTimestamp(request) : request,
    );
    if (operation.startsWith('PutRecord') && reply.status === 200) {
      if (isJson) {
        const outcome = JSON.parse(reply.body.toString());
        this.#noteArrivals(jsonOf<{ StreamName: string }>(request).StreamName, outcome.Records ?? [outcome]);
      }
      this.changes++;
    }
    return reply;
  }

  #noteArrivals(stream: string, outcomes: readonly PutOutcome[]): void {
    const time = this.#clock.now();
    const byShard = new Map<string, Arrival>();
    for (const { ShardId: shardId, SequenceNumber: last } of outcomes) {
      const arrival = byShard.get(shardId);
      if (arrival === undefined) byShard.set(shardId, { first: last, last, time });
      else arrival.last = last;
    }
    for (const [shardId, arrival] of byShard) {
      const arrivals = this.#arrivals.get(`${stream}/${shardId}`) ?? [];
      this.#arrivals.set(`${stream}/${shardId}`, arrivals);
      arrivals.push(arrival);
    }
  }

  /** kinesalite never answers AT_TIMESTAMP when no record is that recent, so the time becomes a position here. */
  #withoutTimestamp(request: Request): Request {
    const { Timestamp: seconds, ...input } = jsonOf<Record<string, unknown>>(request);
    if (input.ShardIteratorType !== 'AT_TIMESTAMP' || typeof seconds !== 'number') return request;
    const arrivals = this.#arrivals.get(`${input.StreamName}/${input.ShardId}`) ?? [];
    const before = arrivals[countWhile(arrivals, ({ time }): boolean => time < seconds * 1000) - 1];
    const start =
      before === undefined
        ? { ShardIteratorType: 'TRIM_HORIZON' }
        : { ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: before.last };
    return { ...request, body: Buffer.from(JSON.stringify({ ...input, ...start })) };
  }
}

/** kinesalite predates `StreamARN`. */
function withStreamName(request: Request): Request {
  const { StreamARN: arn, ...input } = jsonOf<Record<string, unknown>>(request);
  if (typeof arn !== 'string') return request;
  input.StreamName ??= nameIn(arn);
  return { ...request, body: Buffer.from(JSON.stringify(input)) };
}

/** The length of the leading run that passes `test`, by bisection. */
function countWhile(arrivals: readonly Arrival[], test: (arrival: Arrival) => boolean): number {
  let low = 0;
  let high = arrivals.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(arrivals[middle] as Arrival)) low = middle + 1;
    else high = middle;
  }
  return low;
}
