import { setTimeout as sleep } from 'node:timers/promises';
import { ASYNC_RETRY_DELAYS_MS } from '../account/lambda/function.ts';
import { type Poller, QueuePoller, StreamPoller } from '../account/lambda/pollers.ts';
import { nameIn } from '../account/service.ts';
import { isNamed, type Service } from '../aws/clients.ts';
import { HEARTBEAT_PAYLOAD } from '../aws/config.ts';
import { type Job, needsShuffle, totalPartitions } from '../job/job.ts';
import { type Clock, systemClock } from '../runtime/platform.ts';
import type { Runtime } from '../runtime/task/api.ts';
import type { PartitionView } from '../runtime/task/inspect.ts';
import { requireCount } from '../windowing/errors.ts';
import { LOCAL_CREDENTIALS, LOCAL_REGION, type LocalClientSettings } from './account.ts';
import { LocalStreamFeed, localQueueFeed } from './feeds.ts';
import { LocalFunctions } from './functions.ts';
import type { LocalKinesis } from './kinesis.ts';
import type { Usage } from './meter.ts';
import type { PipelineOptions } from './options.ts';
import { type Put, queueProducer, streamProducer } from './producer.ts';
import { type LocalServices, startServices } from './services.ts';

const DEFAULT_BATCH_SIZE = 1000;
const MAX_BATCH_SIZE = 10_000;
const MAX_FIFO_BATCH_SIZE = 10;
const MAX_SHARDS = 500;
const DEFAULT_HEARTBEAT_MS = 5 * 60_000;
const DRAIN_ATTEMPTS = 5;
const DRAIN_BACKOFF_MS = 20;
const IDLE_POLL_MS = 100;
const FAILED_POLL_MS = 1000;
const END_OF_INPUT_MS = 24 * 3600_000;

/** Starts the local servers on 127.0.0.1, and runs the job's real handlers against them through the real SDK. */
export async function startLocalPipeline(job: Job, options: PipelineOptions = {}): Promise<LocalPipeline> {
  const maxBatchSize = options.source === 'sqs-fifo' ? MAX_FIFO_BATCH_SIZE : MAX_BATCH_SIZE;
  const { clock = systemClock, shards = 1, batchSize = Math.min(DEFAULT_BATCH_SIZE, maxBatchSize) } = options;
  requireCount('The batch size', batchSize, maxBatchSize);
  requireCount('The number of shards', shards, MAX_SHARDS);
  const fire = (event: unknown): Promise<void> => pipeline.fire(event);
  const writers = (options.shuffle ?? needsShuffle(job)) ? totalPartitions(job) : 0;
  const services = await startServices({ jobName: job.name, clock, options, writers, fire });
  const pipeline: LocalPipeline = new LocalPipeline(job, services, { ...options, clock, batchSize });
  return pipeline;
}

export class LocalPipeline {
  /** The servers, their endpoints, and the functions' configuration, which names every resource. */
  readonly services: LocalServices;
  readonly functions: LocalFunctions;
  /** The source's. */
  readonly poller: Poller;
  readonly batchSize: number;
  /** Puts records into the source. */
  readonly put: Put;
  readonly #clock: Clock;
  /** Of the writers' streams. Empty without `shuffle`. */
  readonly #writers: Poller[] = [];
  readonly #closing = new AbortController();
  readonly #stopping = new AbortController();
  readonly #loops: Promise<void>[] = [];
  #inspector: Runtime | undefined;
  #polls: Promise<unknown> = Promise.resolve();
  #inspections: Promise<unknown> = Promise.resolve();

  constructor(job: Job, services: LocalServices, options: PipelineOptions & { clock: Clock; batchSize: number }) {
    const { clock, batchSize, heartbeatMs = DEFAULT_HEARTBEAT_MS } = options;
    const { config, agenda, sqs } = services;
    this.services = services;
    this.batchSize = batchSize;
    this.#clock = clock;
    const settingsFor = (service: Service): LocalClientSettings => this.clientSettings(service);
    this.functions = new LocalFunctions({ job, config, clock, options, settingsFor });
    const invoke = (event: unknown): Promise<void> => this.functions.invoke('ingest', event);
    const { arn } = config.source;
    if (config.source.kind === 'kinesis') {
      const kinesis = services.kinesis as LocalKinesis;
      const concurrent = options.polling !== 'manual';
      this.poller = new StreamPoller(new LocalStreamFeed(kinesis, config.source.streamName), {
        arn,
        batchSize,
        invoke,
        concurrent,
      });
      this.put = streamProducer(kinesis, config.source.streamName);
    } else {
      this.poller = new QueuePoller(localQueueFeed(sqs, config.source.queueUrl), { arn, batchSize, invoke });
      this.put = queueProducer(sqs, config.source.queueUrl);
    }
    for (let writer = 0; config.shuffle && writer < totalPartitions(job); writer++) {
      const streamArn = config.shuffle.streamArnPrefix + writer;
      const feed = new LocalStreamFeed(services.kinesis as LocalKinesis, nameIn(streamArn));
      const write = (event: unknown): Promise<void> => this.functions.invoke('writer', event, writer);
      this.#writers.push(new StreamPoller(feed, { arn: streamArn, batchSize: DEFAULT_BATCH_SIZE, invoke: write }));
    }
    if (heartbeatMs !== false) this.#planHeartbeat(heartbeatMs);
    if (options.polling !== 'manual') this.#loops.push(this.#keepPolling());
    if (options.timers !== 'manual') this.#loops.push(agenda.keepRunning());
  }

  get usage(): Usage {
    return structuredClone(this.functions.meter.usage);
  }

  /** For an SDK client in this process. */
  clientSettings(service: Service): LocalClientSettings {
    const endpoint = this.services.endpoints[service];
    if (endpoint === undefined) throw new Error(`The local pipeline runs no ${service} server.`);
    return this.services.clients.settings(endpoint);
  }

  /** For another process, such as the AWS CLI. Services that are not running are sent to a local server too. */
  get environment(): Record<string, string> {
    const variables: Record<string, string> = {
      AWS_REGION: LOCAL_REGION,
      AWS_ACCESS_KEY_ID: LOCAL_CREDENTIALS.accessKeyId,
      AWS_SECRET_ACCESS_KEY: LOCAL_CREDENTIALS.secretAccessKey,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_ENDPOINT_URL: this.services.endpoints.scheduler as string,
    };
    for (const [service, endpoint] of Object.entries(this.services.endpoints)) {
      variables[`AWS_ENDPOINT_URL_${service.toUpperCase()}`] = endpoint;
    }
    return variables;
  }

  /** Delivers everything that is in the source. Throws a `JobError` at once, and another error if it persists. */
  drain(): Promise<void> {
    return this.#drain([this.poller, ...this.#writers], this.#stopping.signal);
  }

  /** Invokes the fire function as Scheduler does: a failure goes to `onError`, and is retried later. */
  async fire(event: unknown, retries = 0): Promise<void> {
    try {
      await this.functions.invoke('fire', event);
    } catch (error) {
      const delayMs = ASYNC_RETRY_DELAYS_MS[retries];
      if (delayMs === undefined || isNamed(error, 'JobError')) return;
      this.services.agenda.add(this.#clock.now() + delayMs, (): Promise<void> => this.fire(event, retries + 1));
    }
    // The wake-up is now in a writer's stream. If that writer fails, `onError` is told, and the wake-up stays there.
    if (this.#writers.length > 0) await this.#drain(this.#writers, this.#stopping.signal).catch((): void => {});
  }

  /** The committed state. Reading it is not metered. */
  inspect(): Promise<PartitionView[]> {
    const views = this.#inspections.then((): Promise<PartitionView[]> => {
      this.#inspector ??= this.functions.createRuntime('unmetered');
      return this.#inspector.inspect();
    });
    this.#inspections = Promise.allSettled([views]);
    return views;
  }

  /** Drains the source, stops the functions, and closes every window as at the end of a file. */
  async endInput(latestFiltered?: number): Promise<void> {
    await this.drain();
    await this.#stop();
    await this.functions.createRuntime('metered').endInput(this.#clock.now() + END_OF_INPUT_MS, latestFiltered);
    // Later stages end when their writer has read that every partition has.
    await this.#drain(this.#writers, this.#closing.signal);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#stop();
    await this.#inspections;
    await this.services.close();
  }

  async #stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([this.services.agenda.stop(), this.#polls, ...this.#loops]);
  }

  async #drain(pollers: readonly Poller[], signal: AbortSignal): Promise<void> {
    for (let failures = 0; !signal.aborted; ) {
      try {
        if (!(await this.#poll(pollers))) return;
        failures = 0;
      } catch (error) {
        if (isNamed(error, 'JobError') || ++failures === DRAIN_ATTEMPTS) throw error;
        await sleep(DRAIN_BACKOFF_MS * 2 ** failures);
      }
    }
  }

  /** One round at a time, so that `drain` and the background loop never deliver a shard's records out of order. */
  #poll(pollers: readonly Poller[]): Promise<boolean> {
    const round = this.#polls.then((): Promise<boolean> => pollInTurn(pollers));
    this.#polls = Promise.allSettled([round]);
    return round;
  }

  async #keepPolling(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        if (!(await this.#poll([this.poller, ...this.#writers]))) await systemClock.sleep(IDLE_POLL_MS, signal);
      } catch (error) {
        if (isNamed(error, 'JobError')) return;
        await systemClock.sleep(FAILED_POLL_MS, signal);
      }
    }
  }

  #planHeartbeat(everyMs: number): void {
    this.services.agenda.add(this.#clock.now() + everyMs, (): Promise<void> => {
      this.#planHeartbeat(everyMs);
      return this.fire(HEARTBEAT_PAYLOAD);
    });
  }
}

/** In turn, which makes a run repeatable. One that fails does not hold up the others. */
async function pollInTurn(pollers: readonly Poller[]): Promise<boolean> {
  const polls: Promise<boolean>[] = [];
  for (const poller of pollers) {
    polls.push(poller.poll());
    await Promise.allSettled(polls.slice(-1));
  }
  return (await Promise.all(polls)).includes(true);
}
