import { createFireHandler } from '../../functions/fire.ts';
import { createIngestHandler } from '../../functions/ingest.ts';
import { DEFAULTS, FIFO_BATCH_SIZE } from '../../infra/defaults.ts';
import { type Config, HEARTBEAT_PAYLOAD, type SourceConfig } from '../aws/config.ts';
import { createContainer, type HandlerExtras } from '../aws/container.ts';
import { WINDOW_INDEX } from '../aws/result-row.ts';
import { eventBusSink } from '../aws/sinks/event-bus.ts';
import type { Job } from '../job/job.ts';
import type { Runtime } from '../runtime/runtime-api.ts';
import { type Account, SCHEDULE_GROUP } from './account.ts';
import { judgeAlarms, type Template } from './cloudwatch/alarms.ts';
import { MINUTE_MS } from './cloudwatch/cloudwatch.ts';
import type { DeploymentOptions, FunctionSettings } from './deployment-options.ts';
import { DeployedSink } from './deployment-sinks.ts';
import type { Table } from './dynamodb/table.ts';
import type { Stream } from './kinesis/stream.ts';
import type { Container } from './lambda/container.ts';
import type { Handler, LambdaFunction } from './lambda/function.ts';
import { QueueMapping } from './lambda/queue-mapping.ts';
import { StreamMapping } from './lambda/stream-mapping.ts';
import type { Bucket } from './s3.ts';
import { ACCOUNT_ID } from './service.ts';
import type { Queue } from './sqs/queue.ts';

type Errand = (runtime: Runtime, deadline: number) => Promise<void>;

export interface AlarmSpell {
  /** As in the alarm inventory, such as `Backlog`. */
  readonly name: string;
  readonly at: number;
  /** Undefined if it is still going. */
  readonly until: number | undefined;
}

const DEAD_LETTERS_KEPT_MS = 14 * 86_400_000;
const LOGICAL_ID_HASH = /[0-9A-F]{8}$/;
const WINDOW_INDEXES = [
  { name: WINDOW_INDEX.name, partitionKey: WINDOW_INDEX.partitionKey.name, sortKey: WINDOW_INDEX.sortKey.name },
];

/** What the `WindowJob` construct creates, in an account in memory, running the real handlers. */
export class Deployment {
  readonly account: Account;
  readonly stateTable: Table;
  readonly resultsTable: Table;
  readonly rejectsBucket: Bucket;
  readonly sinks: Readonly<Record<string, DeployedSink>>;
  readonly timerQueue: Queue;
  readonly wakeUpDeadLetters: Queue;
  readonly ingest: LambdaFunction;
  readonly fire: LambdaFunction;
  /** Runs `withRuntime`'s errands. No real deployment has it. */
  readonly errands: LambdaFunction;
  readonly mapping: StreamMapping | QueueMapping;
  /** How many times the recurring schedule has called. */
  heartbeats = 0;
  readonly #stream: Stream | undefined;
  readonly #queue: Queue | undefined;
  readonly #createdAt: number;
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
    this.rejectsBucket = account.s3.createBucket('rejects');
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
    const loading = (name: 'ingest' | 'fire' | 'errands'): { load(container: Container): Handler } => ({
      load: (container): Handler => this.#load(name, container),
    });
    this.ingest = account.createFunction('ingest', { timeoutMs: ingestMs, ...loading('ingest') });
    this.fire = account.createFunction('fire', { timeoutMs, onFailure: this.wakeUpDeadLetters, ...loading('fire') });
    this.errands = account.createFunction('errands', { timeoutMs, ...loading('errands') });
    this.mapping = this.#mapSource(options);
    const timers = { batchSize: 1, batchingWindowMs: 0, maxConcurrency: 1000, hasFaults: false };
    new QueueMapping(account, this.timerQueue, this.fire, timers);
    this.#planHeartbeat(options.firstHeartbeatMs);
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
      metrics,
    };
    return config?.(usual) ?? usual;
  }

  /** Later invocations start cold, with this job and these settings. Those under way finish as they were. */
  redeploy(job = this.#job, changes: FunctionSettings = {}): void {
    const { timeoutMs } = changes;
    const wasBeating = this.#options.heartbeat !== false;
    this.#job = job;
    this.#options = { ...this.#options, ...changes };
    if (!wasBeating) this.#planHeartbeat();
    for (const deployed of [this.ingest, this.fire, this.errands]) deployed.update(timeoutMs ? { timeoutMs } : {});
  }

  /** An invocation for what no event can ask of a handler, such as ending the input. */
  withRuntime(errand: Errand): Promise<void> {
    return this.errands.invoke(errand);
  }

  /** The spells for which a synthesized job's alarms would have gone off so far, in order. */
  alarms(template: Template): AlarmSpell[] {
    const { cloudWatch, time } = this.account;
    const dimension = (_name: string, value: unknown): string => this.#resourceFor(template, value);
    return judgeAlarms(template, { cloudWatch, from: this.#createdAt, to: time.now, dimension }).map(
      ({ id, at, until }): AlarmSpell => ({
        name: id.replace(LOGICAL_ID_HASH, '').replace(/^.*?Alarms/, ''),
        at,
        until,
      }),
    );
  }

  /** The only dimension that is no reference is the deployment's name. */
  #resourceFor(template: Template, value: unknown): string {
    if (typeof value === 'string') return this.config.deployment;
    const { Ref: id, 'Fn::GetAtt': [owner = id] = [] } = value as { Ref: string; 'Fn::GetAtt'?: string[] };
    const { Type: type, Properties: properties = {} } = template.Resources[owner] ?? {};
    const name = owner.replace(LOGICAL_ID_HASH, '');
    if (name.endsWith('Ingest')) return this.ingest.name;
    if (name.endsWith('Fire')) return this.fire.name;
    if (name.endsWith('WakeUpsDeadLetters')) return this.wakeUpDeadLetters.name;
    if (name.endsWith('WakeUpsTimers')) return this.timerQueue.name;
    if (type !== 'AWS::SQS::Queue') throw new Error(`The account in memory has no metrics of ${owner}.`);
    return 'RedrivePolicy' in properties ? this.queue.name : this.sourceDeadLetters.name;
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

  #load(name: 'ingest' | 'fire' | 'errands', container: Container): Handler {
    const { handlers = { createIngestHandler, createFireHandler }, tuning, extras: more } = this.#options;
    const { connect, clock, host, writeLog } = container;
    const config = name === 'fire' ? { ...this.config, fireFunctionArn: undefined } : this.config;
    const sinks = Object.values(this.sinks).flatMap((sink) => sink.directFrom(container) ?? []);
    const extras: HandlerExtras = {
      config,
      connect,
      clock,
      host,
      writeLog,
      sinks,
      eventBusSink,
      tuning,
      ...more?.(container),
    };
    if (name === 'ingest') return handlers.createIngestHandler(this.#job, extras);
    if (name === 'fire') return handlers.createFireHandler(this.#job, extras);
    const { runtime, deadlineOf } = createContainer(this.#job, extras);
    return (errand: Errand, context): Promise<void> => errand(runtime, deadlineOf(context));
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
