import { NOT_FOR_SQS } from '../account/sqs/sqs.ts';
import { isNamed } from '../aws/clients.ts';
import { unpack } from '../aws/unpack/unpack.ts';
import { FilteredTail } from '../job/filtered-tail.ts';
import type { Job } from '../job/job.ts';
import type { Origin, Reject } from '../job/reject.ts';
import { systemClock } from '../runtime/platform.ts';
import { originText } from '../runtime/watermarks/lateness.ts';
import type { Failure, LateResult, Result } from '../windowing/result.ts';
import { type LocalPipeline, startLocalPipeline } from './pipeline.ts';
import { MAX_MESSAGE_BYTES, MAX_STREAM_RECORD_BYTES, type Place } from './producer.ts';

export interface ViaOptions {
  readonly source: 'kinesis' | 'sqs';
  readonly batchSize?: number;
  readonly shards?: number;
  readonly shuffle?: boolean;
  onResult(result: Result): void;
  onReject(entry: Reject | Failure | LateResult): void;
  /** The functions' log lines, which hold each step's counts. */
  onLog?(line: string): void;
}

export interface ViaRecord {
  readonly text: string;
  readonly origin: Origin;
}

export interface ViaStats {
  /** The state table's. */
  readonly writeUnits: number;
  readonly readUnits: number;
  /** Scheduler entries created. */
  readonly schedules: number;
}

export interface Via {
  /** Resolves when there is room for more. Records that do not fill a batch wait for the next call, or a pause. */
  send(records: readonly ViaRecord[]): Promise<void>;
  /** Delivers what is left, then closes every window. */
  end(): Promise<ViaStats>;
  close(): Promise<void>;
}

/** What the feeder and the pipeline's callbacks both use. */
interface Shared {
  readonly origins: Map<Place, Origin>;
  readonly failures: unknown[];
  /** Told of each record that is sent. */
  readonly note: (text: string) => void;
  readonly tail: FilteredTail | undefined;
  frozenAt: number | undefined;
}

/** Input that keeps us waiting this long in one round is live, and should not wait for its batch to fill. */
const PAUSE_MS = 1000;
/** About how many records are in the source at a time. */
const ROUND_RECORDS = 1000;
const LAMBDA_MAX_TIMEOUT_MS = 900_000;
const RECORD_IN_MESSAGE = /(?:part \d+ of )?the (?:record (\d+) of (shardId-\d+)|message ([\w-]+))/;

/**
 * Runs a job's input through the local pipeline. Records are dealt to the shards in turn and batches are delivered one
 * at a time, in the input's order, so that the same input makes the same invocations.
 */
export async function startVia(job: Job, options: ViaOptions): Promise<Via> {
  // A queue's watermark moves when a timer finds it empty, so which records are late would depend on the machine's
  // speed. Time therefore stands still while a file goes through one: nothing is late, and windows close at the end.
  const frozenAt = options.source === 'sqs' && job.eventTime !== undefined ? systemClock.now() : undefined;
  const tail = FilteredTail.of(job);
  const note = (record: string): void => {
    if (tail !== undefined) for (const { text } of unpack(record, job.input)) tail.addText(text, systemClock.now());
  };
  const shared: Shared = { origins: new Map(), failures: [], note, tail, frozenAt };
  const { origins, failures } = shared;
  // A throw inside the pipeline would pass for a failing sink, and be retried out of sight.
  const surfacing = (callback: () => void): void => {
    try {
      callback();
    } catch (error) {
      failures.push(error);
    }
  };
  const pipeline = await startLocalPipeline(job, {
    source: options.source,
    batchSize: options.batchSize,
    shards: options.shards,
    shuffle: options.shuffle,
    // Nobody could read it, and its writes would take a large share of the run.
    resultsTable: false,
    clock: { ...systemClock, now: (): number => shared.frozenAt ?? systemClock.now() },
    polling: 'manual',
    timeoutMs: LAMBDA_MAX_TIMEOUT_MS,
    onResult: (result): void => surfacing((): void => options.onResult(result)),
    onReject: (entry): void => surfacing((): void => options.onReject(withOrigin(entry, origins))),
    onLog: (line): void => surfacing((): void => options.onLog?.(line)),
    onError(error): void {
      if (isNamed(error, 'JobError')) failures.push(error);
    },
  });
  return new Feeder(pipeline, options, shared);
}

class Feeder implements Via {
  readonly #pipeline: LocalPipeline;
  readonly #options: ViaOptions;
  readonly #shared: Shared;
  /** Records that give every shard one full batch. */
  readonly #fullBatches: number;
  readonly #roundSize: number;
  readonly #waiting: ViaRecord[] = [];
  #work: Promise<void> = Promise.resolve();
  /** How many records have come in this round, and how long we have waited for them. */
  #round = { records: 0, waitedMs: 0 };
  #waitingSince: number | undefined;
  #pause: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(pipeline: LocalPipeline, options: ViaOptions, shared: Shared) {
    this.#pipeline = pipeline;
    this.#options = options;
    this.#shared = shared;
    this.#fullBatches = pipeline.batchSize * (options.source === 'kinesis' ? (options.shards ?? 1) : 1);
    this.#roundSize = Math.ceil(ROUND_RECORDS / this.#fullBatches) * this.#fullBatches;
  }

  async send(records: readonly ViaRecord[]): Promise<void> {
    clearTimeout(this.#pause);
    if (this.#waitingSince !== undefined) this.#round.waitedMs += performance.now() - this.#waitingSince;
    this.#round.records += records.length;
    if (this.#round.records >= this.#roundSize) this.#round = { records: 0, waitedMs: 0 };
    for (const record of records) {
      this.#shared.note(record.text);
      const message = whyUnsendable(record.text, this.#options.source);
      if (message === undefined) this.#waiting.push(record);
      else this.#options.onReject({ reason: 'invalid', message, record: record.text, source: record.origin });
    }
    await this.#deliver(this.#fullBatches);
    this.#throwFailure();
    if (!this.#closed) this.#waitForInput();
  }

  async end(): Promise<ViaStats> {
    clearTimeout(this.#pause);
    await this.#deliver(1);
    this.#throwFailure();
    await this.#pipeline.endInput(this.#shared.tail?.latest);
    this.#throwFailure();
    return { ...this.#pipeline.meter.usage, schedules: this.#pipeline.services.scheduler.created };
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#pause);
    await this.#pipeline.close();
    await this.#work;
  }

  #waitForInput(): void {
    const goLive = (): Promise<void> => {
      this.#shared.frozenAt = undefined;
      this.#round = { records: 0, waitedMs: 0 };
      this.#waitingSince = undefined;
      return this.#deliver(1);
    };
    clearTimeout(this.#pause);
    this.#waitingSince = performance.now();
    this.#pause = setTimeout(goLive, Math.max(0, PAUSE_MS - this.#round.waitedMs));
  }

  /** Delivers the waiting records in multiples of `unit`. A failure is kept for the next call to throw. */
  #deliver(unit: number): Promise<void> {
    const { origins, failures } = this.#shared;
    this.#work = this.#work
      .then(async (): Promise<void> => {
        while (this.#waiting.length >= unit && failures.length === 0 && !this.#closed) {
          const count = Math.min(this.#roundSize, this.#waiting.length - (this.#waiting.length % unit));
          const records = this.#waiting.splice(0, count);
          const places = await this.#pipeline.put(records.map(({ text }): string => text));
          for (const [index, { origin }] of records.entries()) origins.set(places[index] as Place, origin);
          await this.#pipeline.drain();
        }
      })
      .catch((error): void => {
        failures.push(error);
      });
    return this.#work;
  }

  #throwFailure(): void {
    if (this.#shared.failures.length > 0) throw this.#shared.failures[0];
  }
}

/** Names the input's lines in place of the records that carried them, in a late reject's message too. */
function withOrigin(
  entry: Reject | Failure | LateResult,
  origins: ReadonlyMap<Place, Origin>,
): Reject | Failure | LateResult {
  if (entry.reason === 'failed' || entry.source === undefined) return entry;
  const { source } = entry;
  if (!('shardId' in source || 'messageId' in source)) return entry;
  const place = 'shardId' in source ? `${source.shardId}/${source.sequenceNumber}` : source.messageId;
  const lineOf = (whole: string, sequence?: string, shardId?: string, messageId?: string): string => {
    const origin = origins.get(messageId ?? `${shardId}/${sequence}`);
    return origin === undefined ? whole : originText(origin);
  };
  return { ...entry, message: entry.message.replace(RECORD_IN_MESSAGE, lineOf), source: origins.get(place) ?? source };
}

function whyUnsendable(text: string, source: ViaOptions['source']): string | undefined {
  const [name, maxBytes] = source === 'sqs' ? ['SQS', MAX_MESSAGE_BYTES] : ['Kinesis', MAX_STREAM_RECORD_BYTES];
  const bytes = Buffer.byteLength(text);
  if (bytes > maxBytes) return `The record is ${bytes} bytes, and ${name} takes at most ${maxBytes}. Make it smaller.`;
  if (source === 'kinesis') return undefined;
  if (text === '') return 'The record is empty, and SQS takes no empty message. Leave it out.';
  const character = NOT_FOR_SQS.exec(text)?.[0];
  if (character === undefined) return undefined;
  const code = character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  return `The record holds the character U+${code}, which SQS does not take. Remove it, or use Kinesis.`;
}
