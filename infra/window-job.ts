import { Duration, Names } from 'aws-cdk-lib';
import type { Alarm } from 'aws-cdk-lib/aws-cloudwatch';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import type { Config } from '../src/aws/config.ts';
import { checkJob, checkProps } from './check-props.ts';
import { DEFAULTS } from './defaults.ts';
import { createFunctions, createShuffledFunctions } from './functions.ts';
import { loadJob } from './load-job.ts';
import { createManifest } from './manifest.ts';
import { alarmSpecsOf, createAlarms, createDashboard } from './monitoring.ts';
import type { WindowJobProps } from './props.ts';
import { checkWritersFit, createShuffle } from './shuffle.ts';
import { describeSinks } from './sinks.ts';
import { describeSource } from './source.ts';
import { createStorage } from './storage.ts';
import { WakeUps } from './wake-ups.ts';

/**
 * Runs a job on a Kinesis stream or an SQS queue.
 *
 * @example
 * const sales = new WindowJob(stack, 'Sales', { entry: 'jobs/area-sales.ts', source: stream });
 */
export class WindowJob extends Construct {
  /** The latest result of each key and window. Undefined with `resultsTable: false`. */
  readonly resultsTable: ITable | undefined;
  /** Records that were not counted, as JSON lines. */
  readonly rejectsBucket: IBucket;
  /** They notify nobody until given an action. */
  readonly alarms: readonly Alarm[];
  /** Takes batches from the source. */
  readonly ingestFunction: LambdaFunction;
  /** Runs the timers that are due, or with `shuffle` wakes the writers to do so. */
  readonly fireFunction: LambdaFunction;
  /** Empty without `shuffle`. They share a role, so what is granted to one is granted to all. */
  readonly writerFunctions: readonly LambdaFunction[];

  constructor(scope: Construct, id: string, props: WindowJobProps) {
    super(scope, id);
    checkProps(this, props);
    const storage = createStorage(this, props);
    const { stateTable, resultsTable, rejectsBucket, use } = storage;
    const source = describeSource(this, props, rejectsBucket);
    const sinks = describeSinks(this, props, source.config.arn);
    const job = loadJob(this, props);
    checkJob(this, props, job, source);

    // It also names the schedule group, hence the length and the characters.
    const deployment = Names.uniqueResourceName(this, { maxLength: 64, separator: '-', allowedSpecialCharacters: '-' });
    const fireTimeout = props.timeout ?? Duration.seconds(DEFAULTS.timeoutSeconds);
    const preciseTimers = props.preciseTimers ?? true;
    const wakeUps = new WakeUps(this, 'WakeUps', { groupName: deployment, preciseTimers, fireTimeout });
    const shuffle = props.shuffle
      ? createShuffle(this, props, { deployment, writers: job.writers }, storage)
      : undefined;
    const expireAfterSeconds = props.resultsExpireAfter?.toSeconds();
    const config: Config = {
      deployment,
      stateTable: stateTable.tableName,
      source: source.config,
      ...wakeUps.config,
      resultsTable: resultsTable && {
        name: resultsTable.tableName,
        expireAfterSeconds,
        byWindow: props.resultsByWindow || undefined,
      },
      sinks: sinks.map((sink) => sink.config),
      rejectsBucket: rejectsBucket.bucketName,
      recoveryBucket: storage.recoveryBucket.bucketName,
      metrics: props.metrics ?? 'alarms',
      shuffle: shuffle?.config,
    };

    const step = [...use, ...source.inspect, ...wakeUps.arm, ...sinks.flatMap((sink) => sink.write)];
    const wiring = { job, config, source, wakeUps, timeout: fireTimeout, step };
    const functions = shuffle
      ? createShuffledFunctions(this, props, wiring, shuffle)
      : createFunctions(this, props, wiring);
    const { ingest, fire, writers } = functions;
    // No record is read until the wake-ups that it arms can be delivered.
    ingest.addEventSourceMapping('Source', source.mapping).node.addDependency(wakeUps);

    const monitored = { job, config, source, ...functions, stateTable, wakeUpDeadLetters: wakeUps.deadLetterQueue };
    const alarmSpecs = alarmSpecsOf(monitored, props.lateAlarmPercent);
    const alarms = createAlarms(this, monitored, alarmSpecs);
    if (props.dashboard) createDashboard(this, monitored, alarms);
    createManifest(this, job, config, alarmSpecs);
    if (shuffle) checkWritersFit(this, job);

    this.resultsTable = resultsTable;
    this.rejectsBucket = rejectsBucket;
    this.alarms = alarms;
    this.ingestFunction = ingest;
    this.fireFunction = fire;
    this.writerFunctions = writers;
  }
}
