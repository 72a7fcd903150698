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
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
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
import type { JobSummary } from './job-summary.ts';
import type { Source } from './source.ts';

type CustomMetric = (typeof ALARM_METRICS)[number] | (typeof DETAIL_METRICS)[number];

export interface Monitored {
  readonly job: JobSummary;
  readonly config: Config;
  readonly source: Source;
  readonly ingest: IFunction;
  readonly fire: IFunction;
  readonly stateTable: ITable;
  readonly wakeUpDeadLetters: IQueue;
}

export function createAlarms(parent: Construct, monitored: Monitored): Alarm[] {
  const scope = new Construct(parent, 'Alarms');
  const service = serviceMetrics(monitored);
  const { config, delaySeconds = 0 } = monitored.source;
  const specs = alarmInventory({
    queue: config.kind === 'sqs' ? { ...timingOf(config), delaySeconds } : undefined,
    eventTime: monitored.job.eventTime,
    hasSourceDeadLetterQueue: monitored.source.deadLetterQueue !== undefined,
  });
  return specs.map((spec: AlarmSpec): Alarm => {
    const metric = service[spec.metric as ServiceMetric] ?? custom(monitored, spec.metric as CustomMetric, 'Sum');
    const below = spec.when === 'below';
    // A stream reports its age in milliseconds, and a queue in seconds.
    const scale = metric.metricName === 'IteratorAge' ? 1000 : 1;
    const period = Duration.minutes(ALARM_PERIOD_MINUTES);
    const part = metric.with({ statistic: spec.statistic, period });
    const rest = spec.shareWith && custom(monitored, spec.shareWith, spec.statistic);
    const expression = '100 * part / (part + FILL(rest, 0))';
    return new Alarm(scope, spec.id, {
      alarmDescription: `${monitored.job.name}: ${spec.description}`,
      metric: rest ? new MathExpression({ expression, usingMetrics: { part, rest }, period, label: 'percent' }) : part,
      comparisonOperator: below
        ? ComparisonOperator.LESS_THAN_THRESHOLD
        : ComparisonOperator.GREATER_THAN_OR_EQUAL_TO_THRESHOLD,
      threshold: spec.threshold * scale,
      evaluationPeriods: spec.periods,
      treatMissingData: below ? TreatMissingData.BREACHING : TreatMissingData.NOT_BREACHING,
    });
  });
}

export function createDashboard(scope: Construct, monitored: Monitored, alarms: Alarm[]): void {
  const { ingest, fire, stateTable } = monitored;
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
      graph('Backlog age', [backlogAge(monitored)]),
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
