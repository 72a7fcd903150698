import { compares, parseExpression } from '../expression.ts';
import { type CloudWatch, MINUTE_MS } from './cloudwatch.ts';
import { compile, type Datapoints } from './metric-math.ts';

interface MetricProperties {
  readonly Namespace: string;
  readonly MetricName: string;
  readonly Dimensions?: readonly { readonly Name: string; readonly Value: unknown }[];
}

interface MetricQuery {
  readonly Id: string;
  readonly Expression?: string;
  readonly MetricStat?: { readonly Metric: MetricProperties; readonly Period: number; readonly Stat: string };
  readonly ReturnData?: boolean;
}

/** The properties of an AWS::CloudWatch::Alarm. */
interface AlarmProperties extends MetricProperties {
  readonly Statistic: string;
  readonly Period: number;
  readonly Metrics?: readonly MetricQuery[];
  readonly ComparisonOperator: string;
  readonly Threshold: number;
  readonly EvaluationPeriods: number;
  readonly DatapointsToAlarm?: number;
  readonly TreatMissingData?: 'breaching' | 'notBreaching' | 'ignore' | 'missing';
}

/** A synthesized CloudFormation template. */
export interface Template {
  readonly Resources: Readonly<Record<string, { readonly Type: string; readonly Properties?: object }>>;
}

/** One spell of an alarm in the ALARM state. */
export interface AlarmSpell {
  /** The logical id or, from a deployment, the name in the alarm inventory, such as `Backlog`. */
  readonly name: string;
  readonly at: number;
  /** Undefined if it is still going. */
  until: number | undefined;
}

export interface Judging {
  readonly cloudWatch: CloudWatch;
  /** When the alarms were created. Nothing counts as missing before it. */
  readonly from: number;
  readonly to: number;
  /** A dimension's value in the account, given the template's, which may be a reference. */
  dimension(value: unknown): string;
}

const OPERATORS: Readonly<Record<string, string>> = {
  GreaterThanOrEqualToThreshold: '>=',
  GreaterThanThreshold: '>',
  LessThanThreshold: '<',
  LessThanOrEqualToThreshold: '<=',
};

/**
 * Judges each alarm once a minute, over periods that end at that minute, as CloudWatch does. CloudWatch may also look
 * further back for real data when some is missing, by an amount that it does not publish; this does not.
 */
export function judgeAlarms(template: Template, judging: Judging): AlarmSpell[] {
  const alarms = Object.entries(template.Resources).filter(
    ([, { Type }]): boolean => Type === 'AWS::CloudWatch::Alarm',
  );
  if (alarms.length === 0) throw new Error('The template has no alarm to judge.');
  return alarms
    .flatMap(([id, { Properties }]): AlarmSpell[] => judge(id, Properties as AlarmProperties, judging))
    .sort((a, b): number => a.at - b.at);
}

function judge(id: string, alarm: AlarmProperties, judging: Judging): AlarmSpell[] {
  const { EvaluationPeriods: periods, DatapointsToAlarm: needed = periods, TreatMissingData: missing } = alarm;
  const operator = OPERATORS[alarm.ComparisonOperator];
  if (operator === undefined) throw new Error(`The account in memory cannot judge ${alarm.ComparisonOperator}.`);
  const { datapoints, periodMs } = watchedBy(alarm, judging);
  const values = new Map<number, number | undefined>();
  const spells: AlarmSpell[] = [];
  let current: AlarmSpell | undefined;
  for (let now = (Math.floor(judging.from / MINUTE_MS) + 1) * MINUTE_MS; now <= judging.to; now += MINUTE_MS) {
    values.set(now, datapoints(now));
    let [present, breaching] = [0, 0];
    for (let end = now; end > now - periods * periodMs; end -= periodMs) {
      const value = values.get(end);
      if (value !== undefined) present++;
      const isAbsent = missing === 'breaching' && end - periodMs >= judging.from;
      if (value === undefined ? isAbsent : compares(operator, value - alarm.Threshold)) breaching++;
    }
    if (present === 0 && missing === 'ignore') continue;
    // Unless missing data stands for something, the alarm goes by the data that there is.
    const goesByPresent = missing !== 'breaching' && missing !== 'notBreaching' && present > 0;
    const isAlarming = breaching >= (goesByPresent ? Math.min(needed, present) : needed);
    if (isAlarming && current === undefined) {
      current = { name: id, at: now, until: undefined };
      spells.push(current);
    } else if (!isAlarming && current !== undefined) {
      current.until = now;
      current = undefined;
    }
  }
  return spells;
}

function watchedBy(alarm: AlarmProperties, judging: Judging): { datapoints: Datapoints; periodMs: number } {
  const queries = alarm.Metrics ?? [
    { Id: 'only', MetricStat: { Metric: alarm, Period: alarm.Period, Stat: alarm.Statistic } },
  ];
  const periodMs = Math.max(...queries.map(({ MetricStat }): number => MetricStat?.Period ?? 0)) * 1000;
  if (!(periodMs > 0) || periodMs % MINUTE_MS !== 0) throw new Error('An alarm needs a period of whole minutes.');
  const seriesOf = (id: string | undefined): Datapoints => {
    const query = queries.find(({ Id }): boolean => Id === id);
    if (query?.Expression !== undefined) return compile(parseExpression(query.Expression), seriesOf);
    if (query?.MetricStat === undefined) throw new Error(`The alarm has no metric with the id ${id}.`);
    const { Metric: metric, Stat: statistic } = query.MetricStat;
    const dimensions = Object.fromEntries(
      (metric.Dimensions ?? []).map(({ Name, Value }): [string, string] => [Name, judging.dimension(Value)]),
    );
    const series = judging.cloudWatch.read({ namespace: metric.Namespace, name: metric.MetricName, dimensions });
    return (end): number | undefined => series.statistic(statistic, end - periodMs, end);
  };
  return { datapoints: seriesOf(queries.find(({ ReturnData }): boolean => ReturnData !== false)?.Id), periodMs };
}
