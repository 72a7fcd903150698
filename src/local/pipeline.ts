import { setTimeout as sleep } from 'node:timers/promises';
import { ASYNC_RETRY_DELAYS_MS } from '../account/lambda/function.ts';
import type { Poller } from '../account/lambda/pollers.ts';
import { isNamed } from '../aws/clients.ts';
import { HEARTBEAT_PAYLOAD } from '../aws/config.ts';
import { type Job, needsShuffle, totalPartitions } from '../job/job.ts';
import { systemClock } from '../runtime/platform.ts';
import type { Runtime } from '../runtime/task/api.ts';
import type { PartitionView } from '../runtime/task/inspect.ts';
import { requireCount } from '../windowing/errors.ts';
import { LOCAL_CREDENTIALS, LOCAL_REGION } from './account.ts';
import { localStreamPoller } from './feeds.ts';
import { LocalFunctions } from './functions.ts';
import type { LocalKinesis } from './kinesis.ts';
import { Meter } from './meter.ts';
import type { PipelineOptions } from './options.ts';
import type { Put } from './producer.ts';
import { type LocalServices, startServices } from './services.ts';

const DEFAULT_BATCH_SIZE = 1000;
const MAX_BATCH_SIZE = 10_000;
const MAX_FIFO_BATCH_SIZE = 10;
const MAX_SHARDS = 500;
const HEARTBEAT_MS = 5 * 60_000;
const DRAIN_ATTEMPTS = 5;
const DRAIN_BACKOFF_MS = 20;
const IDLE_POLL_MS = 100;
const FAILED_POLL_MS = 1000;
const END_OF_INPUT_MS = 24 * 3600_000;

/** Starts the local servers on 127.0.0.1, and runs the job's real handlers against them through the real SDK. */
export async function startLocalPipeline(job: Job, options: PipelineOptions = {}): Promise<LocalPipeline> {
  const maxBatchSize = options.source === 'sqs-fifo' ? MAX_FIFO_BATCH_SIZE : MAX_BATCH_SIZE;
  const { shards = 1, batchSize = Math.min(DEFAULT_BATCH_SIZE, maxBatchSize) } = options;
  requireCount('The batch size', batchSize, maxBatchSize);
  requireCount('The number of shards', shards, MAX_SHARDS);
  const fire = (event: unknown): Promise<void> => pipeline.fire(event);
  const writers = (options.shuffle ?? needsShuffle(job)) ? totalPartitions(job) : 0;
  const services = await startServices({ ...options, jobName: job.name, writers, fire });
  const pipeline: LocalPipeline = new LocalPipeline(job, services, { ...options, batchSize });
  return pipeline;
}

export class LocalPipeline {
  /** The servers, their endpoints, and the functions' configuration, which names every resource. */
  readonly services: LocalServices;
  /** Of the functions' use of the state table. */
  readonly meter: Meter;
  readonly batchSize: number;
  /** Puts records into the source. */
  readonly put: Put;
  readonly #job: Job;
  readonly #functions: LocalFunctions;
  /** The source's, and then those of the writers' streams. */
  readonly #pollers: Poller[];
  readonly #closing = new AbortController();
  readonly #stopping = new AbortController();
  readonly #polling: Promise<void> | undefined;
  #inspector: Runtime | undefined;
  #polls: Promise<unknown> = Promise.resolve();
  #inspections: Promise<unknown> = Promise.resolve();

  constructor(job: Job, services: LocalServices, options: PipelineOptions & { batchSize: number }) {
    const { batchSize, polling = 'auto' } = options;
    const { stateTable, shuffle } = services.config;
    this.services = services;
    this.meter = new Meter(stateTable);
    this.batchSize = batchSize;
    this.put = services.put;
    this.#job = job;
    this.#functions = new LocalFunctions(job, services, options, this.meter);
    const invoke = (event: unknown): Promise<void> => this.#functions.invoke('ingest', event);
    this.#pollers = [services.sourcePoller({ batchSize, invoke, concurrent: polling === 'auto' })];
    for (let writer = 0; shuffle && writer < totalPartitions(job); writer++) {
      const write = (event: unknown): Promise<void> => this.#functions.invoke(writer, event);
      const mapping = { arn: shuffle.streamArnPrefix + writer, batchSize: DEFAULT_BATCH_SIZE, invoke: write };
      this.#pollers.push(localStreamPoller(services.kinesis as LocalKinesis, mapping));
    }
    this.#planHeartbeat();
    if (polling === 'auto') this.#polling = this.#keepPolling();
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
    return this.#drain(this.#pollers, this.#stopping.signal);
  }

  /** Invokes the fire function as Scheduler does: a failure goes to `onError`, and is retried later. */
  async fire(event: unknown, retries = 0): Promise<void> {
    try {
      await this.#functions.invoke('fire', event);
    } catch (error) {
      const delayMs = ASYNC_RETRY_DELAYS_MS[retries];
      if (delayMs === undefined || isNamed(error, 'JobError')) return;
      this.services.agenda.add(this.services.clock.now() + delayMs, (): Promise<void> => this.fire(event, retries + 1));
    }
    // The wake-up is now in a writer's stream. If that writer fails, `onError` is told, and the wake-up stays there.
    const writers = this.#pollers.slice(1);
    if (writers.length > 0) await this.#drain(writers, this.#stopping.signal).catch((): void => {});
  }

  /** The committed state. Reading it is not metered. */
  inspect(): Promise<PartitionView[]> {
    const views = this.#inspections.then((): Promise<PartitionView[]> => {
      this.#inspector ??= new LocalFunctions(this.#job, this.services, {}).createRuntime();
      return this.#inspector.inspect();
    });
    this.#inspections = Promise.allSettled([views]);
    return views;
  }

  /** Drains the source, stops the functions, and closes every window as at the end of a file. */
  async endInput(latestFiltered?: number): Promise<void> {
    await this.drain();
    await this.#stop();
    await this.#functions.createRuntime().endInput(this.services.clock.now() + END_OF_INPUT_MS, latestFiltered);
    // Later stages end when their writer has read that every partition has.
    await this.#drain(this.#pollers.slice(1), this.#closing.signal);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#stop();
    await this.#inspections;
    await this.services.close();
  }

  async #stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([this.services.agenda.stop(), this.#polls, this.#polling]);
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
        if (!(await this.#poll(this.#pollers))) await systemClock.sleep(IDLE_POLL_MS, signal);
      } catch (error) {
        if (isNamed(error, 'JobError')) return;
        await systemClock.sleep(FAILED_POLL_MS, signal);
      }
    }
  }

  #planHeartbeat(): void {
    this.services.agenda.add(this.services.clock.now() + HEARTBEAT_MS, (): Promise<void> => {
      this.#planHeartbeat();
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
