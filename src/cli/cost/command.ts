import { Console } from 'node:console';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { DEFAULTS } from '../../../infra/defaults.ts';
import { wholeNumberUpTo } from '../run/command.ts';
import { descriptorWriter, exitWith } from '../terminal/terminal.ts';
import type { CostOptions } from './cost.ts';

/** Lambda's own limits. */
const MAX_BATCH_SIZE = 10_000;
const MAX_WINDOW_SECONDS = 300;
const MEMORY_MB = [128, 10_240] as const;
/** More would take too long to simulate. */
const MAX_SHARDS = 64;
const MAX_RATE = MAX_SHARDS * 1000;
/** About one record an hour. */
const MIN_RATE = 0.0003;

function wholeNumberBetween(least: number, greatest: number): (text: string) => number {
  return (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= greatest) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${greatest}.`);
  };
}

function parseRate(text: string): number {
  const rate = /^\d*\.?\d+$/.test(text) ? Number(text) : Number.NaN;
  if (rate === 0 || (rate >= MIN_RATE && rate <= MAX_RATE)) return rate;
  throw new InvalidArgumentError(`Give records a second, from ${MIN_RATE} to ${MAX_RATE}, or 0 for an idle job.`);
}

export function registerCost(program: Command): void {
  const { batchSize, batchingWindowSeconds, memoryMb } = DEFAULTS;
  const metrics = new Option('--metrics <which>', 'custom metrics to publish').choices(['alarms', 'all']);
  const source = new Option('--source <kind>', 'a stream, or a standard queue').choices(['kinesis', 'sqs']);
  const seconds = wholeNumberBetween(0, MAX_WINDOW_SECONDS);
  program
    .command('cost')
    .description("estimate a job's monthly bill, from a sample of its events")
    .argument('<job>', 'a .ts, .js or .mjs file whose default export is the job')
    .argument('<sample>', 'a file of typical events, with as many different keys as the stream will have')
    .requiredOption('--rate <n>', 'records a second, day and night; 0 for an idle job', parseRate)
    .addOption(source.default('kinesis'))
    .option('--shuffle', 'as with shuffle: true', false)
    .option('--shards <n>', 'shards in the stream (default: the fewest for the rate)', wholeNumberUpTo(MAX_SHARDS))
    .option('--batch-size <n>', "the construct's batchSize", wholeNumberUpTo(MAX_BATCH_SIZE), batchSize)
    .option('--batching-window <seconds>', "the construct's maxBatchingWindow", seconds, batchingWindowSeconds)
    .option('--memory <mb>', "the construct's memorySize", wholeNumberBetween(...MEMORY_MB), memoryMb)
    .addOption(metrics.default('alarms'))
    .option('--no-results-table', 'as with resultsTable: false')
    .option('--results-by-window', 'as with resultsByWindow: true', false)
    .option('--no-precise-timers', 'as with preciseTimers: false')
    .option('--no-break-even', 'skip the runs at other rates')
    .option('--no-compare', 'skip the run with shuffle the other way')
    .option('--encoding <name>', "the sample's encoding, such as windows-1252 (default: UTF-8 or UTF-16)")
    .action(async (job: string, sample: string, options: CostOptions): Promise<void> => {
      const { costJob } = await import('./cost.ts');
      // What a job logs must not get into the bill.
      globalThis.console = new Console(process.stderr);
      exitWith(await costJob(job, sample, options, { out: descriptorWriter(1), err: descriptorWriter(2) }));
    });
}
