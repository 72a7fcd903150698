import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DynamoDBClient, paginateScan } from '@aws-sdk/client-dynamodb';
import type { Poller } from '../../src/account/lambda/pollers.ts';
import type { Random } from '../../src/account/random.ts';
import { nameIn } from '../../src/account/service.ts';
import type { SourceEvent } from '../../src/aws/source-records.ts';
import type { Reject } from '../../src/job/reject.ts';
import { localStreamPoller } from '../../src/local/feeds.ts';
import { type LocalServer, serve } from '../../src/local/http.ts';
import type { LocalKinesis } from '../../src/local/kinesis.ts';
import { type LocalServices, startServices } from '../../src/local/services.ts';
import { createQueue } from '../../src/local/sqs.ts';
import type { Failure } from '../../src/windowing/result.ts';
import { Containers } from './containers.ts';
import { type DeployedFunction, type Deployment, deploy, type Synthesized } from './deployment.ts';
import { slotOf } from './input.ts';
import { RecordingProxy } from './proxy.ts';
import { type Source, type SourceKind, sourceOf } from './source.ts';

/** Lambda retries an asynchronous call twice. It waits minutes between tries; here it goes to the queue's end. */
const FIRE_ATTEMPTS = 3;
/** Enough for wake-ups to overlap. Without a limit, cold starts on a small machine slow each other into time-outs. */
const FIRE_CONCURRENCY = 2;

/** Few, for many commits to be killed in, but enough that some of them need a segment in S3. */
const ENVELOPES_PER_BATCH = 4;

type FunctionName = DeployedFunction['name'];

/** Local servers and child processes, to which a synthesized stack is deployed. */
export class Cloud {
  readonly containers: Containers;
  readonly rejects: (Reject | Failure)[] = [];
  /** Scheduler's calls and timer messages that are due, and wait for the fire function. */
  readonly wakeUps: { readonly event: unknown; attempts: number }[] = [];
  /** Lines in the batches that ingest has finished. */
  consumed = 0;
  deployment!: Deployment;
  proxy!: RecordingProxy;
  source!: Source;
  /** Runs after ingest has succeeded. A throw makes the batch come again. */
  afterBatch: (() => void) | undefined;
  #services!: LocalServices;
  #server!: LocalServer;
  #deadLettersUrl!: string;
  readonly #loops = new Set<{ name: FunctionName; isStopped: boolean; done: Promise<unknown> }>();
  /** By the stream's ARN. They keep their positions from one deployment to the next. */
  readonly #writerPollers = new Map<string, Poller>();
  #envelopesRead = 0;

  static async start(directory: string, random: Random, source: SourceKind): Promise<Cloud> {
    const cloud = new Cloud(directory, random);
    await cloud.#start(source);
    return cloud;
  }

  private constructor(directory: string, random: Random) {
    this.containers = new Containers(random, (text) => appendFileSync(join(directory, 'functions.log'), text));
  }

  async #start(source: SourceKind): Promise<void> {
    this.#services = await startServices({
      jobName: 'check',
      source,
      shards: 2,
      sinks: ['kinesis', 'sqs'],
      onReject: (entry) => this.rejects.push(entry),
      fire: async (event): Promise<void> => void this.wakeUps.push({ event, attempts: 0 }),
    });
    this.#deadLettersUrl = await createQueue(this.#services.sqs, 'events-dead-letters');
    this.source = sourceOf(this.#services, (event) => this.#ingest(event));
    this.proxy = new RecordingProxy(this.#services.endpoints, this.containers);
    this.#server = await serve((request) => this.proxy.handle(request));
  }

  get envelopesWaiting(): number {
    return this.proxy.envelopes - this.#envelopesRead;
  }

  /**
   * Creates or updates the stack, and lets Lambda and Scheduler call its functions.
   * `butIngest` stops short of the last function that CloudFormation updates.
   */
  async deploy(stack: Synthesized, { butIngest = false } = {}): Promise<void> {
    await this.stopInvoking();
    this.containers.stop();
    const next = deploy(stack, this.#services.config, this.#deadLettersUrl);
    this.deployment = butIngest ? { ...next, ingest: this.deployment.ingest } : next;
    for (const arn of next.writers.keys()) {
      const poller = this.#writerPollers.get(arn) ?? (await this.#createWriterStream(arn));
      this.#keep('writer', 1, () => poller.poll().catch(() => false));
    }
    this.#keep('fire', FIRE_CONCURRENCY, () => this.#fireNext());
    // The containers keep the errors; the poller's part is to offer the batch again.
    this.#keep('ingest', 1, () => this.source.poller.poll().catch(() => false));
  }

  invoke(deployed: DeployedFunction, event: unknown): Promise<void> {
    return this.containers.invoke(deployed, event, this.#server.endpoint);
  }

  /** The final rows of the results table, as JSON by key and hour. */
  async tableFinals(): Promise<Map<string, string>> {
    const { clientSettings, config } = this.#services;
    const client = new DynamoDBClient(clientSettings('dynamodb'));
    const finals = new Map<string, string>();
    for await (const page of paginateScan({ client }, { TableName: config.resultsTable?.name })) {
      for (const { pk, windowStart, value, final } of page.Items ?? []) {
        if (final?.BOOL) finals.set(slotOf(pk?.S?.replace('key#', '') ?? '', Number(windowStart?.N)), value?.S ?? '');
      }
    }
    return finals;
  }

  /** Stops calling one function, or all. Resolves when the invocations under way have ended. */
  async stopInvoking(only?: FunctionName): Promise<void> {
    const loops = [...this.#loops].filter(({ name }) => name === (only ?? name));
    for (const loop of loops) loop.isStopped = true;
    await Promise.all(loops.map(({ done }) => done));
  }

  async close(): Promise<void> {
    const stopping = Promise.all([this.stopInvoking(), this.#services.agenda.stop()]);
    this.containers.stop();
    await stopping;
    this.containers.stop();
    await this.#server.close();
    await this.#services.close();
  }

  /** `step` says whether it found anything to do. */
  #keep(name: FunctionName, concurrency: number, step: () => Promise<boolean>): void {
    const run = async (): Promise<void> => {
      await sleep(0);
      while (!loop.isStopped) if (!(await step())) await sleep(20);
    };
    const loop = { name, isStopped: false, done: Promise.all(Array.from({ length: concurrency }, run)) };
    this.#loops.add(loop);
  }

  async #createWriterStream(arn: string): Promise<Poller> {
    const kinesis = this.#services.kinesis as LocalKinesis;
    await kinesis.createStream(nameIn(arn), 1);
    const invoke = async (event: SourceEvent): Promise<void> => {
      await this.invoke(this.deployment.writers.get(arn) as DeployedFunction, event);
      this.#envelopesRead += event.Records.length;
    };
    const poller = localStreamPoller(kinesis, { arn, batchSize: ENVELOPES_PER_BATCH, invoke });
    this.#writerPollers.set(arn, poller);
    return poller;
  }

  async #fireNext(): Promise<boolean> {
    const wakeUp = this.wakeUps.shift();
    if (wakeUp === undefined) return false;
    await this.invoke(this.deployment.fire, wakeUp.event).catch(() => {
      if (++wakeUp.attempts < FIRE_ATTEMPTS) this.wakeUps.push(wakeUp);
    });
    return true;
  }

  async #ingest(event: SourceEvent): Promise<void> {
    await this.invoke(this.deployment.ingest, event);
    this.afterBatch?.();
    for (const record of event.Records) this.consumed += 'body' in record ? record.body.split('\n').length : 1;
  }
}
