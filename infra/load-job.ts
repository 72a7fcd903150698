import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, normalize, parse, resolve } from 'node:path';
import { Annotations } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { filesNamedIn, isDataFile } from '../src/files/job-data.ts';
import { bundleSource, ownModule } from './bundle.ts';
import { type JobFiles, originalOf, placeDataFiles } from './data-files.ts';
import type { JobReport, JobSummary } from './job-summary.ts';
import type { WindowJobProps } from './props.ts';
import { refusal } from './refusal.ts';

const LOAD_TIMEOUT_MS = 60_000;

type Environment = WindowJobProps['environment'];

export interface LoadedJob extends JobSummary, JobFiles {}

/** Loads the job as Lambda will, so that one that cannot start fails the synthesis and not the stream. */
export function loadJob(scope: Construct, props: WindowJobProps): LoadedJob {
  if (typeof props.entry !== 'string' || props.entry === '') {
    throw refusal(scope, `entry is ${JSON.stringify(props.entry)}. Give the path of the job's file.`);
  }
  const file = resolve(props.entry);
  if (!existsSync(file)) {
    throw refusal(scope, `entry ${file} does not exist. A relative path starts at the working directory.`);
  }
  const { report, dataFiles } = runWithItsFiles(file, props.environment);
  if ('problem' in report) throw refusal(scope, `cannot load ${file}: ${report.problem}`);
  if (report.job.firesOnlyAtEndOfInput) {
    throw refusal(
      scope,
      `job '${report.job.name}' fires only at the end of its input, and a stream or queue has no end. ` +
        'Give its global window a trigger that fires, such as countTrigger(n).',
    );
  }
  const { name, straddles } = report.job;
  if (straddles.length > 0) {
    Annotations.of(scope).addWarningV2('earlyfire:straddlingWindows', `The job '${name}': ${straddles.join(' ')}`);
  }
  return { ...report.job, file, dataFiles };
}

/** A job's data files are those that its source names, and those that it turns out to miss while it loads. */
function runWithItsFiles(file: string, environment: Environment): { report: JobReport; dataFiles: string[] } {
  const dataFiles = isDataFile(file) ? filesNamedIn(file) : [];
  for (;;) {
    const directory = realpathSync(mkdtempSync(join(tmpdir(), 'earlyfire-job-')));
    const report = runJobFile({ file, dataFiles }, environment, directory);
    if (!('problem' in report) || report.missingFile === undefined) return { report, dataFiles };
    const wanted = originalOf(normalize(report.missingFile), { file, dataFiles }, directory);
    if (wanted === undefined || !isDataFile(wanted) || dataFiles.includes(wanted)) {
      return { report: { problem: whyMissing(report.problem, report.missingFile, wanted) }, dataFiles };
    }
    dataFiles.push(wanted);
  }
}

function whyMissing(problem: string, path: string, wanted: string | undefined): string {
  if (wanted === undefined) {
    return (
      `${problem}. Lambda has none of the project's folders. Import the file, or read it from the job's own place, ` +
      `as in readFileSync(new URL('./${basename(path)}', import.meta.url), 'utf8'), and it is bundled.`
    );
  }
  if (!existsSync(wanted)) return `it reads ${wanted}, and there is no such file.`;
  return `it reads ${wanted}, but folders and hidden files are not bundled. Name each file, and pass settings in environment.`;
}

/** A constructor cannot wait for an import, but it can wait for a process. `directory` is deleted afterwards. */
function runJobFile(job: JobFiles, environment: Environment, directory: string): JobReport {
  const { file } = job;
  const reportFile = join(directory, 'report.json');
  try {
    const source = `import { reportJob } from ${JSON.stringify(ownModule('infra/job-summary'))};
      await reportJob(() => import(${JSON.stringify(file)}), ${JSON.stringify(reportFile)});`;
    bundleSource(source, directory, placeDataFiles(job, directory, parse(file).root));
    const child = spawnSync(process.execPath, ['index.mjs'], {
      // Lambda has only the bundle, so a job that reads from the working directory has to fail here too.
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
