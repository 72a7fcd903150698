import { closeSync, existsSync, openSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { listSources } from '../../files/list-sources.ts';
import { readAllRecords } from '../../files/read-records.ts';
import type { RecordChunk } from '../../files/record-chunk.ts';
import { earliestTime } from '../../files/record-time.ts';
import { runRecords } from '../../files/run-records.ts';
import { sortRecords } from '../../files/sort-records.ts';
import type { Source } from '../../files/source.ts';
import { checkEncoding } from '../../files/text.ts';
import { type Job, needsShuffle } from '../../job/job.ts';
import type { ViaStats } from '../../local/via.ts';
import { messageOf } from '../../windowing/errors.ts';
import { loadJob } from '../load-job.ts';
import { say } from '../terminal/output.ts';
import { Progress } from '../terminal/progress.ts';
import {
  describeError,
  descriptorWriter,
  EXIT_INTERRUPTED,
  EXIT_WRONG_CALL,
  type Terminal,
  UsageError,
  type Writer,
} from '../terminal/terminal.ts';
import { RunReport } from './report.ts';

export interface RunOptions {
  readonly via?: 'kinesis' | 'sqs';
  readonly batchSize?: number;
  readonly shards?: number;
  readonly shuffle?: boolean;
  readonly rejects?: string;
  readonly stats?: string;
  readonly encoding?: string;
  readonly sort?: boolean;
}

/** `earlyfire run`. Returns the exit status. */
export async function runJob(
  jobPath: string,
  files: string | readonly string[] | undefined,
  options: RunOptions,
  terminal: Terminal,
): Promise<number> {
  const descriptors: number[] = [];
  const create = (flag: string, path: string | undefined): Writer | undefined => {
    if (path === undefined) return undefined;
    try {
      descriptors.push(openSync(path, 'w'));
    } catch (error) {
      throw new UsageError(`Cannot write the ${flag} file: ${messageOf(error)}.`);
    }
    return descriptorWriter(descriptors.at(-1) as number);
  };
  let report: RunReport | undefined;
  try {
    checkOptions(options);
    const job = await loadJob(jobPath);
    if (options.sort && job.eventTime === undefined) {
      throw new UsageError('--sort goes by event time, and the job has none. Add eventTime, or leave --sort out.');
    }
    if (options.via === 'sqs' && needsShuffle(job)) {
      throw new UsageError(
        `The job has stages and ${job.partitions} partitions, so it needs the shuffle, which reads only Kinesis. ` +
          'Use --via kinesis, or give it one partition.',
      );
    }
    const paths = [files ?? []].flat();
    const sources = await listSources(paths, terminal.standardInput, (message): void => say(terminal, message));
    const inputs = sources.map(({ name }: Source): string => name);
    checkOutputs(options, jobPath, paths.length === 0 || paths.includes('-') ? [...inputs, '/dev/stdin'] : inputs);
    const progress = new Progress(sources, terminal.err);
    const stats = create('--stats', options.stats);
    report = new RunReport(job, terminal, progress, create('--rejects', options.rejects), options.sort === true);
    const { via, batchSize, shards, shuffle } = options;
    const chunks = recordsOf(progress.sources, job, options, report);
    let usage: ViaStats | undefined;
    const mayPause = sources.some(({ reopen }: Source): boolean => reopen === undefined);
    if (via === undefined) await runRecords(job, chunks, report, report.stop, mayPause);
    else
      usage = await (await import('./via.ts')).runVia(job, chunks, report, { source: via, batchSize, shards, shuffle });
    chunks.return(undefined).catch((): void => {});
    const status = report.finish();
    stats?.write(`${JSON.stringify({ ...report.counts, ...usage }, undefined, 2)}\n`);
    return terminal.interrupt.aborted ? EXIT_INTERRUPTED : status;
  } catch (error) {
    report?.abandon();
    terminal.err.write(`earlyfire: ${describeError(error)}\n`);
    return EXIT_WRONG_CALL;
  } finally {
    for (const descriptor of descriptors) closeSync(descriptor);
  }
}

function recordsOf(
  sources: readonly Source[],
  job: Job,
  { encoding, sort }: RunOptions,
  report: RunReport,
): AsyncGenerator<RecordChunk<unknown>> {
  const options = { encoding, notice: report.notice.bind(report), opened: report.opened.bind(report) };
  const chunks = readAllRecords(sources, job.input, options);
  const now = Date.now();
  return sort ? sortRecords(chunks, (value: unknown): number => earliestTime(job, value, now)) : chunks;
}

function checkOptions({ via, batchSize, shards, shuffle, encoding }: RunOptions): void {
  if (batchSize !== undefined && via === undefined) throw new UsageError('--batch-size needs --via kinesis or sqs.');
  if (shards !== undefined && via !== 'kinesis') throw new UsageError('--shards needs --via kinesis.');
  if (shuffle && via !== 'kinesis') throw new UsageError('--shuffle needs --via kinesis.');
  if (encoding !== undefined) checkEncoding(encoding);
}

function checkOutputs({ rejects, stats }: RunOptions, jobPath: string, inputs: readonly string[]): void {
  const inUse = { 'the job': [jobPath], 'the input': inputs };
  refuseOverwriting('--rejects', rejects, inUse);
  refuseOverwriting('--stats', stats, { ...inUse, 'the --rejects file': rejects === undefined ? [] : [rejects] });
}

function refuseOverwriting(flag: string, path: string | undefined, inUse: Record<string, readonly string[]>): void {
  for (const [role, others] of Object.entries(inUse)) {
    if (path !== undefined && others.some((other: string): boolean => isSameFile(path, other))) {
      throw new UsageError(`${flag} ${path} would overwrite ${role}. Give another file.`);
    }
  }
}

function isSameFile(one: string, other: string): boolean {
  if (!existsSync(one) || !existsSync(other)) return resolve(one) === resolve(other);
  const [a, b] = [statSync(one, { bigint: true }), statSync(other, { bigint: true })];
  return a.isFile() && a.dev === b.dev && a.ino === b.ino;
}
