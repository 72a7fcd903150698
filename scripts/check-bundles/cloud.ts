import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DynamoDBClient, paginateScan } from '@aws-sdk/client-dynamodb';
import { PutRecordCommand, PutRecordsCommand } from '@aws-sdk/client-kinesis';
import { StreamPoller } from '../../src/account/lambda/pollers.ts';
import type { Reject } from '../../src/job/reject.ts';
import { LocalStreamFeed } from '../../src/local/feeds.ts';
import { type LocalServer, serve } from '../../src/local/http.ts';
import type { LocalKinesis } from '../../src/local/kinesis.ts';
import { type LocalServices, startServices } from '../../src/local/services.ts';
import { systemClock } from '../../src/runtime/system-clock.ts';
import type { Failure } from '../../src/windowing/result.ts';
import { Containers } from './containers.ts';
import { type DeployedFunction, type Deployment, deploy, synthesize } from './deployment.ts';
import { type Random, slotOf } from './input.ts';
import { RecordingProxy } from './proxy.ts';

/** Far below the template's, for many more commits to be killed in. */
const BATCH_SIZE = 400;
/** Lambda retries an asynchronous call twice. It waits minutes between tries; here it goes to the queue's end. */
const FIRE_ATTEMPTS = 3;
/** Enough for wake-ups to overlap. Without a limit, cold starts on a small machine slow each other into time-outs. */
const FIRE_CONCURRENCY = 2;

/** The synthesized stack, deployed to local servers and child processes. */
export class Cloud {
  readonly containers: Containers;
  readonly rejects: (Reject | Failure)[] = [];
  /** Records in the batches that ingest has finished. */
  consumed = 0;
  deployment!: Deployment;
  proxy!: RecordingProxy;
  #services!: LocalServices;
  #server!: LocalServer;
  #kinesis!: LocalKinesis;
  #stream!: { readonly arn: string; readonly streamName: string };
  #loops: Promise<void>[] = [];
  readonly #wakeUps: { readonly event: unknown; attempts: number }[] = [];
  #stopped = false;

  static async start(directory: string, random: Random): Promise<Cloud> {
    const cloud = new Cloud(directory, random);
    await cloud.#start(join(directory, 'cdk.out'));
    return cloud;
  }

  private constructor(directory: string, random: Random) {
    this.containers = new Containers(random, (text) => appendFileSync(join(directory, 'functions.log'), text));
  }

  async #start(outdir: string): Promise<void> {
    const resources = synthesize(outdir);
    this.#services = await startServices({
      jobName: 'check',
      clock: systemClock,
      options: { shards: 2, sinks: ['kinesis', 'sqs'], onReject: (entry) => this.rejects.push(entry) },
      fire: async (event): Promise<void> => void this.#wakeUps.push({ event, attempts: 0 }),
    });
    const { config, endpoints, kinesis, agenda } = this.#services;
    if (config.source.kind !== 'kinesis' || kinesis === undefined) throw new Error('The local source is not a stream.');
    this.#kinesis = kinesis;
    this.#stream = config.source;
    this.deployment = deploy(resources, outdir, config);
    this.proxy = new RecordingProxy(endpoints, this.containers);
    this.#server = await serve((request) => this.proxy.handle(request));
    const firing = Array.from({ length: FIRE_CONCURRENCY }, () => this.#keepFiring());
    this.#loops = [agenda.keepRunning(), this.#keepPolling(), ...firing];
  }

  invoke(deployed: DeployedFunction, event: unknown): Promise<void> {
    return this.containers.invoke(deployed, event, this.#server.endpoint);
  }

  async put(lines: readonly string[]): Promise<void> {
    const records = lines.map((line) => ({ Data: Buffer.from(line), PartitionKey: line.split(',')[0] }));
    const command = new PutRecordsCommand({ StreamName: this.#stream.streamName, Records: records });
    if ((await this.#kinesis.client.send(command)).FailedRecordCount) throw new Error('The stream refused records.');
  }

  async putInEveryShard(line: string): Promise<void> {
    const { streamName } = this.#stream;
    for (const { HashKeyRange: keys, SequenceNumberRange: numbers } of await this.#kinesis.listShards(streamName)) {
      if (numbers?.EndingSequenceNumber !== undefined) continue;
      const record = { Data: Buffer.from(line), PartitionKey: '-', ExplicitHashKey: keys?.StartingHashKey };
      await this.#kinesis.client.send(new PutRecordCommand({ StreamName: streamName, ...record }));
    }
  }

  splitFirstShard(): Promise<void> {
    return this.#kinesis.splitShard(this.#stream.streamName, 'shardId-000000000000');
  }

  /** The final rows of the results table, as JSON by key and hour. */
  async tableFinals(): Promise<Map<string, string>> {
    const { clients, endpoints, config } = this.#services;
    const client = new DynamoDBClient(clients.settings(endpoints.dynamodb ?? ''));
    const finals = new Map<string, string>();
    for await (const page of paginateScan({ client }, { TableName: config.resultsTable?.name })) {
      for (const { pk, windowStart, value, final } of page.Items ?? []) {
        if (final?.BOOL) finals.set(slotOf(pk?.S?.replace('key#', '') ?? '', Number(windowStart?.N)), value?.S ?? '');
      }
    }
    return finals;
  }

  /** Stops reading the stream and calling `fire`. */
  async stopInvoking(): Promise<void> {
    this.#stopped = true;
    await Promise.all([this.#services.agenda.stop(), ...this.#loops]);
  }

  async close(): Promise<void> {
    const stopping = this.stopInvoking();
    this.containers.stop();
    await stopping;
    await this.#server.close();
    await this.#services.close();
  }

  async #keepFiring(): Promise<void> {
    while (!this.#stopped) {
      const wakeUp = this.#wakeUps.shift();
      try {
        await (wakeUp ? this.invoke(this.deployment.fire, wakeUp.event) : sleep(20));
      } catch {
        if (wakeUp && ++wakeUp.attempts < FIRE_ATTEMPTS) this.#wakeUps.push(wakeUp);
      }
    }
  }

  async #keepPolling(): Promise<void> {
    const poller = new StreamPoller(new LocalStreamFeed(this.#kinesis, this.#stream.streamName), {
      arn: this.#stream.arn,
      batchSize: BATCH_SIZE,
      concurrent: true,
      invoke: async (event): Promise<void> => {
        if (this.#stopped) return;
        await this.invoke(this.deployment.ingest, event);
        this.consumed += event.Records.length;
      },
    });
    // The containers keep the errors; the poller's part is to offer the batch again.
    while (!this.#stopped) if (!(await poller.poll().catch(() => false))) await sleep(50);
  }
}
