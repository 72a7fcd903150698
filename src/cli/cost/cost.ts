import { FIFO_BATCH_SIZE } from '../../../infra/defaults.ts';
import { DEFAULT_EFFORT, type Estimate, estimate, findBreakEven, otherDesign, shardsFor } from '../../cost/estimate.ts';
import { MODEL } from '../../cost/model.ts';
import type { Run } from '../../cost/month.ts';
import { readSample } from '../../cost/sample.ts';
import type { Settings } from '../../cost/settings.ts';
import { openFile } from '../../files/source.ts';
import { checkEncoding } from '../../files/text.ts';
import { needsShuffle, shuffleNeededText } from '../../job/job.ts';
import { loadJob } from '../load-job.ts';
import { ProgressBar } from '../terminal/progress-bar.ts';
import { describeError, EXIT_WRONG_CALL, printable, type Terminal, UsageError } from '../terminal/terminal.ts';
import { formatBill, formatBreakEven, formatCautions, formatComparison } from './report.ts';

export interface CostOptions extends Omit<Settings, 'memoryMb' | 'batchingWindowSeconds'> {
  readonly rate: number;
  readonly shards?: number;
  readonly memory: number;
  readonly batchingWindow: number;
  readonly breakEven: boolean;
  readonly compare: boolean;
  readonly encoding?: string;
}

const EXIT_OVERLOADED = 1;

/** `earlyfire cost`. Returns the exit status. */
export async function costJob(
  jobPath: string,
  samplePath: string,
  options: CostOptions,
  { out, err }: Pick<Terminal, 'out' | 'err'>,
  effort = DEFAULT_EFFORT,
): Promise<number> {
  const bar = new ProgressBar(err);
  const say = (message: string): void => void err.write(`earlyfire: ${printable(message)}\n`);
  const withBar = <Value>(work: Promise<Value>): Promise<Value> => work.finally((): void => bar.clear());
  const onProgress = (done: number, rate: number): void => bar.draw(done, rate, 'records a second');
  try {
    const { rate, shards = shardsFor(rate), encoding, breakEven, compare, memory, batchingWindow, ...props } = options;
    const settings: Settings = { ...props, memoryMb: memory, batchingWindowSeconds: batchingWindow };
    const { source, shuffle, batchSize, resultsTable, resultsByWindow } = settings;
    if (source === 'sqs' && shuffle) {
      throw new UsageError('shuffle takes only Kinesis sources. Leave out --shuffle, or --source sqs.');
    }
    if (source === 'sqs' && options.shards !== undefined) {
      throw new UsageError('A queue has no shards. Leave out --shards, or --source sqs.');
    }
    if (shards < shardsFor(rate)) {
      throw new UsageError(
        `--rate ${rate} is more than --shards ${shards} can carry, at ${MODEL.recordsPerShardSecond} records a second ` +
          `each. Give --shards ${shardsFor(rate)} or more.`,
      );
    }
    if (resultsByWindow && !resultsTable) {
      throw new UsageError('--results-by-window is an index on the results table. Leave out --no-results-table.');
    }
    if (source === 'sqs' && batchingWindow === 0 && batchSize > FIFO_BATCH_SIZE) {
      throw new UsageError(
        `With no batching window, Lambda takes at most ${FIFO_BATCH_SIZE} messages at a time. Give --batch-size ${FIFO_BATCH_SIZE}.`,
      );
    }
    if (encoding !== undefined) checkEncoding(encoding);
    const job = await loadJob(jobPath);
    if (needsShuffle(job) && !shuffle) {
      const flags = source === 'sqs' ? '--shuffle in place of --source sqs' : '--shuffle';
      throw new UsageError(`${shuffleNeededText(job)} To price it as it is, give ${flags}.`);
    }
    const sample = await readSample(job, await openFile(samplePath), { encoding, notice: say });
    const run: Run = { job, sample: sample.texts, load: { rate, shards }, settings, effort, onProgress };

    say('running the sample through the handlers…');
    const bill = await withBar(estimate(run));
    const measureOther = (other: Run): Promise<Estimate> => {
      say(`running it ${shuffle ? 'without' : 'with'} shuffle, to compare…`);
      return withBar(estimate(other));
    };
    const comparison = async (): Promise<string> =>
      compare ? formatComparison(run, bill, await otherDesign(run, bill, measureOther)) : '';
    if (bill.month.overload !== undefined) {
      const remedy = shuffle ? 'more partitions' : 'a larger --batch-size';
      say(
        `the job cannot keep up with this rate: ${bill.month.overload.replace(/\.$/, '')}. ` +
          `Try ${remedy} or more --memory, or have the job keep less state or give fewer results.`,
      );
      if (!shuffle) err.write(await comparison());
      return EXIT_OVERLOADED;
    }
    out.write(formatBill(run, bill));
    if (breakEven) {
      say('trying other rates, to find where Flink is as cheap…');
      out.write(formatBreakEven(await withBar(findBreakEven(run, bill))));
    }
    out.write(await comparison());
    out.write(formatCautions(run, sample, bill));
    return 0;
  } catch (error) {
    err.write(`earlyfire: ${describeError(error)}\n`);
    return EXIT_WRONG_CALL;
  }
}
