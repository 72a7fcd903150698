import { writeFileSync } from 'node:fs';
import { isJob, needsShuffle, shuffleNeededText, totalPartitions } from '../src/job/job.ts';
import { type ResultWindows, resultWindowsOf } from '../src/job/result-windows.ts';
import { straddleWarnings } from '../src/job/straddling.ts';
import { fingerprintOf } from '../src/runtime/change/fingerprint.ts';

/** What the construct needs to know of a job. */
export interface JobSummary {
  readonly name: string;
  readonly partitions: number;
  /** How many it has with `shuffle`. */
  readonly writers: number;
  /** Absent for a job that can run without `shuffle`. */
  readonly whyShuffleIsNeeded?: string;
  readonly eventTime?: { readonly maxOutOfOrderMs: number; readonly idleTimeoutMs?: number | undefined };
  readonly firesOnlyAtEndOfInput: boolean;
  readonly windows: ResultWindows;
  /** A warning for each stage whose windows straddle the bounds of the next. */
  readonly straddles: readonly string[];
  readonly stateVersion: number;
  /** As with `shuffle`, but with the source and the bucket's name left empty. */
  readonly shape: Record<string, string>;
}

export type JobReport = { readonly job: JobSummary } | { readonly problem: string; readonly missingFile?: string };

/** Runs in a process of its own, which it ends: a job file may leave timers or sockets open. */
export async function reportJob(load: () => Promise<{ default?: unknown }>, reportFile: string): Promise<never> {
  writeFileSync(reportFile, JSON.stringify(await summarize(load)));
  process.exit(0);
}

async function summarize(load: () => Promise<{ default?: unknown }>): Promise<JobReport> {
  try {
    const exported = (await load()).default;
    const job = (exported as { default?: unknown } | undefined)?.default ?? exported;
    if (!isJob(job)) return { problem: 'its default export is not a job. Write `export default defineJob({ ... })`.' };
    const { name, partitions, eventTime, firesOnlyAtEndOfInput } = job;
    const shuffle = {
      writers: totalPartitions(job),
      ...(needsShuffle(job) && { whyShuffleIsNeeded: shuffleNeededText(job) }),
    };
    return {
      job: {
        name,
        partitions,
        ...shuffle,
        eventTime,
        firesOnlyAtEndOfInput,
        windows: resultWindowsOf(job),
        straddles: straddleWarnings(job),
        stateVersion: job.stateVersion,
        shape: fingerprintOf(job, '', ''),
      },
    };
  } catch (error) {
    const { code, path } = Object(error);
    const missingFile = code === 'ENOENT' && typeof path === 'string' ? path : undefined;
    return { problem: error instanceof Error ? error.message : String(error), missingFile };
  }
}
