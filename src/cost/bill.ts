import { alarmInventory } from '../../infra/alarm-inventory.ts';
import { DEFAULTS } from '../../infra/defaults.ts';
import type { Job } from '../job/job.ts';
import type { Settings } from './deployment.ts';
import { MODEL } from './model.ts';
import { FLINK_MONTHLY_DOLLARS, HOURS_PER_MONTH, PRICES } from './prices.ts';
import type { Usage } from './usage.ts';

export interface Month {
  readonly usage: Usage;
  /** The state table at its largest. */
  readonly stateBytes: number;
  /** Custom metrics that are given values. */
  readonly metrics: number;
}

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

type Item = [quantity: number, unit: string, price: number, per: number, basis: BillLine['basis']];

const GB = 2 ** 30;
const MILLION = 1e6;
/** A timer message is sent, received and deleted. */
const REQUESTS_PER_TIMER_MESSAGE = 3;

/** What only accumulates, such as results, is billed at its size after one month. */
export function billOf(job: Job, { usage, stateBytes, metrics }: Month, settings: Settings): BillLine[] {
  const invocations = usage.ingestInvocations + usage.fireInvocations;
  const gbSeconds = (usage.billedMs / 1000) * (settings.memoryMb / 1024);
  const tableGbPrice = PRICES.dynamoDbGb + PRICES.dynamoDbRecoveryGb;
  const polls = settings.preciseTimers ? MODEL.timerQueuePollsPerMinute * 60 * HOURS_PER_MONTH : 0;
  const queueRequests = usage.timerMessages * REQUESTS_PER_TIMER_MESSAGE + polls;
  // CloudWatch bills an alarm once for each metric that it reads.
  const alarms = alarmInventory({ eventTime: job.eventTime, hasSourceDeadLetterQueue: false });
  const alarmMetrics = alarms.length + alarms.filter(({ shareWith }): boolean => shareWith !== undefined).length;
  const logGb = (usage.logBytes + invocations * MODEL.logBytesPerInvocation) / GB;
  const keptLogGb = (logGb * DEFAULTS.logRetentionDays * 24) / HOURS_PER_MONTH;
  const groups: Record<string, Item[]> = {
    Lambda: [
      [invocations, 'requests', PRICES.lambdaMillionRequests, MILLION, 'measured'],
      [gbSeconds, 'GB-seconds', PRICES.lambdaGbSecond, 1, 'modelled'],
    ],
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
