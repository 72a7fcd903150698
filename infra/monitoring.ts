import { Duration } from 'aws-cdk-lib';
import {
  Alarm,
  AlarmStatusWidget,
  ComparisonOperator,
  Dashboard,
  GraphWidget,
  type IMetric,
  MathExpression,
  Metric,
  TreatMissingData,
} from 'aws-cdk-lib/aws-cloudwatch';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import {
  type ALARM_METRICS,
  type Config,
  type DETAIL_METRICS,
  METRICS_DIMENSION,
  METRICS_NAMESPACE,
} from '../src/aws/config.ts';
import { timingOf } from '../src/aws/queue-timing.ts';
import { ALARM_PERIOD_MINUTES, type AlarmSpec, alarmInventory, type ServiceMetric } from './alarm-inventory.ts';
import type { Functions } from './functions.ts';
import type { JobSummary } from './job-summary.ts';
import type { Source } from './source.ts';

type CustomMetric = (typeof ALARM_METRICS)[number] | (typeof DETAIL_METRICS)[number];

export interface Monitored extends Functions {
  readonly job: JobSummary;
  readonly config: Config;
  readonly source: Source;
  readonly stateTable: ITable;
  readonly wakeUpDeadLetters: IQueue;
}

export function alarmSpecsOf(monitored: Monitored, lateAlarmPercent: number | undefined): AlarmSpec[] {
  const { config, delaySeconds = 0 } = monitored.source;
  return alarmInventory({
    queue: config.kind === 'sqs' ? { ...timingOf(config), delaySeconds } : undefined,
    eventTime: monitored.job.eventTime,
    hasSourceDeadLetterQueue: monitored.source.deadLetterQueue !== undefined,
    writers: monitored.writers.length,
    lateAlarmPercent,
  });
}

export function createAlarms(parent: Construct, monitored: Monitored, specs: readonly AlarmSpec[]): Alarm[] {
  const scope = new Construct(parent, 'Alarms');
  return specs.map((spec: AlarmSpec): Alarm => {
    const { metric, scale } = spec.writers ? ofWriters(monitored, spec) : ofJob(monitored, spec);
    const below = spec.when === 'below';
    const isSilenceBad = below || spec.metric === 'writerBacklogSeconds';
    return new Alarm(scope, spec.id, {
      alarmDescription: `${monitored.job.name}: ${spec.description}`,
      metric,
      comparisonOperator: below
        ? ComparisonOperator.LESS_THAN_THRESHOLD
        : ComparisonOperator.GREATER_THAN_OR_EQUAL_TO_THRESHOLD,
      threshold: spec.threshold * scale,
      evaluationPeriods: spec.periods,
      treatMissingData: isSilenceBad ? TreatMissingData.BREACHING : TreatMissingData.NOT_BREACHING,
    });
  });
}

/** What an alarm reads, and by how much to multiply its threshold: a stream reports its age in milliseconds. */
interface Watched {
  readonly metric: IMetric;
  readonly scale: number;
}

function ofJob(monitored: Monitored, spec: AlarmSpec): Watched {
  const service = serviceMetrics(monitored)[spec.metric as ServiceMetric];
  const period = periodOf(spec);
  const part = (service ?? custom(monitored, spec.metric as CustomMetric, 'Sum')).with({
    statistic: spec.statistic,
    period,
  });
  const rest = spec.shareWith && custom(monitored, spec.shareWith, spec.statistic);
  const expression = '100 * part / (part + FILL(rest, 0))';
  return {
    metric: rest ? new MathExpression({ expression, usingMetrics: { part, rest }, period, label: 'percent' }) : part,
    scale: part.metricName === 'IteratorAge' ? 1000 : 1,
  };
}

/** The worst of them. A writer that did not run has no age, and counts as behind. */
function ofWriters({ writers }: Monitored, spec: AlarmSpec): Watched {
  const isAge = spec.metric === 'writerBacklogSeconds';
  const [name, scale] = isAge ? ['IteratorAge', 1000] : ['Errors', 1];
  const usingMetrics: Record<string, IMetric> = {};
  for (const [index, writer] of writers.entries()) {
    if (spec.writers?.includes(index))
      usingMetrics[`writer${index}`] = writer.metric(name, { statistic: spec.statistic });
  }
  const terms = Object.keys(usingMetrics).map((id) => `FILL(${id}, ${isAge ? spec.threshold * scale : 0})`);
  const expression = `MAX([${terms.join(', ')}])`;
  return { metric: new MathExpression({ expression, usingMetrics, period: periodOf(spec), label: name }), scale };
}

function periodOf({ periodMinutes = ALARM_PERIOD_MINUTES }: AlarmSpec): Duration {
  return Duration.minutes(periodMinutes);
}

export function createDashboard(scope: Construct, monitored: Monitored, alarms: Alarm[]): void {
  const { ingest, fire, writers, stateTable } = monitored;
  const sum = (name: CustomMetric): Metric => custom(monitored, name, 'Sum');
  const peak = (name: CustomMetric): Metric => custom(monitored, name, 'Maximum');
  const graph = (title: string, left: IMetric[], right: IMetric[] = []): GraphWidget =>
    new GraphWidget({ title, left, right, width: 8 });
  const both = (name: string, statistic: string): IMetric[] => [
    ingest.metric(name, { statistic, label: `ingest ${name}` }),
    fire.metric(name, { statistic, label: `fire ${name}` }),
  ];
  const widgets = [
    [new AlarmStatusWidget({ title: monitored.job.name, alarms, width: 24 })],
    [
      graph('Backlog age, and seconds unread', [backlogAge(monitored)], [peak('UnreadSeconds')]),
      graph('Watermark lag and overdue results, seconds', [peak('WatermarkLagSeconds'), peak('OverdueSeconds')]),
      graph('Failing sinks and waiting results, seconds', [peak('SinkFailingSeconds'), peak('OutboxAgeSeconds')]),
    ],
    [
      graph('Events, and late events', [sum('Events')], [sum('LateEvents')]),
      graph('Unreadable records and failures', [sum('UnreadableRecords'), sum('Failures')]),
      graph('Memory in use, percent', [peak('MemoryPercent')]),
    ],
    [
      graph('Invocations and errors', both('Invocations', 'Sum'), both('Errors', 'Sum')),
      graph('Duration, 99th percentile', both('Duration', 'p99')),
      graph('State table units', [
        stateTable.metricConsumedWriteCapacityUnits(),
        stateTable.metricConsumedReadCapacityUnits(),
      ]),
    ],
  ];
  if (writers.length > 0) {
    const each = (name: string, statistic: string): IMetric[] =>
      writers.map((writer, index) => writer.metric(name, { statistic, label: `writer ${index}` }));
    widgets.push([
      graph("Writers' backlog age", each('IteratorAge', 'Maximum')),
      graph("Writers' errors", each('Errors', 'Sum')),
      graph("Writers' duration, 99th percentile", each('Duration', 'p99')),
    ]);
  }
  if (monitored.config.metrics === 'all') {
    widgets.push([
      graph('Results', [sum('Results')]),
      graph('Rejects', [sum('LateRejects'), sum('InvalidRejects'), sum('FutureRejects')]),
      graph('Timer delay, seconds', [peak('TimerDelaySeconds')]),
      graph('Largest partition, bytes', [peak('StateBytes')]),
      graph('Conflicts', [sum('Conflicts')]),
      graph('Outbox depth', [peak('OutboxDepth')]),
    ]);
  }
  new Dashboard(scope, 'Dashboard', { widgets });
}

function serviceMetrics(monitored: Monitored): Record<ServiceMetric, Metric | undefined> {
  return {
    ingestErrors: monitored.ingest.metricErrors(),
    fireErrors: monitored.fire.metricErrors(),
    fireInvocations: monitored.fire.metricInvocations(),
    backlogAgeSeconds: backlogAge(monitored),
    wakeUpDeadLetters: monitored.wakeUpDeadLetters.metricApproximateNumberOfMessagesVisible(),
    sourceDeadLetters: monitored.source.deadLetterQueue?.metricApproximateNumberOfMessagesVisible(),
  };
}

function backlogAge({ source, ingest }: Monitored): Metric {
  return source.queue?.metricApproximateAgeOfOldestMessage() ?? ingest.metric('IteratorAge', { statistic: 'Maximum' });
}

function custom({ config }: Monitored, metricName: CustomMetric, statistic: string): Metric {
  const dimensionsMap = { [METRICS_DIMENSION]: config.deployment };
  return new Metric({ namespace: METRICS_NAMESPACE, metricName, dimensionsMap, statistic });
}
