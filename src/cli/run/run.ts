import { closeSync, existsSync, openSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { readRecords } from '../../files/read-records.ts';
import { runRecords } from '../../files/run-records.ts';
import { openFile } from '../../files/source.ts';
import { checkEncoding } from '../../files/text.ts';
import { messageOf } from '../../windowing/errors.ts';
import { loadJob } from '../load-job.ts';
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
import type { ViaUsage } from './via.ts';

export interface RunOptions {
  readonly via?: 'kinesis' | 'sqs';
  readonly batchSize?: number;
  readonly shards?: number;
  readonly rejects?: string;
  readonly stats?: string;
  readonly encoding?: string;
}

/** `earlyfire run`. Returns the exit status. */
export async function runJob(
  jobPath: string,
  file: string | undefined,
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
    const path = file === '-' ? undefined : file;
    checkOptions(options, jobPath, path);
    const job = await loadJob(jobPath);
    const progress = new Progress(path === undefined ? terminal.standardInput() : await openFile(path), terminal.err);
    const stats = create('--stats', options.stats);
    report = new RunReport(job, terminal, progress, create('--rejects', options.rejects));
    const { encoding, via } = options;
    const chunks = readRecords(progress.source, job.input, { encoding, notice: report.say.bind(report) });
    let usage: ViaUsage | undefined;
    if (via === undefined) await runRecords(job, chunks, report, report.stop);
    else usage = await (await import('./via.ts')).runVia(job, chunks, report, { ...options, via });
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

function checkOptions(options: RunOptions, jobPath: string, file: string | undefined): void {
  const { via, batchSize, shards, rejects, stats, encoding } = options;
  if (batchSize !== undefined && via === undefined) throw new UsageError('--batch-size needs --via kinesis or sqs.');
  if (shards !== undefined && via !== 'kinesis') throw new UsageError('--shards needs --via kinesis.');
  if (encoding !== undefined) checkEncoding(encoding);
  const inUse = { 'the job': jobPath, 'the input': file ?? '/dev/stdin' };
  refuseOverwriting('--rejects', rejects, inUse);
  refuseOverwriting('--stats', stats, { ...inUse, 'the --rejects file': rejects });
}

function refuseOverwriting(flag: string, path: string | undefined, inUse: Record<string, string | undefined>): void {
  for (const [role, other] of Object.entries(inUse)) {
    if (path !== undefined && other !== undefined && isSameFile(path, other)) {
      throw new UsageError(`${flag} ${path} would overwrite ${role}. Give another file.`);
    }
  }
}

function isSameFile(one: string, other: string): boolean {
  if (!existsSync(one) || !existsSync(other)) return resolve(one) === resolve(other);
  const [a, b] = [statSync(one, { bigint: true }), statSync(other, { bigint: true })];
  return a.isFile() && a.dev === b.dev && a.ino === b.ino;
}
