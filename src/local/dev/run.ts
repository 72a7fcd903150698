import { isUtf8 } from 'node:buffer';
import { isNamed } from '../../aws/clients.ts';
import type { KinesisEventRecord } from '../../aws/source-records.ts';
import { unpack } from '../../aws/unpack/unpack.ts';
import { FilteredTail } from '../../job/filtered-tail.ts';
import type { Job } from '../../job/job.ts';
import type { Reject } from '../../job/reject.ts';
import { type ResultWindows, resultWindowsOf } from '../../job/result-windows.ts';
import { expiredTimersWarning, partlyLateEffect } from '../../runtime/in-process/count-warnings.ts';
import type { PartitionView } from '../../runtime/task/inspect.ts';
import { messageOf } from '../../windowing/errors.ts';
import type { Failure, LateResult, Result } from '../../windowing/result.ts';
import type { PipelineOptions } from '../options.ts';
import { type LocalPipeline, startLocalPipeline } from '../pipeline.ts';
import type { LocalServices } from '../services.ts';
import { Board } from './board.ts';
import type { Stream } from './stream.ts';

export interface RunEvents {
  onResult?(result: Result): void;
  onReject?(entry: Reject | Failure | LateResult): void;
  /** What the counts show and no reject does. Each is told once for each version of the job. */
  onWarning?(message: string): void;
  /** Each failed invocation whose message differs from the last. */
  onProblem?(message: string): void;
}

const MAX_SAMPLE_BYTES = 4096;
/** Reading the state takes longer the more keys there are. It gets at most a fifth of the time. */
const REST_PER_INSPECTION = 4;

/** One version of the job, reading the stream from its start, and what has come of that. */
export class Run {
  readonly job: Job;
  readonly windows: ResultWindows;
  readonly board: Board;
  records = 0;
  /** The latest record, if it is short text. */
  sample: string | undefined;
  problem: { readonly message: string; readonly isFatal: boolean } | undefined;
  /** Its windows have been closed as at the end of a file, and it reads no more. */
  hasEnded = false;
  /** The job's time just before that. */
  endedAt: number | undefined;
  readonly #pipeline: Promise<LocalPipeline>;
  readonly #tail: FilteredTail | undefined;
  readonly #warned = new Set<string>();
  #events: RunEvents;
  #partitions: Promise<PartitionView[]> = Promise.resolve([]);
  #inspectAfter = 0;

  static async start(job: Job, stream: Stream, events: RunEvents): Promise<Run> {
    const run = new Run(job, stream, events);
    await run.#pipeline;
    return run;
  }

  private constructor(job: Job, { kinesis }: Stream, events: RunEvents) {
    this.job = job;
    this.windows = resultWindowsOf(job);
    this.board = new Board({ isProcess: this.windows.kind === 'process' });
    this.#tail = FilteredTail.of(job);
    this.#events = events;
    // The board stands in for the results table: a local write for every result could not keep up with many keys.
    this.#pipeline = startLocalPipeline(job, { ...this.#hooks(), kinesis, resultsTable: false });
  }

  async services(): Promise<LocalServices> {
    return (await this.#pipeline).services;
  }

  /** The committed state, or a recent copy of it. */
  inspect(): Promise<PartitionView[]> {
    if (this.hasEnded) return this.#partitions;
    const started = performance.now();
    if (started < this.#inspectAfter) return this.#partitions;
    this.#inspectAfter = Infinity;
    const earlier = this.#partitions;
    this.#partitions = this.#pipeline
      .then((pipeline): Promise<PartitionView[]> => this.#firstStage(pipeline))
      // Whatever is wrong with the state also fails the functions, which report it.
      .catch((): Promise<PartitionView[]> => earlier)
      .finally((): void => {
        this.#inspectAfter = performance.now() + (performance.now() - started) * REST_PER_INSPECTION;
      });
    return this.#partitions;
  }

  /** The watermark, or the clock in processing time. */
  timeIn(partitions: readonly PartitionView[]): number {
    if (this.job.timeDomain === 'processing') return Date.now();
    return partitions.length === 0
      ? -Infinity
      : Math.min(...partitions.map(({ watermark }): number => watermark ?? -Infinity));
  }

  async end(): Promise<void> {
    const pipeline = await this.#pipeline;
    await pipeline.drain();
    this.endedAt = this.timeIn(await this.#firstStage(pipeline));
    await pipeline.endInput(this.#tail?.latest);
    this.hasEnded = true;
  }

  /** It reports nothing from now on, although an invocation that is under way has still to end. */
  async close(): Promise<void> {
    this.#events = {};
    await (await this.#pipeline).close();
  }

  /** Leaves out a writer of later stages, whose windows are not the first stage's and whose time moves only on demand. */
  async #firstStage(pipeline: LocalPipeline): Promise<PartitionView[]> {
    return (await pipeline.inspect()).filter(({ partition }): boolean => partition < this.job.partitions);
  }

  #hooks(): PipelineOptions {
    return {
      onResult: (result): void => {
        this.board.addResult(result);
        this.#events.onResult?.(result);
      },
      onLog: (line): void => this.#noteCounts(JSON.parse(line)),
      onReject: (entry: Reject | Failure | LateResult): void => {
        this.board.addReject(entry.reason === 'failed' || entry.record !== undefined ? entry : shownAsRecord(entry));
        this.#events.onReject?.(entry);
      },
      onError: (error, name): void => {
        const isFatal = isNamed(error, 'JobError');
        const outlook = isFatal ? 'Fix the job, and save it.' : 'It will be tried again.';
        const message = `The ${name} function failed: ${messageOf(error)} ${outlook}`;
        if (message !== this.problem?.message) this.#events.onProblem?.(message);
        this.problem = { message, isFatal };
      },
      onInvoked: (name, event): void => {
        if (!this.problem?.isFatal) this.problem = undefined;
        if (name === 'ingest') this.#noteRecords((event as { Records: KinesisEventRecord[] }).Records);
      },
    };
  }

  #noteCounts({ ExpiredTimers, PartlyLate }: Record<string, number | undefined>): void {
    if (ExpiredTimers) this.#warn(expiredTimersWarning('a key'));
    if (PartlyLate)
      this.#warn(`warning: Some events ${partlyLateEffect(this.job)}. To wait longer, raise maxOutOfOrder.`);
  }

  #warn(message: string): void {
    if (!this.#warned.has(message)) this.#events.onWarning?.(message);
    this.#warned.add(message);
  }

  #noteRecords(records: readonly KinesisEventRecord[]): void {
    this.records += records.length;
    for (const { kinesis } of this.#tail === undefined ? [] : records) {
      for (const { text } of unpack(Buffer.from(kinesis.data, 'base64'), this.job.input))
        this.#tail?.addText(text, Date.now());
    }
    const bytes = Buffer.from(records.at(-1)?.kinesis.data ?? '', 'base64');
    if (bytes.length <= MAX_SAMPLE_BYTES && isUtf8(bytes)) this.sample = bytes.toString();
  }
}

/** The page shows a late result where a reject's record would be. */
function shownAsRecord({ reason, message, contents }: LateResult): Reject {
  return { reason, message, record: JSON.stringify(contents), source: { sent: 0 } };
}
