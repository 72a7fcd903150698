import { CfnOutput, Stack } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { type Config, MANIFEST_OUTPUT_DESCRIPTION, type Manifest } from '../src/aws/config.ts';
import type { AlarmSpec } from './alarm-inventory.ts';
import type { JobSummary } from './job-summary.ts';

/** The stack output from which the command line learns of the job. */
export function createManifest(scope: Construct, job: JobSummary, config: Config, alarms: readonly AlarmSpec[]): void {
  const { source, sinks, rejectsBucket, stateTable, shuffle } = config;
  const manifest: Manifest = {
    format: 1,
    job: job.name,
    source,
    resultsTable: config.resultsTable?.name,
    sinks,
    rejectsBucket,
    timeZone: job.windows.timeZone,
    isProcess: job.windows.kind === 'process' || undefined,
    stateTable,
    segmentsBucket: shuffle?.bucket,
    partitions: job.partitions,
    overdueSeconds: alarms.find(({ id }): boolean => id === 'WatermarkLag')?.threshold,
    stateVersion: job.stateVersion,
    shape: {
      ...job.shape,
      source: source.arn,
      partitions: shuffle ? job.shape.partitions + shuffle.bucket : String(job.partitions),
    },
  };
  const value = Stack.of(scope).toJsonString(manifest);
  new CfnOutput(scope, 'Manifest', { description: MANIFEST_OUTPUT_DESCRIPTION, value });
}
