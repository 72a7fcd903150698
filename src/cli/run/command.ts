import { Console } from 'node:console';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { exitWith, processTerminal } from '../terminal/terminal.ts';
import type { RunOptions } from './run.ts';

/** Lambda's own limit for an event source mapping. */
const MAX_BATCH_SIZE = 10_000;
const MAX_SHARDS = 500;

/** A parser for an option's value. */
export function wholeNumberUpTo(greatest: number): (text: string) => number {
  return (text: string): number => {
    if (/^[1-9]\d*$/.test(text) && Number(text) <= greatest) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from 1 to ${greatest}.`);
  };
}

export function registerRun(program: Command): void {
  const via = new Option('--via <source>', 'go through the Lambda handlers and the AWS SDK, against local servers');
  program
    .command('run')
    .description('run a job on files or on standard input')
    .argument('<job>', 'a .ts, .js or .mjs file whose default export is the job')
    .argument('[files...]', 'files or folders of CSV, JSON or text, gzipped or not (default: standard input)')
    .option('--sort', 'put the records in order of event time first')
    .addOption(via.choices(['kinesis', 'sqs']))
    .option('--batch-size <n>', 'with --via: records per invocation', wholeNumberUpTo(MAX_BATCH_SIZE))
    .option('--shards <n>', 'with --via kinesis: shards in the stream', wholeNumberUpTo(MAX_SHARDS))
    .option('--shuffle', "with --via kinesis: route records to one writer for each of the job's partitions")
    .option('--rejects <file>', 'write the records that were not counted, as JSON lines')
    .option('--stats <file>', 'write the counts, as JSON')
    .option('--encoding <name>', "the input's encoding, such as windows-1252 (default: UTF-8 or UTF-16)")
    .action(async (job: string, files: string[], options: RunOptions): Promise<void> => {
      const { runJob } = await import('./run.ts');
      // What a job logs must not get in among its results.
      globalThis.console = new Console(process.stderr);
      exitWith(await runJob(job, files, options, processTerminal()));
    });
}
