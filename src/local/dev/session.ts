import { isUtf8 } from 'node:buffer';
import { isNamed } from '../../aws/clients.ts';
import type { ResultRow } from '../../aws/result-row.ts';
import type { KinesisEventRecord } from '../../aws/source-records.ts';
import { isCsvInput } from '../../job/input/csv.ts';
import type { Job } from '../../job/job.ts';
import type { Reject } from '../../job/reject.ts';
import type { PartitionView } from '../../runtime/runtime-api.ts';
import { messageOf } from '../../windowing/errors.ts';
import type { Failure, Result } from '../../windowing/result.ts';
import type { PipelineOptions } from '../options.ts';
import type { LocalPipeline } from '../pipeline.ts';
import { Board } from './board.ts';
import { DEV_PROTOCOL, type DevJob, type RowsQuery } from './protocol.ts';
import { keysView, timelineView, type ViewQuery } from './view.ts';

export interface SessionEvents {
  onReject?(entry: Reject | Failure): void;
  /** Each failed invocation whose message differs from the last. */
  onProblem?(message: string): void;
}

const MAX_SAMPLE_BYTES = 4096;
/** Reading the state takes longer the more keys there are. It gets at most a fifth of the time. */
const REST_PER_INSPECTION = 4;

/** One job's run under `dev`: what has come out of its pipeline, and the answers that the page is given. */
export class Session {
  readonly board = new Board();
  readonly followers = new Set<(result: Result) => void>();
  readonly #job: Job;
  readonly #events: SessionEvents;
  #records = 0;
  #sample: string | undefined;
  #problem: { readonly message: string; readonly isFatal: boolean } | undefined;
  #partitions: Promise<PartitionView[]> = Promise.resolve([]);
  #inspectAfter = 0;

  constructor(job: Job, events: SessionEvents) {
    this.#job = job;
    this.#events = events;
  }

  /** The hooks through which a pipeline reports to this session. */
  get hooks(): PipelineOptions {
    return {
      onResult: (result): void => {
        this.board.addResult(result);
        for (const follower of this.followers) follower(result);
      },
      onReject: (entry): void => {
        this.board.addReject(entry);
        this.#events.onReject?.(entry);
      },
      onError: (error, name): void => {
        const isFatal = isNamed(error, 'JobError');
        const outlook = isFatal ? 'Fix the job, and start dev again.' : 'It will be tried again.';
        const message = `The ${name} function failed: ${messageOf(error)} ${outlook}`;
        if (message !== this.#problem?.message) this.#events.onProblem?.(message);
        this.#problem = { message, isFatal };
      },
      aroundInvocation: async ({ name, event }, invoke): Promise<void> => {
        await invoke(event);
        if (!this.#problem?.isFatal) this.#problem = undefined;
        if (name === 'ingest') this.#noteRecords((event as { Records: KinesisEventRecord[] }).Records);
      },
    };
  }

  describe(kinesisPort: number, streamName: string): DevJob {
    const { name, input } = this.#job;
    const described = { earlyfire: DEV_PROTOCOL, name, kinesisPort, streamName, format: input.format } as const;
    if (!isCsvInput(input)) return described;
    const columns = input.columns.map(({ name, type, optional }): string[] => [name, optional ? `${type}?` : type]);
    return { ...described, csv: { columns: Object.fromEntries(columns), options: input.options } };
  }

  async view(pipeline: LocalPipeline, query: ViewQuery): Promise<object> {
    const partitions = await this.#inspect(pipeline);
    const { board } = this;
    const keys = keysView(board, query);
    return {
      now: Date.now(),
      timeDomain: this.#job.timeDomain,
      windowKind: this.#job.window.kind,
      counts: { ...board.counts, records: this.#records },
      problem: this.#problem?.message,
      sample: this.#sample,
      keys,
      timeline: timelineView(board, partitions, keys.lines),
      rejects: board.rejects,
    };
  }

  /** What the results table would hold for a key, oldest first. */
  rows({ key, from, to, limit }: RowsQuery): ResultRow[] {
    const isInRange = ({ window }: Result): boolean =>
      window === null
        ? from === undefined && to === undefined
        : window.start >= (from ?? -Infinity) && window.start < (to ?? Infinity);
    return (this.board.keys.get(key)?.cells ?? [])
      .map(({ latest }): Result => latest)
      .filter(isInRange)
      .slice(-limit)
      .map(({ replaces: _, ...row }): ResultRow => ({ ...row, stateVersion: this.#job.stateVersion }));
  }

  #inspect(pipeline: LocalPipeline): Promise<PartitionView[]> {
    const started = performance.now();
    if (started < this.#inspectAfter) return this.#partitions;
    this.#inspectAfter = Infinity;
    const earlier = this.#partitions;
    this.#partitions = pipeline
      .inspect()
      // Whatever is wrong with the state also fails the functions, which report it.
      .catch((): Promise<PartitionView[]> => earlier)
      .finally((): void => {
        this.#inspectAfter = performance.now() + (performance.now() - started) * REST_PER_INSPECTION;
      });
    return this.#partitions;
  }

  #noteRecords(records: readonly KinesisEventRecord[]): void {
    this.#records += records.length;
    const bytes = Buffer.from(records.at(-1)?.kinesis.data ?? '', 'base64');
    if (bytes.length <= MAX_SAMPLE_BYTES && isUtf8(bytes)) this.#sample = bytes.toString();
  }
}
