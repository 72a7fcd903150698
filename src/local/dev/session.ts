import { ServiceError } from '../../account/service.ts';
import { isCsvInput } from '../../job/input/csv.ts';
import type { Job } from '../../job/job.ts';
import { messageOf } from '../../windowing/errors.ts';
import { operationOf, type Reply, type Request, refusal } from '../http.ts';
import { DEV_PROTOCOL, type DevJob, type FollowLine, NO_JOB_STATUS } from './protocol.ts';
import { Run, type RunEvents } from './run.ts';
import { STREAM_NAME, type Stream, startStream } from './stream.ts';
import { type PageView, runView, type ViewQuery } from './view/view.ts';

export interface SessionOptions extends Omit<RunEvents, 'onResult'> {
  readonly shards?: number;
}

/** Closed windows stay so for this long, or a producer that is still sending would leave no time to see the finals. */
const LEAST_CLOSED_MS = 3000;

/** What lasts while the job changes: the stream, and those who follow the results. Changes are made one at a time. */
export class Session {
  readonly followers = new Set<(line: FollowLine) => void>();
  /** What is wrong with the job's files. The last version that loaded goes on running. */
  problem: string | undefined;
  readonly #options: SessionOptions;
  #stream: Stream;
  #run: Run | undefined;
  #reloadedAt: number | undefined;
  /** Set from when the user closes the windows until they are opened again. */
  #closed: { readonly at: number; reopening?: NodeJS.Timeout } | undefined;
  #changes: Promise<unknown> = Promise.resolve();
  #retired: Promise<unknown> = Promise.resolve();
  #isOver = false;

  constructor(stream: Stream, options: SessionOptions) {
    this.#stream = stream;
    this.#options = options;
  }

  get run(): Run {
    if (this.#run === undefined) throw new ServiceError('NoJob', 'The job has not loaded.', NO_JOB_STATUS);
    return this.#run;
  }

  /** Runs this job over all that has been sent, or with `forget` over a new stream. Closed windows are closed again. */
  load(job: Job, forget = false): Promise<void> {
    return this.#change(async (): Promise<void> => {
      if (this.#run !== undefined) this.#reloadedAt = Date.now();
      const old = forget ? this.#stream : undefined;
      if (forget) {
        this.#forgetClosing();
        this.#stream = await startStream(this.#options.shards);
      }
      await this.#restart(job, 'The job was reloaded. Its results begin again.');
      this.#retired = this.#retired.then((): Promise<void> | undefined => old?.close());
      this.problem = undefined;
      // The run itself reports a job that fails on the way.
      if (this.#closed !== undefined) await this.#end().catch((): void => {});
    });
  }

  async put(record: string): Promise<void> {
    await this.#stream.put([record]);
    this.#onPut();
  }

  /** Answers a producer's request to Kinesis. */
  async askKinesis(request: Request): Promise<Reply> {
    const reply = await this.#stream.kinesis.handle(request).catch(refusal);
    if (reply.status === 200 && operationOf(request).startsWith('PutRecord')) this.#onPut();
    return reply;
  }

  /** An input that has ended cannot go on, so a new record takes the end back, by a replay. */
  #onPut(): void {
    const closed = this.#closed;
    if (closed === undefined || closed.reopening !== undefined) return;
    const reopen = (): Promise<void> =>
      this.reopenWindows().catch((error): void => this.#options.onProblem?.(messageOf(error)));
    closed.reopening = setTimeout(reopen, Math.max(0, closed.at + LEAST_CLOSED_MS - Date.now())).unref();
  }

  closeWindows(): Promise<void> {
    return this.#change(async (): Promise<void> => {
      if (this.run.hasEnded) return;
      this.#closed = { at: Date.now() };
      await this.#end();
    });
  }

  reopenWindows(): Promise<void> {
    return this.#change(async (): Promise<void> => {
      if (this.#closed === undefined) return;
      this.#forgetClosing();
      await this.#restart(this.run.job, 'The windows were opened again. Their results begin again.');
    });
  }

  describe(kinesisPort: number): DevJob {
    const { job, windows } = this.run;
    return { earlyfire: DEV_PROTOCOL, name: job.name, kinesisPort, streamName: STREAM_NAME, windows, ...layoutOf(job) };
  }

  async view(query: ViewQuery, kinesisPort: number): Promise<PageView> {
    const run = this.#run;
    if (run === undefined) return { problem: this.problem };
    const [job, reloadedAt] = [this.describe(kinesisPort), this.#reloadedAt];
    return { ...(await runView(run, query)), job, reloadedAt, problem: this.problem ?? run.problem?.message };
  }

  async close(): Promise<void> {
    this.#isOver = true;
    this.#forgetClosing();
    await this.#changes;
    await Promise.all([this.#retired, this.#run?.close()]);
    await this.#stream.close();
  }

  #change(make: () => Promise<void>): Promise<void> {
    const made = this.#changes.then((): Promise<void> | undefined => (this.#isOver ? undefined : make()));
    this.#changes = Promise.allSettled([made]);
    return made;
  }

  async #restart(job: Job, notice: string): Promise<void> {
    const tell = (line: FollowLine): void => {
      for (const follower of this.followers) follower(line);
    };
    this.#retired = Promise.allSettled([this.#retired, this.#run?.close()]);
    tell({ notice });
    this.#run = await Run.start(job, this.#stream, { ...this.#options, onResult: tell });
  }

  async #end(): Promise<void> {
    try {
      await this.run.end();
    } catch (error) {
      this.#forgetClosing();
      throw error;
    }
  }

  #forgetClosing(): void {
    clearTimeout(this.#closed?.reopening);
    this.#closed = undefined;
  }
}

/** What a sender has to know, to turn a file into records for the job. */
export function layoutOf({ input }: Job): Pick<DevJob, 'format' | 'csv'> {
  if (!isCsvInput(input)) return { format: input.format };
  const columns = input.columns.map(({ name, type, optional }): string[] => [name, optional ? `${type}?` : type]);
  return { format: input.format, csv: { columns: Object.fromEntries(columns), options: input.options } };
}
