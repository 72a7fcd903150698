import type { ALARM_METRICS } from '../src/aws/config.ts';

/** What decides which alarms a job gets. */
export interface AlarmedJob {
  readonly eventTime?: { readonly maxOutOfOrderMs: number; readonly idleTimeoutMs?: number | undefined } | undefined;
  /** The source is a queue whose dead-letter queue the construct can see. */
  readonly hasSourceDeadLetterQueue: boolean;
}

/** Metrics that AWS publishes free of charge. */
export type ServiceMetric =
  'ingestErrors' | 'fireErrors' | 'fireInvocations' | 'backlogAgeSeconds' | 'wakeUpDeadLetters' | 'sourceDeadLetters';

/** Each alarm reads one metric at standard resolution, which is the unit that CloudWatch bills. */
export interface AlarmSpec {
  readonly id: string;
  readonly metric: ServiceMetric | (typeof ALARM_METRICS)[number];
  readonly statistic: 'Sum' | 'Maximum';
  /** `below` also counts a period with no data. */
  readonly when: 'at-least' | 'below';
  readonly threshold: number;
  /** How many periods in a row. */
  readonly periods: number;
  readonly description: string;
}

export const ALARM_PERIOD_MINUTES = 5;
const TOLERATED_DELAY_SECONDS = 900;

const ANY = { when: 'at-least', threshold: 1, periods: 1 } as const;
const SUSTAINED = { when: 'at-least', threshold: 1, periods: 3 } as const;

const EVERY_JOB: readonly AlarmSpec[] = [
  {
    id: 'IngestFailing',
    metric: 'ingestErrors',
    statistic: 'Sum',
    ...SUSTAINED,
    description: 'The ingest function has been failing for 15 minutes. Events wait in the source. Read its log.',
  },
  {
    id: 'FireFailing',
    metric: 'fireErrors',
    statistic: 'Sum',
    ...SUSTAINED,
    description: 'The fire function has been failing for 15 minutes, so timed results are delayed. Read its log.',
  },
  {
    id: 'Backlog',
    metric: 'backlogAgeSeconds',
    statistic: 'Maximum',
    ...ANY,
    threshold: TOLERATED_DELAY_SECONDS,
    description:
      'Events wait 15 minutes or more to be read. They are lost if they outlast the retention of the source.',
  },
  {
    id: 'HeartbeatMissing',
    metric: 'fireInvocations',
    statistic: 'Sum',
    ...SUSTAINED,
    when: 'below',
    description: 'Nothing has called the fire function for 15 minutes. Check its schedule and its concurrency.',
  },
  {
    id: 'WakeUpsFailed',
    metric: 'wakeUpDeadLetters',
    statistic: 'Maximum',
    ...ANY,
    description: 'A wake-up ran out of retries. The heartbeat makes up for it. Find the cause, then purge the queue.',
  },
  {
    id: 'JobFailures',
    metric: 'Failures',
    statistic: 'Sum',
    ...ANY,
    description: "The job's code threw in a window, or a sink refused a result. The rejects bucket has the details.",
  },
  {
    id: 'UnreadableRecords',
    metric: 'UnreadableRecords',
    statistic: 'Sum',
    ...ANY,
    description: 'Records could not be read and were not counted. They are in the rejects bucket, with the reason.',
  },
  {
    id: 'SinkFailing',
    metric: 'SinkFailingSeconds',
    statistic: 'Maximum',
    ...ANY,
    threshold: 300,
    description: 'A sink has been failing for 5 minutes. Its results are kept, and ingestion stops if they pile up.',
  },
];

/** A job's alarms, as plain data: the construct creates them, and a cost estimate counts them without the CDK. */
export function alarmInventory(job: AlarmedJob): AlarmSpec[] {
  const alarms = [...EVERY_JOB];
  // With no idle time-out, a quiet source holds the watermark back by design.
  if (job.eventTime?.idleTimeoutMs !== undefined) {
    const expectedSeconds = Math.ceil((job.eventTime.maxOutOfOrderMs + job.eventTime.idleTimeoutMs) / 1000);
    alarms.push({
      id: 'WatermarkLag',
      metric: 'WatermarkLagSeconds',
      statistic: 'Maximum',
      ...SUSTAINED,
      threshold: expectedSeconds + TOLERATED_DELAY_SECONDS,
      description: 'Event time is 15 minutes further behind the clock than the job expects, so windows close late.',
    });
  }
  if (job.hasSourceDeadLetterQueue) {
    alarms.push({
      id: 'SourceDeadLetters',
      metric: 'sourceDeadLetters',
      statistic: 'Maximum',
      ...ANY,
      description:
        'Messages of the source queue ran out of receives, and may be uncounted. Fix the cause, then redrive.',
    });
  }
  return alarms;
}
