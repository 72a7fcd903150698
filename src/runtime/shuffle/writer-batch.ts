import type { Job } from '../../job/job.ts';
import { JobError } from '../../windowing/errors.ts';
import { type Batch, parseAhead } from '../sources/batch.ts';
import { isPast } from '../sources/cursor.ts';
import type { ParsedRecord, Partitioning, SourceRecord } from '../sources/record.ts';
import { StateBehind } from '../sources/state-behind.ts';
import type { Runtime } from '../task/api.ts';
import type { Ports } from '../task/ports.ts';
import type { WakeUp } from '../wake-ups.ts';
import { ARRIVAL_JITTER_MS } from '../watermarks/shard-watermarks.ts';
import { type RecordsEnvelope, toBatch } from './envelope.ts';
import type { ExchangeMessage } from './exchange-codec.ts';

/** A batch of envelopes can unpack to far more than a function's memory. */
const STEP_RECORDS = 100_000;
const STEP_CHARACTERS = 16 * 1024 * 1024;

/** Gathers what one invocation of a writer was sent into steps. */
export class WriterBatch {
  /** How many envelopes the caller has been through, and how many of those are committed. */
  received = 0;
  committed = 0;
  readonly #job: Job;
  readonly #ports: Ports;
  readonly #runtime: Runtime;
  readonly #writer: number;
  readonly #deadline: number;
  readonly #ends = new Map<string, SourceRecord>();
  #batches: Batch[] = [];
  #wakeUps: WakeUp[] = [];
  #fromPeers: ExchangeMessage[] = [];
  #isHeartbeat = false;
  #behind: StateBehind | undefined;
  #records = 0;
  #characters = 0;

  constructor(job: Job, ports: Ports, runtime: Runtime, writer: number, deadline: number) {
    this.#job = job;
    this.#ports = ports;
    this.#runtime = runtime;
    this.#writer = writer;
    this.#deadline = deadline;
  }

  wake(wakeUp: WakeUp | 'heartbeat'): void {
    if (wakeUp === 'heartbeat') this.#isHeartbeat = true;
    else this.#wakeUps.push(wakeUp);
  }

  /** Envelopes that were put before this time may be missing, so the partition has to make sure of what it has. */
  miss(before: number): void {
    this.#behind = new StateBehind("Envelopes may be missing from the writer's stream", { notBefore: before });
  }

  /** One of an earlier `stateVersion` was meant for windows that have been dropped. */
  async hear(message: ExchangeMessage): Promise<void> {
    checkPartitioning({ ...message, partitions: this.#job.partitions }, this.#job);
    // Safety rule: dropping messages of an earlier stateVersion.
    if (message.stateVersion < this.#job.stateVersion) return;
    if (this.#characters >= STEP_CHARACTERS) await this.flush();
    this.#fromPeers.push(message);
    for (const { calls } of message.moments) this.#characters += calls.length;
  }

  async add(envelope: RecordsEnvelope): Promise<void> {
    checkPartitioning(envelope, this.#job);
    if (envelope.source !== this.#ports.source.id) {
      throw new JobError(
        `An envelope is from ${envelope.source}, but this writer's source is ${this.#ports.source.id}. Nothing was ` +
          `changed. Deploy the job as it was, or with stateVersion ${envelope.stateVersion + 1}.`,
      );
    }
    const batch = toBatch(envelope, this.#job, this.#writer);
    const first = (batch.records[0] as ParsedRecord).record;
    const last = (batch.records.at(-1) as ParsedRecord).record;
    const end = this.#ends.get(batch.shardId);
    const isFull = this.#records >= STEP_RECORDS || this.#characters >= STEP_CHARACTERS;
    // Safety rule: a commit before a position that goes back.
    if (isFull || (end !== undefined && maySpanStreams(end, first))) await this.flush();
    this.#batches.push(batch);
    this.#ends.set(batch.shardId, last);
    this.#records += batch.records.length;
    for (const text of envelope.texts) this.#characters += text.length;
  }

  async flush(): Promise<void> {
    const work = {
      batches: this.#batches,
      fromPeers: this.#fromPeers,
      wakeUps: this.#wakeUps,
      isHeartbeat: this.#isHeartbeat,
      behind: this.#behind,
    };
    this.#batches = [];
    this.#fromPeers = [];
    this.#wakeUps = [];
    this.#isHeartbeat = false;
    this.#records = this.#characters = 0;
    this.#ends.clear();
    parseAhead(
      work.batches.flatMap((batch) => batch.records),
      this.#ports,
      this.#deadline,
    );
    await this.#runtime.step({ ...work, deadline: this.#deadline });
    this.committed = this.received;
  }
}

/** A later record with an earlier position is from a stream that was created again. Only a committed offset can be
 * shown to be the old stream's, so the two must not share a step. */
function maySpanStreams(before: SourceRecord, next: SourceRecord): boolean {
  if (next.arrivalTime <= before.arrivalTime + ARRIVAL_JITTER_MS) return false;
  return !isPast(next, { sequence: before.position, index: before.index });
}

/** An envelope of an earlier `stateVersion` is let through. If `partitions` has changed, it gives rejects. */
function checkPartitioning({ stateVersion, partitions }: Partitioning, job: Job): void {
  if (stateVersion < job.stateVersion || (stateVersion === job.stateVersion && partitions === job.partitions)) return;
  throw new JobError(
    `An envelope is for stateVersion ${stateVersion} with ${partitions} partitions, but this writer has ` +
      `stateVersion ${job.stateVersion} with ${job.partitions}. Nothing was changed. If a deployment is not under way, ` +
      `deploy the job with stateVersion ${stateVersion + 1}.`,
  );
}
