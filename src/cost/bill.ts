import { alarmInventory, metricsReadBy } from '../../infra/alarm-inventory.ts';
import { DEFAULTS } from '../../infra/defaults.ts';
import { needsShuffle, totalPartitions } from '../job/job.ts';
import { frontMemoryMb } from './behaviour.ts';
import { MODEL } from './model.ts';
import type { Run } from './month.ts';
import { FLINK_MONTHLY_DOLLARS, HOURS_PER_MONTH, PRICES } from './prices.ts';
import type { Month, Usage } from './usage.ts';

export interface BillLine {
  readonly group: string;
  readonly quantity: number;
  readonly unit: string;
  /** Dollars for each `per` of the unit. */
  readonly price: number;
  readonly per: number;
  /** `measured` is counted in the run and scaled to a month. `modelled` also rests on an assumption about AWS. */
  readonly basis: 'measured' | 'modelled';
  readonly dollars: number;
}

type Billed = Pick<Run, 'job' | 'load' | 'settings'>;
type Item = [quantity: number, unit: string, price: number, per: number, basis: BillLine['basis']];

const GB = 2 ** 30;
const MILLION = 1e6;
const EMPTY_POLLS = MODEL.emptyPollsPerMinute * 60 * HOURS_PER_MONTH;
/** A timer message is sent, received and deleted. */
const REQUESTS_PER_TIMER_MESSAGE = 3;

/** What only accumulates, such as results, is billed at its size after one month. */
export function billOf(run: Billed, month: Month): BillLine[] {
  const { job, settings } = run;
  const { usage, stateBytes, metrics } = month;
  const frontInvocations = usage.ingestInvocations + usage.fireInvocations;
  const invocations = frontInvocations + usage.writerInvocations;
  const tableGbPrice = PRICES.dynamoDbGb + PRICES.dynamoDbRecoveryGb;
  const queueRequests = usage.timerMessages * REQUESTS_PER_TIMER_MESSAGE + (settings.preciseTimers ? EMPTY_POLLS : 0);
  const alarms = alarmInventory({
    eventTime: job.eventTime,
    hasSourceDeadLetterQueue: settings.source === 'sqs',
    queue: settings.source === 'sqs' ? { delaySeconds: 0 } : undefined,
    writers: settings.shuffle ? totalPartitions(job) : 0,
  });
  const alarmMetrics = alarms.reduce((total, alarm): number => total + metricsReadBy(alarm), 0);
  const logGb = (usage.logBytes + invocations * MODEL.logBytesPerInvocation) / GB;
  const keptLogGb = (logGb * DEFAULTS.logRetentionDays * 24) / HOURS_PER_MONTH;
  const groups: Record<string, Item[]> = {
    ...(settings.source === 'sqs' && { 'Source queue': queueItems(usage) }),
    Lambda: lambdaItems(frontInvocations, usage.billedMs - usage.writerMs, frontMemoryMb(settings)),
    ...(settings.shuffle && shuffleGroups(run, month)),
    State: [
      [usage.stateWriteUnits, 'write units', PRICES.dynamoDbMillionWriteUnits, MILLION, 'measured'],
      [usage.stateReadUnits, 'read units', PRICES.dynamoDbMillionReadUnits, MILLION, 'measured'],
      [stateBytes / GB, 'GB stored, with recovery', tableGbPrice, 1, 'measured'],
    ],
    'Results table': [
      [usage.resultWriteUnits, 'write units', PRICES.dynamoDbMillionWriteUnits, MILLION, 'measured'],
      [usage.resultBytes / GB, 'GB stored, with recovery', tableGbPrice, 1, 'modelled'],
    ],
    Rejects: [
      [usage.rejectObjects, 'objects', PRICES.s3MillionPuts, MILLION, 'measured'],
      [usage.rejectBytes / GB, 'GB stored', PRICES.s3Gb, 1, 'modelled'],
    ],
    'Recovery bucket': [
      [usage.recoveryPuts, 'puts', PRICES.s3MillionPuts, MILLION, 'measured'],
      [usage.recoveryGets, 'gets', PRICES.s3MillionGets, MILLION, 'measured'],
    ],
    Timers: [
      [usage.schedules + usage.heartbeats, 'Scheduler calls', PRICES.schedulerMillionInvocations, MILLION, 'measured'],
      [queueRequests, 'queue requests', PRICES.sqsMillionRequests, MILLION, 'modelled'],
    ],
    'Metrics and alarms': [
      [metrics, 'custom metrics', PRICES.metric, 1, 'measured'],
      [alarmMetrics, 'alarm metrics', PRICES.alarm, 1, 'measured'],
    ],
    Logs: [
      [logGb, 'GB ingested', PRICES.logsIngestedGb, 1, 'modelled'],
      [keptLogGb, 'GB stored', PRICES.logsStoredGb, 1, 'modelled'],
    ],
  };
  return Object.entries(groups).flatMap(([group, items]): BillLine[] =>
    items.map(([quantity, unit, price, per, basis]): BillLine => {
      return { group, quantity, unit, price, per, basis, dollars: (quantity / per) * price };
    }),
  );
}

function lambdaItems(invocations: number, billedMs: number, memoryMb: number): Item[] {
  return [
    [invocations, 'requests', PRICES.lambdaMillionRequests, MILLION, 'measured'],
    [(billedMs / 1000) * (memoryMb / 1024), 'GB-seconds', PRICES.lambdaGbSecond, 1, 'modelled'],
  ];
}

/** The least that Lambda's pollers can use: every request is as full as its batch allows. */
function queueItems({ records, messageBytes, ingestInvocations, queueReadings }: Usage): Item[] {
  const deletes = Math.max(records / MODEL.messagesPerRequest, ingestInvocations);
  const receives = Math.max(deletes, messageBytes / MODEL.bytesPerRequest, EMPTY_POLLS);
  return [
    [receives + deletes, 'receives and deletes', PRICES.sqsMillionRequests, MILLION, 'modelled'],
    [queueReadings, 'readings of its counts', PRICES.sqsMillionRequests, MILLION, 'measured'],
  ];
}

function shuffleGroups({ job, load, settings }: Billed, { usage, segmentBytes }: Month): Record<string, Item[]> {
  const shardHours = totalPartitions(job) * HOURS_PER_MONTH;
  // The forwarder and the stream's reader ask for keys too. So do the writers, where they send to a later stage's.
  const keyRequests =
    ((load.rate > 0 ? load.shards : 0) + 2) * shardHours * MODEL.keyRequestsPerHour +
    (needsShuffle(job) ? 2 * job.partitions * HOURS_PER_MONTH * MODEL.keyRequestsPerHour : 0);
  return {
    Writers: lambdaItems(usage.writerInvocations, usage.writerMs, settings.memoryMb),
    "Writers' streams": [
      [shardHours, 'shard-hours', PRICES.kinesisShardHour, 1, 'measured'],
      [usage.payloadUnits, 'payload units', PRICES.kinesisMillionPayloadUnits, MILLION, 'measured'],
      [keyRequests, 'KMS requests', PRICES.kmsMillionRequests, MILLION, 'modelled'],
    ],
    Segments: [
      [usage.segmentPuts + usage.segmentLists, 'puts and lists', PRICES.s3MillionPuts, MILLION, 'measured'],
      [usage.objectGets, 'gets', PRICES.s3MillionGets, MILLION, 'measured'],
      [segmentBytes / GB, 'GB stored', PRICES.s3Gb, 1, 'measured'],
    ],
  };
}

export function totalOf(lines: readonly BillLine[]): number {
  return lines.reduce((total, line): number => total + line.dollars, 0);
}

export interface PricePoint {
  readonly rate: number;
  readonly dollars: number;
}

/**
 * The rate at which the bill reaches Flink's, along straight lines between the points and on past the last two.
 * Undefined if the bill does not grow.
 */
export function breakEvenRate(points: readonly PricePoint[]): number | undefined {
  const sorted = points.toSorted((left, right): number => left.rate - right.rate);
  const dearer = sorted.findIndex(({ dollars }): boolean => dollars >= FLINK_MONTHLY_DOLLARS);
  if (dearer === 0) return 0;
  const [low, high] = dearer < 0 ? sorted.slice(-2) : sorted.slice(dearer - 1);
  if (low === undefined || high === undefined || high.dollars <= low.dollars) return undefined;
  return low.rate + ((FLINK_MONTHLY_DOLLARS - low.dollars) * (high.rate - low.rate)) / (high.dollars - low.dollars);
}
