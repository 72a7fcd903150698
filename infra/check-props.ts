import { Annotations, type Duration, Token } from 'aws-cdk-lib';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { Construct } from 'constructs';
import { CONFIG_VARIABLE } from '../src/aws/config.ts';
import { show } from '../src/windowing/errors.ts';
import { MIN_TIMEOUT_SECONDS } from './defaults.ts';
import { hasProperty } from './has-property.ts';
import type { JobSummary } from './job-summary.ts';
import type { WindowJobProps } from './props.ts';
import { refusal } from './refusal.ts';
import type { Source } from './source.ts';

export const HISTORY_WARNING = 'earlyfire:historyInFirstWindow';
const HOUR_SECONDS = 3600;
const DAY_SECONDS = 86_400;

/** Refuses at synthesis what would otherwise fail in CloudFormation, or deploy and do nothing. */
export function checkProps(scope: Construct, props: WindowJobProps): void {
  if (props.resultsTable === false && !props.sinks?.length) {
    throw refusal(scope, 'resultsTable is false and there are no sinks, so results would go nowhere. Add a sink.');
  }
  if (props.resultsTable === false && props.resultsExpireAfter) {
    throw refusal(scope, 'resultsExpireAfter is set, but resultsTable is false. Remove one of them.');
  }
  if (props.resultsTable === false && props.resultsByWindow) {
    throw refusal(scope, 'resultsByWindow is set, but resultsTable is false. Remove one of them.');
  }
  if (props.environment && CONFIG_VARIABLE in props.environment) {
    throw refusal(scope, `environment sets ${CONFIG_VARIABLE}, which the construct sets itself. Use another name.`);
  }
  if (props.metrics !== undefined && props.metrics !== 'alarms' && props.metrics !== 'all') {
    throw refusal(scope, `metrics is ${JSON.stringify(props.metrics)}. Use 'alarms' or 'all'.`);
  }
  checkRange(scope, 'batchSize', props.batchSize, 1, 10_000);
  checkRange(scope, 'maxConcurrency', props.maxConcurrency, 2, 1000);
  checkRange(scope, 'memorySize', props.memorySize, 128, 10_240);
  checkRange(scope, 'redrivePolicy.maxReceiveCount', props.redrivePolicy?.maxReceiveCount, 1, 1000);
  checkRange(scope, 'maxBatchingWindow, in seconds,', inSeconds(props.maxBatchingWindow), 0, 300);
  checkRange(scope, 'timeout, in seconds,', inSeconds(props.timeout), MIN_TIMEOUT_SECONDS, 900);
  checkRange(scope, 'resultsExpireAfter, in seconds,', inSeconds(props.resultsExpireAfter), 1, 36_500 * DAY_SECONDS);
  const rejectsSeconds = inSeconds(props.rejectsExpireAfter);
  checkRange(scope, 'rejectsExpireAfter, in days,', rejectsSeconds && rejectsSeconds / DAY_SECONDS, 1, 36_500);
  checkLateAlarmPercent(scope, props.lateAlarmPercent);
  checkShuffleProps(scope, props);
}

function checkLateAlarmPercent(scope: Construct, percent: unknown): void {
  if (percent === undefined || (typeof percent === 'number' && percent >= 0 && percent <= 100)) return;
  // With 0 the alarm reads other metrics, so the value is needed now.
  const found = Token.isUnresolved(percent) ? 'not known at synthesis' : show(percent);
  throw refusal(scope, `lateAlarmPercent is ${found}. Use a number from 0 to 100.`);
}

function checkShuffleProps(scope: Construct, props: WindowJobProps): void {
  if (props.shuffle !== undefined && typeof props.shuffle !== 'boolean') {
    throw refusal(scope, `shuffle is ${JSON.stringify(props.shuffle)}. Use true or false.`);
  }
  if (props.shuffle && hasProperty<IQueue>(props.source, 'queueArn')) {
    throw refusal(scope, 'shuffle needs a Kinesis source, and source is a queue. Use a stream, or turn shuffle off.');
  }
  for (const name of ['shuffleRetention', 'shuffleBatchingWindow', 'routerMemorySize'] as const) {
    if (props.shuffle || props[name] === undefined) continue;
    throw refusal(scope, `${name} is set, but shuffle is off. Remove it, or set shuffle: true.`);
  }
  checkRange(scope, 'routerMemorySize', props.routerMemorySize, 128, 10_240);
  checkRange(scope, 'shuffleBatchingWindow, in seconds,', inSeconds(props.shuffleBatchingWindow), 0, 300);
  const [retention, expiry] = [inSeconds(props.shuffleRetention), inSeconds(props.rejectsExpireAfter)];
  checkRange(scope, 'shuffleRetention, in hours,', retention && retention / HOUR_SECONDS, 24, 8760);
  if (retention !== undefined && expiry !== undefined && expiry < retention) {
    throw refusal(
      scope,
      `rejectsExpireAfter is ${expiry / HOUR_SECONDS} hours and shuffleRetention ${retention / HOUR_SECONDS}, but ` +
        'very large records wait for their writer in the rejects bucket. Keep rejects for at least as long.',
    );
  }
}

/** Checks the props against the job that they are for. */
export function checkJob(scope: Construct, props: WindowJobProps, job: JobSummary, source: Source): void {
  if (job.whyShuffleIsNeeded !== undefined && !props.shuffle) throw refusal(scope, job.whyShuffleIsNeeded);
  if (props.resultsByWindow && !job.windows.areShared) {
    throw refusal(
      scope,
      `resultsByWindow is set, but each key of the job '${job.name}' has windows of its own (sessions, or a time ` +
        'zone for each event), so there is no one window to read. Remove it, and read by key.',
    );
  }
  if (job.eventTime === undefined && source.config.kind === 'kinesis' && source.config.startAtSeconds === undefined) {
    Annotations.of(scope).addWarningV2(
      HISTORY_WARNING,
      `The job '${job.name}' runs in processing time and starts at the stream's oldest record, so the stream's whole ` +
        "history goes into its first window. For a new job, set startAt: 'now', or give the job an eventTime.",
    );
  }
  if (job.eventTime !== undefined && source.config.kind === 'sqs' && source.deadLetterQueue === undefined) {
    Annotations.of(scope).addWarningV2(
      'earlyfire:unknownDeadLetterQueue',
      "The job cannot see the source queue's dead-letter queue, so windows close while their events lie in it, and " +
        'no alarm watches it. Name it in redrivePolicy.deadLetterQueue.',
    );
  }
}

function inSeconds(duration: Duration | undefined): number | undefined {
  return duration === undefined || duration.isUnresolved() ? undefined : duration.toMilliseconds() / 1000;
}

function checkRange(scope: Construct, name: string, value: number | undefined, least: number, most: number): void {
  if (value === undefined || Token.isUnresolved(value)) return;
  if (Number.isInteger(value) && value >= least && value <= most) return;
  throw refusal(scope, `${name} is ${value}. Use a whole number from ${least} to ${most}.`);
}
