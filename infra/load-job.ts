import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Construct } from 'constructs';
import { bundleSource, ownModule } from './bundle.ts';
import type { JobReport, JobSummary } from './job-summary.ts';
import type { WindowJobProps } from './props.ts';
import { refusal } from './refusal.ts';

const LOAD_TIMEOUT_MS = 60_000;

export interface LoadedJob extends JobSummary {
  readonly file: string;
}

/** Loads the job as Lambda will, so that one that cannot start fails the synthesis and not the stream. */
export function loadJob(scope: Construct, props: WindowJobProps): LoadedJob {
  if (typeof props.entry !== 'string' || props.entry === '') {
    throw refusal(scope, `entry is ${JSON.stringify(props.entry)}. Give the path of the job's file.`);
  }
  const file = resolve(props.entry);
  if (!existsSync(file)) {
    throw refusal(scope, `entry ${file} does not exist. A relative path starts at the working directory.`);
  }
  const report = runJobFile(file, props.environment);
  if ('problem' in report) throw refusal(scope, `cannot load ${file}: ${report.problem}`);
  if (report.job.firesOnlyAtEndOfInput) {
    throw refusal(
      scope,
      `job '${report.job.name}' fires only at the end of its input, and a stream or queue has no end. ` +
        'Give its global window a trigger that fires, such as countTrigger(n).',
    );
  }
  return { ...report.job, file };
}

/** A constructor cannot wait for an import, but it can wait for a process. */
function runJobFile(file: string, environment: WindowJobProps['environment']): JobReport {
  const directory = mkdtempSync(join(tmpdir(), 'earlyfire-job-'));
  const reportFile = join(directory, 'report.json');
  try {
    const source = `import { reportJob } from ${JSON.stringify(ownModule('infra/job-summary'))};
      await reportJob(() => import(${JSON.stringify(file)}), ${JSON.stringify(reportFile)});`;
    bundleSource(source, directory);
    const child = spawnSync(process.execPath, ['index.mjs'], {
      // Lambda has only the bundle, so a job that reads a file of the project has to fail here too.
      cwd: directory,
      // NODE_OPTIONS is meant for the CDK app or for Lambda, and may name files or flags that this process lacks.
      env: { ...process.env, ...environment, NODE_OPTIONS: '' },
      stdio: ['ignore', 'ignore', 'pipe'],
      encoding: 'utf8',
      timeout: LOAD_TIMEOUT_MS,
    });
    if (existsSync(reportFile)) return JSON.parse(readFileSync(reportFile, 'utf8')) as JobReport;
    return { problem: `it did not finish loading. ${child.error?.message ?? child.stderr}`.trim() };
  } catch (error) {
    return { problem: (error as Error).message };
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
