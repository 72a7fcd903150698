import type { Job } from '../../job/job.ts';
import { DEFAULT_PAGE_PORT } from '../../local/dev/protocol.ts';
import { JOB_FILE, loadJob } from '../load-job.ts';
import { UsageError } from '../terminal/terminal.ts';
import type { TargetOptions } from './options.ts';
import type { Target } from './target.ts';

/** Only `--stack` leads to AWS: no profile or variable can turn a local command into a real one. */
export async function findTarget(options: TargetOptions): Promise<{ target: Target; job: Job | undefined }> {
  const { stack, profile, region, port } = options;
  if (stack === '') throw new UsageError("--stack is empty. Give the stack's name, or leave it out to use dev.");
  if (stack === undefined && (profile ?? region) !== undefined) {
    throw new UsageError('--profile and --region are for a deployed job. Name its stack with --stack.');
  }
  if (stack !== undefined && port !== undefined) {
    throw new UsageError('--port is for dev, and --stack for a deployed job. Give one of them.');
  }
  const job = options.job !== undefined && JOB_FILE.test(options.job) ? await loadJob(options.job) : undefined;
  const name = job?.name ?? options.job;
  const target =
    stack === undefined
      ? await (await import('./dev-target.ts')).findDev(port ?? DEFAULT_PAGE_PORT, name)
      : await (await import('./stack-target.ts')).findInStack({ stack, name, profile, region });
  return { target, job };
}

/** Finds the job for the length of one question. */
export async function askTarget<Answer>(options: TargetOptions, ask: (of: Target) => Promise<Answer>): Promise<Answer> {
  const { target } = await findTarget(options);
  return ask(target).finally(target.close);
}
