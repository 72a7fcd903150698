import { systemClock } from '../../runtime/platform.ts';
import { isPassing } from '../remote/errors.ts';
import type { Destination, Outgoing, Unsent } from '../remote/target.ts';
import type { Pace } from './pace.ts';

export interface SenderOptions {
  readonly destination: Destination;
  readonly batchSize: number | undefined;
  readonly pace: Pace | undefined;
  /** Ends waits at once, but never a call: what was sent stays known. */
  readonly signal: AbortSignal;
  skip(line: number, why: string): void;
  afterCall(): void;
}

/** Records that fall due this close together share a call. */
const GATHER_MS = 20;
/** After a stall, a paced replay makes up this much and no more. */
const CATCH_UP_MS = 1000;
const FIRST_BACKOFF_MS = 50;
/** About ten seconds in which no record at all was taken. */
const FRUITLESS_ATTEMPTS = 8;

/** Makes one call at a time, and finishes it, retries included, before the next. That is what keeps a file's order. */
export class Sender {
  sent = 0;
  /** Records that landed after a later one, because they had to be retried. */
  overtaken = 0;
  /** Where sending stopped: what is left of the call under way, and the first line after it. */
  unsent: readonly Outgoing[] = [];
  lastLine = 0;
  readonly #options: SenderOptions;
  #batch: Outgoing[] = [];
  #batchBytes = 0;
  #dueAt: number | undefined;
  #nextCallAt = 0;

  constructor(options: SenderOptions) {
    this.#options = options;
  }

  /** Resolves when all of them are sent or skipped, or as soon as possible after an abort. */
  async send(records: readonly Outgoing[]): Promise<void> {
    const { destination, batchSize = Infinity, pace, signal, skip } = this.#options;
    const { entries, bytes } = destination.limits;
    for (const record of records) {
      const refusal = destination.whyRefused(record.data);
      if (refusal !== undefined) {
        skip(record.line, refusal);
        continue;
      }
      const waitMs = pace === undefined ? 0 : this.#advance(pace(record));
      const size = record.data.length + destination.overheadBytes;
      const isFull = this.#batch.length >= Math.min(entries, batchSize) || this.#batchBytes + size > bytes;
      if (isFull || waitMs > GATHER_MS) await this.#flush();
      if (waitMs > GATHER_MS) await this.#sleepUntil(this.#dueAt as number);
      if (signal.aborted) return;
      this.#batch.push(record);
      this.#batchBytes += size;
    }
    await this.#flush();
  }

  /** Returns how long there is until the next record is due. */
  #advance(gapMs: number): number {
    const now = performance.now();
    this.#dueAt = Math.max((this.#dueAt ?? now) + gapMs, now - CATCH_UP_MS);
    return this.#dueAt - now;
  }

  async #flush(): Promise<void> {
    const { destination, signal, afterCall } = this.#options;
    const [batch, bytes] = [this.#batch, this.#batchBytes];
    this.#batch = [];
    this.#batchBytes = 0;
    if (batch.length === 0) return;
    await this.#sleepUntil(this.#nextCallAt);
    if (signal.aborted) return;
    this.#nextCallAt = performance.now() + destination.restMs(batch.length, bytes);
    this.lastLine = (batch.at(-1) as Outgoing).line;
    await this.#deliver(batch);
    afterCall();
  }

  async #deliver(batch: readonly Outgoing[]): Promise<void> {
    const { signal, skip } = this.#options;
    const overtaken = new Set<Outgoing>();
    this.unsent = batch;
    for (let fruitless = 0; !signal.aborted; ) {
      const tried = this.unsent;
      const failures = await this.#put(tried);
      const failed = new Set(failures.map(({ record }): Outgoing => record));
      for (const { record, error, isPermanent } of failures) if (isPermanent) skip(record.line, error);
      const again = new Set(failures.flatMap(({ record, isPermanent }): Outgoing | [] => (isPermanent ? [] : record)));
      const lastLanded = tried.findLastIndex((record): boolean => !failed.has(record));
      for (const [index, record] of tried.entries()) {
        if (!failed.has(record) && overtaken.has(record)) this.overtaken++;
        if (again.has(record) && index < lastLanded) overtaken.add(record);
      }
      this.sent += tried.length - failed.size;
      this.unsent = tried.filter((record): boolean => again.has(record));
      if (again.size === 0) return;
      fruitless = again.size < tried.length ? 0 : fruitless + 1;
      if (fruitless === FRUITLESS_ATTEMPTS) throw new Error(`The records keep being refused: ${failures[0]?.error}`);
      await systemClock.sleep(FIRST_BACKOFF_MS * 2 ** fruitless * (0.5 + Math.random() / 2), signal);
    }
  }

  async #put(records: readonly Outgoing[]): Promise<Unsent[]> {
    try {
      return await this.#options.destination.put(records);
    } catch (error) {
      if (!isPassing(error)) throw error;
      return records.map((record): Unsent => ({ record, error: String(error), isPermanent: false }));
    }
  }

  async #sleepUntil(time: number): Promise<void> {
    const waitMs = time - performance.now();
    if (waitMs > 0) await systemClock.sleep(waitMs, this.#options.signal);
  }
}
