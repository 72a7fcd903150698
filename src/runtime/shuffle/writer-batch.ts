import type { Job } from '../../job/job.ts';
import { JobError } from '../../windowing/errors.ts';
import { type ParsedRecord, type Run, readAhead, type Sender } from '../batch.ts';
import type { Ports, SourceRecord, WakeUp } from '../ports.ts';
import { isPast } from '../progress/cursor.ts';
import { ARRIVAL_JITTER_MS } from '../progress/marks.ts';
import type { Stepper } from '../runtime.ts';
import { type RecordsEnvelope, toRun } from './envelope.ts';
import type { ExchangeEnvelope } from './exchange.ts';

/** A batch of envelopes can unpack to far more than a function's memory. */
const STEP_RECORDS = 100_000;
const STEP_CHARACTERS = 16 * 1024 * 1024;

/** Gathers what one invocation of a writer was sent into steps. */
export class Delivery {
  /** How many envelopes the caller has been through, and how many of those are committed. */
  received = 0;
  committed = 0;
  readonly #job: Job;
  readonly #ports: Ports;
  readonly #stepper: Stepper;
  readonly #deadline: number;
  readonly #ends = new Map<string, SourceRecord>();
  #runs: Run[] = [];
  #wakeUps: WakeUp[] = [];
  #handovers: ExchangeEnvelope[] = [];
  #isHeartbeat = false;
  #missedBefore: number | undefined;
  #records = 0;
  #characters = 0;

  constructor(job: Job, ports: Ports, stepper: Stepper, deadline: number) {
    this.#job = job;
    this.#ports = ports;
    this.#stepper = stepper;
    this.#deadline = deadline;
  }

  wake(wakeUp: WakeUp | 'heartbeat'): void {
    if (wakeUp === 'heartbeat') this.#isHeartbeat = true;
    else this.#wakeUps.push(wakeUp);
  }

  /** Envelopes that were put before this time may be missing, so the partition has to make sure of what it has. */
  miss(before: number): void {
    this.#missedBefore = before;
  }

  /** One of an earlier `stateVersion` was meant for windows that have been dropped. */
  async handOver(envelope: ExchangeEnvelope): Promise<void> {
    checkSender({ ...envelope, partitions: this.#job.partitions }, this.#job);
    if (envelope.stateVersion < this.#job.stateVersion) return;
    if (this.#characters >= STEP_CHARACTERS) await this.flush();
    this.#handovers.push(envelope);
    for (const { calls } of envelope.moments) this.#characters += calls.length;
  }

  async add(envelope: RecordsEnvelope): Promise<void> {
    checkSender(envelope, this.#job);
    if (envelope.source !== this.#ports.source.id) {
      throw new JobError(
        `An envelope is from ${envelope.source}, but this writer's source is ${this.#ports.source.id}. Nothing was ` +
          `changed. Deploy the job as it was, or with stateVersion ${envelope.stateVersion + 1}.`,
      );
    }
    const run = toRun(envelope, this.#job, this.#ports.shuffle?.writer ?? 0);
    const first = (run.records[0] as ParsedRecord).record;
    const last = (run.records.at(-1) as ParsedRecord).record;
    const end = this.#ends.get(run.shardId);
    const isFull = this.#records >= STEP_RECORDS || this.#characters >= STEP_CHARACTERS;
    if (isFull || (end !== undefined && maySpanStreams(end, first))) await this.flush();
    this.#runs.push(run);
    this.#ends.set(run.shardId, last);
    this.#records += run.records.length;
    for (const text of envelope.texts) this.#characters += text.length;
  }

  async flush(): Promise<void> {
    const work = {
      runs: this.#runs,
      handovers: this.#handovers,
      wakeUps: this.#wakeUps,
      isHeartbeat: this.#isHeartbeat,
      missedBefore: this.#missedBefore,
    };
    this.#runs = [];
    this.#handovers = [];
    this.#wakeUps = [];
    this.#isHeartbeat = false;
    this.#records = this.#characters = 0;
    this.#ends.clear();
    readAhead(
      work.runs.flatMap((run) => run.records),
      this.#ports,
      this.#deadline,
    );
    await this.#stepper.step({ ...work, deadline: this.#deadline });
    this.committed = this.received;
  }
}

/** A later record with an earlier position is from a stream that was created again. A survey needs that committed. */
function maySpanStreams(before: SourceRecord, next: SourceRecord): boolean {
  if (next.arrivalTime <= before.arrivalTime + ARRIVAL_JITTER_MS) return false;
  return !isPast(next, { sequence: before.position, index: before.index });
}

/** An envelope of an earlier `stateVersion` is let through. If `partitions` has changed since, its records are stranded. */
function checkSender({ stateVersion, partitions }: Sender, job: Job): void {
  if (stateVersion < job.stateVersion || (stateVersion === job.stateVersion && partitions === job.partitions)) return;
  throw new JobError(
    `An envelope is for stateVersion ${stateVersion} with ${partitions} partitions, but this writer has ` +
      `stateVersion ${job.stateVersion} with ${job.partitions}. Nothing was changed. If a deployment is not under way, ` +
      `deploy the job with stateVersion ${stateVersion + 1}.`,
  );
}
