import { randomUUID } from 'node:crypto';
import { type Poller, type PollerOptions, QueuePoller } from '../account/lambda/pollers.ts';
import { Scheduler } from '../account/scheduler.ts';
import { arnOf } from '../account/service.ts';
import type { ClientSettings, Service } from '../aws/clients.ts';
import type { Config, ShuffleConfig, SinkConfig } from '../aws/config.ts';
import { type Clock, systemClock } from '../runtime/platform.ts';
import { LocalClients } from './account.ts';
import { Agenda } from './agenda.ts';
import { startDynamoDb } from './dynamodb.ts';
import { localQueueFeed, localStreamPoller } from './feeds.ts';
import { serve } from './http.ts';
import { LocalKinesis } from './kinesis.ts';
import type { LocalResource, PipelineOptions } from './options.ts';
import { type Put, queueProducer, streamProducer } from './producer.ts';
import { localS3, REJECTS_BUCKET, SEGMENTS_BUCKET } from './s3.ts';
import { serveScheduler } from './scheduler.ts';
import { createQueue, type LocalSqs, startSqs } from './sqs.ts';
import { localTimerQueue } from './timer-queue.ts';

/** The local servers, holding what the construct would have created. */
export interface LocalServices {
  readonly config: Config;
  /** Kinesis is started only when there is a stream. */
  readonly endpoints: Partial<Record<Service, string>>;
  readonly clock: Clock;
  readonly agenda: Agenda;
  readonly scheduler: Scheduler;
  readonly kinesis: LocalKinesis | undefined;
  readonly sqs: LocalSqs;
  /** Puts records into the source. */
  readonly put: Put;
  sourcePoller(options: Omit<PollerOptions, 'arn'>): Poller;
  /** For an SDK client in this process. */
  clientSettings(service: Service): ClientSettings;
  close(): Promise<void>;
}

export interface ServicesSetup extends PipelineOptions {
  readonly jobName: string;
  /** For a job with `shuffle`: how many writers' streams to create. Default none. */
  readonly writers?: number;
  /** Calls the fire function. Never throws. */
  fire(event: unknown): Promise<void>;
}

interface Closeable {
  close(): void | Promise<void>;
}

const FIRE_FUNCTION_ARN = arnOf('lambda', 'function:fire');
const STATE_TABLE = 'state';
const RESULTS_TABLE = 'results';
const SCHEDULE_GROUP = 'wake-ups';
/** The poller never gives up on a message, but it retries within seconds. */
const REDELIVERY_SPAN_SECONDS = 3600;

export async function startServices(setup: ServicesSetup): Promise<LocalServices> {
  const started: Closeable[] = [];
  const close = async (): Promise<void> => {
    for (const part of started.splice(0).reverse()) await part.close();
  };
  const keep = <Part extends Closeable>(part: Part): Part => {
    started.push(part);
    return part;
  };
  try {
    return { ...(await startEach(setup, keep)), close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function startEach(
  { jobName, clock = systemClock, writers = 0, fire, ...options }: ServicesSetup,
  keep: <Part extends Closeable>(part: Part) => Part,
): Promise<Omit<LocalServices, 'close'>> {
  const { source: sourceKind = 'kinesis', sinks: sinkKinds = [] } = options;
  const kinds = [sourceKind, ...sinkKinds];
  const clients = keep(new LocalClients());
  const agenda = new Agenda(clock);
  keep({ close: (): Promise<void> => agenda.stop() });
  const scheduler = new Scheduler({
    group: SCHEDULE_GROUP,
    at: (time, task): void => agenda.add(time, task),
    deliver: async (target, payload): Promise<void> => (target === FIRE_FUNCTION_ARN ? fire(payload) : undefined),
    delaysMs: (): number[] => [0],
  });
  const withQueues = kinds.some((kind): boolean => kind !== 'kinesis');
  const sqs = keep(await startSqs({ clients, clock, withQueues, sendTimer: localTimerQueue(clock, agenda, fire) }));
  const needsKinesis = kinds.includes('kinesis') && options.kinesis === undefined;
  const kinesis = needsKinesis ? keep(await LocalKinesis.start(clients, clock)) : options.kinesis;
  const endpoints: LocalServices['endpoints'] = {
    dynamodb: keep(await startDynamoDb(clients, [STATE_TABLE, RESULTS_TABLE])).endpoint,
    scheduler: keep(await serveScheduler(scheduler)).endpoint,
    s3: keep(await serve(localS3(options.onReject))).endpoint,
    sqs: sqs.endpoint,
    ...(kinesis && { kinesis: kinesis.endpoint }),
  };

  const source = await createResource(
    { kinesis: options.kinesis ? undefined : kinesis, sqs },
    sourceKind,
    'events',
    options.shards ?? 1,
  );
  const sinks: SinkConfig[] = [];
  for (const kind of sinkKinds) sinks.push(await createResource({ kinesis, sqs }, kind, `results-${sinks.length}`, 1));
  // A server that outlives the pipeline may still hold the streams of the one before.
  const prefix = options.kinesis ? `shuffle-${randomUUID()}-` : 'shuffle-';
  for (let writer = 0; writer < writers; writer++) {
    await kinesis?.createStream(prefix + writer, 1);
    if (options.kinesis) keep({ close: (): Promise<void> | undefined => kinesis?.deleteStream(prefix + writer) });
  }
  const shuffle: ShuffleConfig = { streamArnPrefix: arnOf('kinesis', `stream/${prefix}`), bucket: SEGMENTS_BUCKET };
  const config: Config = {
    deployment: jobName,
    stateTable: STATE_TABLE,
    source:
      source.kind === 'kinesis'
        ? source
        : { kind: 'sqs', arn: source.arn, queueUrl: source.queueUrl, redeliverySpanSeconds: REDELIVERY_SPAN_SECONDS },
    scheduler: { group: SCHEDULE_GROUP, roleArn: 'arn:aws:iam::000000000000:role/scheduler' },
    fireFunctionArn: FIRE_FUNCTION_ARN,
    timerQueueUrl: sqs.timerQueueUrl,
    resultsTable:
      options.resultsTable === false
        ? undefined
        : { name: RESULTS_TABLE, ...(options.resultsByWindow && { byWindow: true }) },
    sinks,
    rejectsBucket: REJECTS_BUCKET,
    metrics: 'alarms',
    ...(writers > 0 && { shuffle }),
  };
  const clientSettings = (service: Service): ClientSettings => {
    const endpoint = endpoints[service];
    if (endpoint === undefined) throw new Error(`The local pipeline runs no ${service} server.`);
    return clients.settings(endpoint);
  };
  const [{ arn }, streams] = [source, kinesis as LocalKinesis];
  const put = source.kind === 'sqs' ? queueProducer(sqs, source.queueUrl) : streamProducer(streams, source.streamName);
  const sourcePoller: LocalServices['sourcePoller'] = (polling): Poller =>
    source.kind === 'sqs'
      ? new QueuePoller(localQueueFeed(sqs, source.queueUrl), { arn, ...polling })
      : localStreamPoller(streams, { arn, ...polling });
  return { config, endpoints, clock, agenda, scheduler, kinesis, sqs, put, sourcePoller, clientSettings };
}

/** With no `kinesis`, the stream exists already. */
async function createResource(
  { kinesis, sqs }: Pick<LocalServices, 'kinesis' | 'sqs'>,
  kind: LocalResource,
  name: string,
  shards: number,
): Promise<Exclude<SinkConfig, { kind: 'eventbridge' }>> {
  if (kind === 'kinesis') {
    await kinesis?.createStream(name, shards);
    return { kind, arn: arnOf('kinesis', `stream/${name}`), streamName: name };
  }
  const fifo = kind === 'sqs-fifo';
  const queueName = fifo ? `${name}.fifo` : name;
  return { kind: 'sqs', arn: arnOf('sqs', queueName), queueUrl: await createQueue(sqs, queueName), fifo };
}
