import { DEFAULTS, FIFO_BATCH_SIZE } from '../../infra/defaults.ts';
import { type Config, HEARTBEAT_PAYLOAD, type SourceConfig } from '../aws/config.ts';
import { WINDOW_INDEX } from '../aws/result-row.ts';
import { eventBusSink } from '../aws/sinks/event-bus.ts';
import { type Job, totalPartitions } from '../job/job.ts';
import type { Runtime } from '../runtime/task/api.ts';
import { type Account, SCHEDULE_GROUP } from './account.ts';
import type { AlarmSpell, Template } from './cloudwatch/alarms.ts';
import { MINUTE_MS } from './cloudwatch/cloudwatch.ts';
import { alarmSpells } from './deployment-alarms.ts';
import type { DeploymentOptions, FunctionSettings } from './deployment-options.ts';
import { DeployedSink } from './deployment-sinks.ts';
import { DeployedWriter, WRITER_STREAM_PREFIX } from './deployment-writers.ts';
import type { Table } from './dynamodb/table.ts';
import { type Extras, handlerOf, type Role, runtimeOf } from './handlers.ts';
import type { Stream } from './kinesis/stream.ts';
import type { Container } from './lambda/container.ts';
import type { Handler, LambdaFunction } from './lambda/function.ts';
import { QueueMapping } from './lambda/queue-mapping.ts';
import { StreamMapping } from './lambda/stream-mapping.ts';
import type { Bucket } from './s3.ts';
import { ACCOUNT_ID } from './service.ts';
import type { Queue } from './sqs/queue.ts';

type Errand = (runtime: Runtime, deadline: number) => Promise<void>;

interface Code {
  readonly job: Job;
  readonly options: DeploymentOptions;
  readonly config: Config;
}

const DEAD_LETTERS_KEPT_MS = 14 * 86_400_000;
const WINDOW_INDEXES = [
  { name: WINDOW_INDEX.name, partitionKey: WINDOW_INDEX.partitionKey.name, sortKey: WINDOW_INDEX.sortKey.name },
];

/** What the `WindowJob` construct creates, in an account in memory, running the real handlers. */
export class Deployment {
  readonly account: Account;
  readonly stateTable: Table;
  readonly resultsTable: Table;
  readonly rejectsBucket: Bucket;
  readonly recoveryBucket: Bucket;
  /** Used only with `shuffle`. */
  readonly segmentsBucket: Bucket;
  readonly sinks: Readonly<Record<string, DeployedSink>>;
  readonly timerQueue: Queue;
  readonly wakeUpDeadLetters: Queue;
  /** With `shuffle` these are the router and the forwarder. */
  readonly ingest: LambdaFunction;
  readonly fire: LambdaFunction;
  /** Runs `withRuntime`'s errands. No real deployment has it. */
  readonly errands: LambdaFunction;
  readonly mapping: StreamMapping | QueueMapping;
  /** Empty without `shuffle`. */
  writers: readonly DeployedWriter[] = [];
  /** Those that a redeployment took away too. */
  readonly everyWriter: DeployedWriter[] = [];
  /** How many times the recurring schedule has called. */
  heartbeats = 0;
  readonly #stream: Stream | undefined;
  readonly #queue: Queue | undefined;
  readonly #createdAt: number;
  /** Set while a deployment has reached only the writers, or only the other functions. */
  #cancelUpdate: (() => void) | undefined;
  /** What ingest and fire still run, while the writers are ahead of them. */
  #former: Code | undefined;
  #job: Job;
  #options: DeploymentOptions;

  constructor(account: Account, job: Job, options: DeploymentOptions = {}) {
    const { dynamodb, sqs } = account;
    const { timeoutMs = DEFAULTS.timeoutSeconds * 1000, sinks = {} } = options;
    this.account = account;
    this.#createdAt = account.time.now;
    this.#job = job;
    this.#options = options;
    this.stateTable = dynamodb.createTable('state', { throughput: options.stateThroughput });
    this.resultsTable = dynamodb.createTable('results', { indexes: options.resultsByWindow ? WINDOW_INDEXES : [] });
    this.rejectsBucket = account.s3.createBucket('rejects', { readUnder: 'envelopes/' });
    this.recoveryBucket = account.s3.createBucket('recovery', { readUnder: '' });
    this.segmentsBucket = account.s3.createBucket('segments', { readUnder: '' });
    this.sinks = Object.fromEntries(
      Object.entries(sinks).map(([name, kind]): [string, DeployedSink] => [
        name,
        new DeployedSink(account, name, kind),
      ]),
    );
    this.wakeUpDeadLetters = sqs.createQueue('wake-up-dead-letters', { retentionMs: DEAD_LETTERS_KEPT_MS });
    const deadLetters = { queue: this.wakeUpDeadLetters, maxReceiveCount: 5 };
    this.timerQueue = sqs.createQueue('timers', { visibilityMs: 6 * timeoutMs, deadLetters });
    this.#queue = options.queue && createSourceQueue(account, options.queue);
    this.#stream = options.queue ? undefined : account.kinesis.createStream('events', options.stream);

    const ingestMs = options.timeoutMs ?? Math.min(timeoutMs, this.#queue?.options.visibilityMs ?? Infinity);
    const loading = (role: Role): { load(container: Container): Handler } => ({
      load: (container): Handler => this.#load(role, container, this.#former ?? this.#code),
    });
    this.ingest = account.createFunction('ingest', { timeoutMs: ingestMs, ...loading('ingest') });
    this.fire = account.createFunction('fire', { timeoutMs, onFailure: this.wakeUpDeadLetters, ...loading('fire') });
    this.errands = account.createFunction('errands', { timeoutMs, load: this.#loadErrands.bind(this) });
    this.mapping = this.#mapSource(options);
    const timers = { batchSize: 1, batchingWindowMs: 0, maxConcurrency: 1000, hasFaults: false };
    new QueueMapping(account, this.timerQueue, this.fire, timers);
    this.#planHeartbeat(options.firstHeartbeatMs);
    this.#createWriters()();
  }

  get stream(): Stream {
    if (this.#stream === undefined) throw new Error("This deployment's source is a queue.");
    return this.#stream;
  }

  get queue(): Queue {
    if (this.#queue === undefined) throw new Error("This deployment's source is a stream.");
    return this.#queue;
  }

  get sourceDeadLetters(): Queue {
    return this.queue.options.deadLetters?.queue as Queue;
  }

  /** What the ingest function is given. */
  get config(): Config {
    const { preciseTimers = true, resultsTable = true, resultsByWindow, metrics = 'alarms', config } = this.#options;
    const roleArn = `arn:aws:iam::${ACCOUNT_ID}:role/scheduler`;
    const usual: Config = {
      deployment: this.#job.name,
      stateTable: this.stateTable.name,
      source: this.#sourceConfig(),
      scheduler: { group: SCHEDULE_GROUP, roleArn, deadLetterQueueArn: this.wakeUpDeadLetters.arn },
      fireFunctionArn: this.fire.arn,
      timerQueueUrl: preciseTimers ? this.timerQueue.url : undefined,
      resultsTable: resultsTable
        ? { name: this.resultsTable.name, ...(resultsByWindow && { byWindow: true }) }
        : undefined,
      sinks: Object.values(this.sinks).flatMap(({ config: sink }): Config['sinks'] => (sink ? [sink] : [])),
      rejectsBucket: 'rejects',
      recoveryBucket: this.recoveryBucket.name,
      metrics,
      ...(this.#options.shuffle && {
        shuffle: { streamArnPrefix: WRITER_STREAM_PREFIX, bucket: this.segmentsBucket.name },
      }),
    };
    return config?.(usual) ?? usual;
  }

  get isBeingUpdated(): boolean {
    return this.#cancelUpdate !== undefined;
  }

  /** Nothing is waiting in the source, or on its way to a writer. */
  get isDrained(): boolean {
    return this.mapping.isDrained && this.writers.every(({ mapping }): boolean => mapping.isDrained);
  }

  /**
   * Later invocations start cold, with this job and these settings. Those under way finish as they were.
   * Writers are updated after the router by `writersAfterMs`, or before it if that is negative.
   */
  redeploy(job = this.#job, changes: FunctionSettings = {}, writersAfterMs = 0): void {
    const { timeoutMs } = changes;
    const wasBeating = this.#options.heartbeat !== false;
    if (writersAfterMs < 0) this.#former ??= this.#code;
    this.#job = job;
    this.#options = { ...this.#options, ...changes };
    if (changes.startAt !== undefined) (this.mapping as StreamMapping).startAt = changes.startAt;
    if (!wasBeating) this.#planHeartbeat();
    const settings = timeoutMs ? { timeoutMs } : {};
    const updateWriters = this.#createWriters();
    const updateOthers = (): void => {
      this.#former = undefined;
      for (const deployed of [this.ingest, this.fire]) deployed.update(settings);
    };
    const [first, second] = writersAfterMs < 0 ? [updateWriters, updateOthers] : [updateOthers, updateWriters];
    const finish = (): void => {
      this.#cancelUpdate = undefined;
      second();
      for (const writer of this.everyWriter.slice(this.writers.length)) writer.remove();
    };
    this.#cancelUpdate?.();
    this.errands.update(settings);
    first();
    if (writersAfterMs === 0) finish();
    else this.#cancelUpdate = this.account.time.after(Math.abs(writersAfterMs), finish);
  }

  /** An invocation for what no event can ask of a handler, such as ending the input. */
  withRuntime(errand: Errand): Promise<void> {
    return this.errands.invoke(errand);
  }

  /** The spells for which a synthesized job's alarms would have gone off so far, in order. */
  alarms(template: Template): AlarmSpell[] {
    return alarmSpells(this, template, this.#createdAt);
  }

  get #code(): Code {
    return { job: this.#job, options: this.#options, config: this.config };
  }

  get #batchingWindowMs(): number {
    return this.#options.batchingWindowMs ?? (this.#queue?.isFifo ? 0 : DEFAULTS.batchingWindowSeconds * 1000);
  }

  #sourceConfig(): SourceConfig {
    if (this.#stream) {
      const { startAt } = this.#options;
      const start = startAt !== undefined && { startAtSeconds: String(startAt / 1000) };
      return { kind: 'kinesis', arn: this.#stream.arn, streamName: this.#stream.name, ...start };
    }
    const { arn, url, options } = this.queue;
    const visibilitySeconds = (options.visibilityMs ?? 0) / 1000;
    const settings = {
      redeliverySpanSeconds: 2 * (options.deadLetters?.maxReceiveCount ?? 0) * visibilitySeconds,
      visibilitySeconds,
      batchingWindowSeconds: this.#batchingWindowMs / 1000,
      deadLetterQueueUrl: this.sourceDeadLetters.url,
    };
    return { kind: 'sqs', arn, queueUrl: url, ...settings };
  }

  #mapSource(options: DeploymentOptions): StreamMapping | QueueMapping {
    const isFifo = this.#queue?.isFifo;
    const [batchingWindowMs, startAt] = [this.#batchingWindowMs, options.startAt];
    const { batchSize = isFifo ? FIFO_BATCH_SIZE : DEFAULTS.batchSize } = options;
    const { maxConcurrency = isFifo ? 1 : DEFAULTS.queueConcurrency } = options;
    return this.#stream
      ? new StreamMapping(this.account, this.#stream, this.ingest, { batchSize, batchingWindowMs, startAt })
      : new QueueMapping(this.account, this.queue, this.ingest, { batchSize, batchingWindowMs, maxConcurrency });
  }

  /** Gives what puts the present code on them. */
  #createWriters(): () => void {
    const [code, all] = [this.#code, this.everyWriter];
    const { job, options } = code;
    const { timeoutMs = DEFAULTS.timeoutSeconds * 1000, limitsShuffleWrites: limitsWrites = false } = options;
    const { shuffleWindowMs: batchingWindowMs = DEFAULTS.shuffleWindowSeconds * 1000 } = options;
    const { shuffleBatchSize: batchSize = DEFAULTS.batchSize } = options;
    const count = options.shuffle ? totalPartitions(job) : 0;
    while (all.length < count) {
      all.push(new DeployedWriter(this.account, all.length, { batchSize, batchingWindowMs, limitsWrites }));
    }
    this.writers = all.slice(0, count);
    return (): void => {
      for (const [index, writer] of all.slice(0, count).entries()) {
        writer.deploy({ timeoutMs, load: (container): Handler => this.#load(index, container, code) });
      }
    };
  }

  #load(role: Role, container: Container, code: Code): Handler {
    return handlerOf(role, code.job, this.#extras(container, code), code.options.handlers);
  }

  #loadErrands(container: Container): Handler {
    const runtime = runtimeOf(this.#job, this.#extras(container, this.#code));
    return (errand: Errand, context): Promise<void> =>
      errand(runtime, container.clock.now() + context.getRemainingTimeInMillis());
  }

  #extras(container: Container, { config, options: { tuning, extras: more } }: Code): Extras {
    const { connect, clock, host, writeLog } = container;
    const sinks = Object.values(this.sinks).flatMap((sink) => sink.directFrom(container) ?? []);
    return { config, connect, clock, host, writeLog, sinks, eventBusSink, tuning, ...more?.(container) };
  }

  #planHeartbeat(inMs = DEFAULTS.heartbeatMinutes * MINUTE_MS): void {
    if (this.#options.heartbeat === false) return;
    this.account.time.after(inMs, (): void => {
      if (this.#options.heartbeat === false) return;
      this.#planHeartbeat();
      this.heartbeats++;
      void this.fire.invokeAsync(HEARTBEAT_PAYLOAD);
    });
  }
}

function createSourceQueue({ sqs }: Account, options: NonNullable<DeploymentOptions['queue']>): Queue {
  const { maxReceiveCount = 5, visibilityMs = 6 * DEFAULTS.timeoutSeconds * 1000, fifo, ...others } = options;
  const queue = sqs.createQueue('source-dead-letters', { retentionMs: DEAD_LETTERS_KEPT_MS });
  return sqs.createQueue(fifo ? 'events.fifo' : 'events', {
    ...others,
    visibilityMs,
    deadLetters: { queue, maxReceiveCount },
  });
}
