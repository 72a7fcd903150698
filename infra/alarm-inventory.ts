import type { ALARM_METRICS } from '../src/aws/config.ts';
import type { QueueTiming } from '../src/runtime/sources/queue/client.ts';
import { settlingMs } from '../src/runtime/sources/queue/flow.ts';
import { DEFAULTS } from './defaults.ts';

/** What decides which alarms a job gets. */
export interface AlarmedJob {
  readonly eventTime?: { readonly maxOutOfOrderMs: number; readonly idleTimeoutMs?: number | undefined } | undefined;
  /** The source is a queue whose dead-letter queue the construct can see. */
  readonly hasSourceDeadLetterQueue: boolean;
  /** Absent for a stream. */
  readonly queue?: (QueueTiming & { readonly delaySeconds: number }) | undefined;
  /** How many the job has. Absent without `shuffle`. */
  readonly writers?: number;
  readonly lateAlarmPercent?: number | undefined;
}

/** Metrics that AWS publishes free of charge. */
export type ServiceMetric =
  'ingestErrors' | 'fireErrors' | 'fireInvocations' | 'backlogAgeSeconds' | 'wakeUpDeadLetters' | 'sourceDeadLetters';

type WriterMetric = 'writerErrors' | 'writerBacklogSeconds';

export interface AlarmSpec {
  readonly id: string;
  readonly metric: ServiceMetric | WriterMetric | (typeof ALARM_METRICS)[number];
  /** The writers of which it reads a `WriterMetric` each. */
  readonly writers?: readonly number[];
  /** The alarm is on `metric` as a percentage of itself and this one together. */
  readonly shareWith?: (typeof ALARM_METRICS)[number];
  readonly statistic: 'Sum' | 'Maximum';
  /** `below` also counts a period with no data. */
  readonly when: 'at-least' | 'below';
  readonly threshold: number;
  /** How many periods in a row. */
  readonly periods: number;
  /** Default: `ALARM_PERIOD_MINUTES`. */
  readonly periodMinutes?: number;
  readonly description: string;
}

export const ALARM_PERIOD_MINUTES = 5;
const TOLERATED_DELAY_SECONDS = 900;
/** The most metrics that CloudWatch lets one alarm read. */
const WRITERS_PER_ALARM = 10;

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
    description:
      "The job's code threw in a window, a sink refused a result, records or undelivered results were lost, " +
      'wake-ups cannot be armed, or a message may be counted twice. Run earlyfire status, and read the log.',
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
  {
    id: 'ResultsStale',
    metric: 'OutboxAgeSeconds',
    statistic: 'Maximum',
    ...ANY,
    threshold: 600,
    description: 'Results have waited 10 minutes to be delivered. A sink is failing, or is slower than the job.',
  },
  {
    id: 'MemoryHigh',
    metric: 'MemoryPercent',
    statistic: 'Maximum',
    ...ANY,
    threshold: 75,
    description: 'A function uses three quarters of its memory. Raise memorySize, or let old keys expire.',
  },
];

/** Lambda reports a stream's age only while it invokes. A queue reports its own, so there `Backlog` covers this. */
const SOURCE_UNREAD: AlarmSpec = {
  id: 'SourceUnread',
  metric: 'UnreadSeconds',
  statistic: 'Maximum',
  ...ANY,
  threshold: TOLERATED_DELAY_SECONDS,
  description:
    'A shard has given nothing for 15 minutes, and is not known to be empty. Its records are lost if they outlast ' +
    'the retention of the stream. Run earlyfire status.',
};

/** A job's alarms, as plain data: the construct creates them, and a cost estimate counts them without the CDK. */
export function alarmInventory(job: AlarmedJob): AlarmSpec[] {
  const delaySeconds = job.queue?.delaySeconds ?? 0;
  // A queue may count a message's delay towards its age.
  const alarms = EVERY_JOB.map((spec) =>
    spec.id === 'Backlog' ? { ...spec, threshold: spec.threshold + delaySeconds } : spec,
  );
  if (job.queue === undefined) alarms.push(SOURCE_UNREAD);
  if (job.eventTime !== undefined) {
    // A quiet shard is waited for. So is a queue's failed batch, and then once more after it has come back.
    const queueMs = job.queue === undefined ? 0 : 2 * settlingMs(job.queue) + delaySeconds * 1000;
    const expectedSeconds = Math.ceil(((job.eventTime.idleTimeoutMs ?? 0) + queueMs) / 1000);
    alarms.push(
      {
        id: 'WatermarkLag',
        metric: 'OverdueSeconds',
        statistic: 'Maximum',
        ...ANY,
        threshold: expectedSeconds + TOLERATED_DELAY_SECONDS,
        description: 'A result is 15 minutes overdue, because a shard or the queue holds the watermark back.',
      },
      lateEvents(job.lateAlarmPercent ?? DEFAULTS.lateAlarmPercent),
    );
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
  const writers = [...Array(job.writers ?? 0).keys()];
  while (writers.length > 0) alarms.push(...writerAlarms(writers.splice(0, WRITERS_PER_ALARM)));
  return alarms;
}

function lateEvents(percent: number): AlarmSpec {
  const alarm = { id: 'LateEvents', metric: 'LateEvents', statistic: 'Sum', ...ANY } as const;
  const missed = 'missed a window that had closed, so totals are short.';
  // A share of at least 0 would also be met by a period with no late event.
  if (percent === 0) return { ...alarm, description: `An event ${missed}` };
  return {
    ...alarm,
    shareWith: 'Events',
    threshold: percent,
    description: `${percent}% of events, or more, ${missed}`,
  };
}

/** CloudWatch bills each metric that an alarm reads. */
export function metricsReadBy({ writers, shareWith }: AlarmSpec): number {
  return writers?.length ?? (shareWith === undefined ? 1 : 2);
}

/** They read Lambda's own metrics, since a writer that cannot start or is never called publishes nothing. */
function writerAlarms(writers: readonly number[]): AlarmSpec[] {
  const [first = 0, last] = [writers[0], writers.at(-1)];
  const suffix = first === 0 ? '' : `From${first}`;
  const who = first === last ? `Writer ${first}` : `One of the writers ${first} to ${last}`;
  return [
    {
      id: `WriterFailing${suffix}`,
      metric: 'writerErrors',
      writers,
      statistic: 'Sum',
      ...SUSTAINED,
      description: `${who} has been failing for 15 minutes. Events wait in its stream. Read the writers' log.`,
    },
    {
      id: `WriterBacklog${suffix}`,
      metric: 'writerBacklogSeconds',
      writers,
      statistic: 'Maximum',
      ...ANY,
      threshold: TOLERATED_DELAY_SECONDS,
      // Long enough that each period has a heartbeat in it, so a writer with no data is one that is not running.
      periodMinutes: 15,
      periods: 2,
      description: `${who} is 15 minutes behind, or is not running. Events are lost if they outlast shuffleRetention.`,
    },
  ];
}
