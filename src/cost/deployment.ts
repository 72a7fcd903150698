import { createFireHandler } from '../../functions/fire.ts';
import { createIngestHandler } from '../../functions/ingest.ts';
import { DEFAULTS } from '../../infra/defaults.ts';
import { type Config, HEARTBEAT_PAYLOAD } from '../aws/config.ts';
import type { InvocationContext } from '../aws/container.ts';
import type { Job } from '../job/job.ts';
import type { FunctionName } from '../local/meter.ts';
import type { Clock } from '../runtime/ports.ts';
import { Account } from './account.ts';
import { MODEL } from './model.ts';
import { PacedStream, STREAM_ARN, type Traffic } from './stream.ts';
import { RESULTS_TABLE, STATE_TABLE, type StateItems, Tables } from './tables.ts';
import { type Processor, seededRandom, Timeline } from './timeline.ts';
import { noUsage, type Usage, weightedSum } from './usage.ts';

/** The construct's props that bear on cost and speed. */
export interface Settings {
  readonly memoryMb: number;
  readonly batchSize: number;
  readonly batchingWindowSeconds: number;
  readonly resultsTable: boolean;
  readonly preciseTimers: boolean;
  readonly metrics: Config['metrics'];
}

export const DEFAULT_SETTINGS: Settings = {
  memoryMb: DEFAULTS.memoryMb,
  batchSize: DEFAULTS.batchSize,
  batchingWindowSeconds: DEFAULTS.batchingWindowSeconds,
  resultsTable: true,
  preciseTimers: true,
  metrics: 'alarms',
};

export interface DeploymentOptions extends Partial<Settings> {
  readonly start: number;
  /** Leaves CPU time out of virtual time, so that every count repeats exactly. */
  readonly deterministic?: boolean;
  /** What an earlier run left in the state table. */
  readonly state?: StateItems;
}

interface Container {
  readonly name: FunctionName;
  readonly processor: Processor;
  readonly handler: (event: never, context: InvocationContext) => Promise<void>;
}

const FIRE_ARN = 'arn:aws:lambda:us-east-1:000000000000:function:fire';
const POLL_EVERY_MS = 1000;
/** Without it, shards that began in step would stay so, and those that did not would never meet. */
const POLL_JITTER_MS = 200;
const RETRY_AFTER_MS = 1000;

/** A job's real handlers in virtual time, invoked as Lambda and Scheduler would. Each shard has its own container. */
export class SimulatedDeployment {
  readonly settings: Settings & DeploymentOptions;
  readonly timeline: Timeline;
  readonly account: Account;
  readonly tables: Tables;
  /** The custom metrics that have been given a value. */
  readonly metricNames = new Set<string>();
  /** Why the last failed invocation failed. */
  lastError: unknown;
  readonly #usage = noUsage();
  readonly #job: Job;
  readonly #stream: PacedStream;
  readonly #random = seededRandom(1);
  readonly #idleFire: Container[] = [];
  readonly #offsets: number[];
  readonly #outboxDepths: number[] = [];

  constructor(job: Job, traffic: Traffic, options: DeploymentOptions) {
    const timeline = new Timeline(options.start);
    this.timeline = timeline;
    this.#job = job;
    this.settings = { ...DEFAULT_SETTINGS, ...options };
    this.#stream = new PacedStream(traffic, options.start);
    this.tables = new Tables(timeline, this.#usage, options.state);
    const invokeFire = (event: unknown): void => void this.#fire(event);
    this.account = new Account({ timeline, usage: this.#usage, stream: this.#stream, tables: this.tables, invokeFire });
    this.#offsets = Array.from({ length: traffic.shards }, (): number => 0);
    for (const shard of this.#offsets.keys()) void this.#poll(shard);
    void this.#beat();
  }

  /** How long the oldest record that is not yet handled has waited. */
  get backlogMs(): number {
    const arrivals = this.#offsets.map((offset, shard): number => this.#stream.arrivalTime(shard, offset));
    return Math.max(this.timeline.now - Math.min(...arrivals), 0);
  }

  /** Results and rejects not yet delivered, as last logged. */
  get outboxDepth(): number {
    return this.#outboxDepths.reduce((total, depth): number => total + depth, 0);
  }

  /** Resolves to what was used in that time. */
  async run(durationMs: number): Promise<Usage> {
    const before = { ...this.#usage };
    await this.timeline.runUntil(this.timeline.now + durationMs);
    return weightedSum([this.#usage, 1], [before, -1]);
  }

  async #poll(shard: number): Promise<void> {
    const { batchSize, batchingWindowSeconds } = this.settings;
    const { timeline } = this;
    const container = this.#start('ingest');
    const windowMs = batchingWindowSeconds * 1000;
    // The first window is cut short by chance, since nothing puts Lambda's pollers in step.
    let jitterMs = shard === 0 ? 0 : -this.#random() * Math.max(windowMs, POLL_EVERY_MS);
    for (let offset = 0, polledAt = timeline.now; ; jitterMs = (this.#random() - 0.5) * POLL_JITTER_MS) {
      const oldest = this.#stream.arrivalTime(shard, offset);
      if (oldest === Infinity) return;
      const dueAt = Math.max(Math.max(oldest + windowMs, polledAt + POLL_EVERY_MS) + jitterMs, oldest);
      const fullAt = this.#stream.arrivalTime(shard, offset + batchSize - 1);
      await timeline.wait(Math.ceil(Math.min(dueAt, fullAt) - timeline.now));
      polledAt = timeline.now;
      const { payload, count } = this.#stream.batch(shard, offset, batchSize, polledAt);
      while (!(await this.#invoke(container, payload))) await timeline.wait(RETRY_AFTER_MS);
      offset += count;
      this.#offsets[shard] = offset;
      this.#usage.records += count;
      this.#usage.batchAgeMs += timeline.now - oldest;
    }
  }

  async #beat(): Promise<void> {
    const periodMs = DEFAULTS.heartbeatMinutes * 60_000;
    for (let waitMs = periodMs / 2; ; waitMs = periodMs) {
      await this.timeline.wait(waitMs);
      this.#usage.heartbeats++;
      void this.#fire(HEARTBEAT_PAYLOAD);
    }
  }

  async #fire(event: unknown): Promise<void> {
    const container = this.#idleFire.pop() ?? this.#start('fire');
    await this.#invoke(container, JSON.stringify(event));
    this.#idleFire.push(container);
  }

  /** False if the invocation failed. */
  async #invoke({ name, processor, handler }: Container, payload: string): Promise<boolean> {
    const { timeline } = this;
    const started = timeline.now;
    const deadline = started + DEFAULTS.timeoutSeconds * 1000;
    let hasSucceeded = true;
    await timeline.wait(0, processor);
    try {
      await handler(JSON.parse(payload) as never, {
        invokedFunctionArn: FIRE_ARN,
        getRemainingTimeInMillis: (): number => deadline - Math.floor(timeline.now),
      });
      await timeline.wait(0);
      if (timeline.now > deadline) throw new Error(`The ${name} function ran past its time-out.`);
    } catch (error) {
      hasSucceeded = false;
      this.lastError = error;
      this.#usage.failedInvocations++;
    }
    this.#usage[`${name}Invocations`]++;
    this.#usage.billedMs += Math.ceil(timeline.now - started);
    this.#usage.cpuMs += processor.cpuMs;
    processor.cpuMs = 0;
    return hasSucceeded;
  }

  #start(name: FunctionName): Container {
    const { deterministic, memoryMb } = this.settings;
    const slowdown = deterministic ? 0 : Math.max(MODEL.memoryMbPerCore / memoryMb, 1);
    const processor = { slowdown, busyUntil: 0, cpuMs: 0 };
    const extras = {
      config: configOf(this.#job, this.settings),
      connect: this.account.connectFrom(processor),
      clock: this.#clockOn(processor),
      writeLog: (line: string): void => this.#readLog(line),
    };
    return {
      name,
      processor,
      handler: (name === 'ingest' ? createIngestHandler : createFireHandler)(this.#job, extras),
    };
  }

  #clockOn(processor: Processor): Clock {
    return {
      now: (): number => Math.floor(this.timeline.now),
      random: this.#random,
      sleep: (ms, signal): Promise<void> =>
        new Promise((resolve): void => {
          if (signal?.aborted) resolve();
          signal?.addEventListener('abort', (): void => resolve(), { once: true });
          this.timeline.after(ms, resolve, processor);
        }),
    };
  }

  #readLog(line: string): void {
    const entry = JSON.parse(line);
    const usage = this.#usage;
    usage.logBytes += Buffer.byteLength(line) + 1;
    usage.events += entry.Events ?? 0;
    usage.results += entry.Results ?? 0;
    usage.rejects += (entry.UnreadableRecords ?? 0) + (entry.LateRejects ?? 0) + (entry.Failures ?? 0);
    if (entry.level === undefined) this.#outboxDepths[entry.partition] = entry.OutboxDepth ?? 0;
    usage.conflicts += entry.Conflicts ?? 0;
    for (const { Name: name } of entry._aws?.CloudWatchMetrics[0].Metrics ?? []) this.metricNames.add(name);
  }
}

function configOf(job: Job, { resultsTable, preciseTimers, metrics }: Settings): Config {
  return {
    deployment: job.name,
    stateTable: STATE_TABLE,
    source: { kind: 'kinesis', arn: STREAM_ARN, streamName: 'events' },
    scheduler: { group: 'wake-ups', roleArn: 'arn:aws:iam::000000000000:role/scheduler' },
    fireFunctionArn: FIRE_ARN,
    timerQueueUrl: preciseTimers ? 'timers' : undefined,
    resultsTable: resultsTable ? { name: RESULTS_TABLE } : undefined,
    sinks: [],
    rejectsBucket: 'rejects',
    metrics,
  };
}
