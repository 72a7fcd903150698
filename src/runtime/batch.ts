import { admit } from '../job/admit.ts';
import { admitRecord, isRefusal, type RecordEvents } from '../job/admit-record.ts';
import { withWrapperAdvice } from '../job/input/advice.ts';
import type { Job } from '../job/job.ts';
import type { Origin, Reject } from '../job/reject.ts';
import { messageOf, show } from '../windowing/errors.ts';
import { hash32 } from '../windowing/hash.ts';
import type { Refusal } from '../windowing/result.ts';
import type { Ports, SourceRecord } from './ports.ts';
import { originText } from './progress/lateness.ts';
import { QUEUE_INPUT } from './progress/progress.ts';
import { watched } from './watchdog.ts';

const PARTITION_SEED = 0x2545f491;
const READ_AHEAD_MS = 3000;
/** Once this many have been quick, the clock is read this seldom, since most take a microsecond or two. */
const RECORDS_PER_LOOK = 16;
const MISROUTED: Refusal = {
  reason: 'invalid',
  message:
    'key: the record has another key than when it was shuffled, so it was not counted. If a deployment changed the ' +
    'key, send it again. Otherwise make the key depend on the record alone.',
};

export const STRANDED: Refusal = {
  reason: 'invalid',
  message:
    "partitions: the record was on its way while the job's partitions were changed, so it may not have been counted. " +
    'To count it, count the source again with a second job.',
};

export type Sender = Pick<Job, 'stateVersion' | 'partitions'>;

/** What the router adds to a record that it sends to a writer. */
export interface Routing {
  /** The partitions that were sent the record. There are none if only its position matters. */
  readonly recipients: readonly number[];
  /** Other partitions' events since the record before: a timestamp and an arrival for each. */
  readonly stamps: readonly number[];
  /** The filter dropped it, so its text was left behind. */
  readonly filtered?: true | undefined;
  /** The router's options, as a writer is told them. They may no longer be the job's. */
  readonly sender?: Sender;
}

/** A record, read at most once for all partitions and all attempts. */
export class ReadRecord {
  readonly record: SourceRecord;
  readonly routing: Routing | undefined;
  readonly #job: Job;
  #verdict: RecordEvents<unknown> | Refusal | undefined;
  #owners: readonly (number | undefined)[] | undefined;

  constructor(job: Job, record: SourceRecord, routing?: Routing) {
    this.#job = job;
    this.record = record;
    this.routing = routing;
  }

  /** The partition that answers for whatever has no key, such as a refusal. */
  get keeper(): number | undefined {
    return this.routing === undefined ? 0 : this.routing.recipients[0];
  }

  get dealtFor(): number {
    return (this.routing?.sender ?? this.#job).partitions;
  }

  get dealtUnder(): number {
    return (this.routing?.sender ?? this.#job).stateVersion;
  }

  /** Runs the job's callbacks the first time. */
  verdict(): RecordEvents<unknown> | Refusal {
    this.#verdict ??= this.routing?.filtered ? [undefined] : this.#judge();
    return this.#verdict;
  }

  /** The partition that counts or rejects an event. The others only take its timestamp. */
  ownerOf(eventIndex: number): number | undefined {
    if (this.dealtFor === 1) return 0;
    this.verdict();
    return this.#owners?.[eventIndex] ?? this.keeper;
  }

  #judge(): RecordEvents<unknown> | Refusal {
    const partitions = this.dealtFor;
    const verdict = judge(this.#job, this.record);
    if (partitions === 1 || isRefusal(verdict)) return verdict;
    const owners = verdict.map((event) => event && partitionOf(String(event.key), partitions));
    const recipients = this.routing?.recipients;
    if (recipients && owners.some((owner) => owner !== undefined && !recipients.includes(owner))) return MISROUTED;
    this.#owners = owners;
    return verdict;
  }
}

export function partitionOf(key: string, partitions: number): number {
  return hash32(key, PARTITION_SEED) % partitions;
}

/** One input's records, in its order. */
export interface Run {
  readonly inputId: string;
  readonly records: readonly ReadRecord[];
  /** Absent where there is nothing to check: for a queue, for what the job read itself, and from an earlier release. */
  readonly start?: RunStart | undefined;
  /** For what the job read itself: the operator's clock, in place of the present. */
  readonly clock?: number | undefined;
}

/** The first record of the shard that a run stands for. With `shuffle` that may be another partition's. */
export interface RunStart {
  readonly position: string;
  readonly arrivalTime: number;
  /** The position just before, where that is known. */
  readonly after?: string | undefined;
}

export function startOf({ position, arrivalTime }: SourceRecord): RunStart {
  return { position, arrivalTime };
}

export function readBatch(job: Job, records: readonly SourceRecord[], ports: Ports, deadline: number): Run[] {
  const all = records.map((record) => new ReadRecord(job, record));
  readAhead(all, ports, deadline);
  const byInput = new Map<string, ReadRecord[]>();
  for (const read of all) {
    const inputId = read.record.shardId ?? QUEUE_INPUT;
    const run = byInput.get(inputId);
    if (run === undefined) byInput.set(inputId, [read]);
    else run.push(read);
  }
  return [...byInput].map(([inputId, run]) => ({
    inputId,
    records: run,
    start: inputId === QUEUE_INPUT ? undefined : startOf((run[0] as ReadRecord).record),
  }));
}

/**
 * Records are read here, ahead of the race for the commit. With slow callbacks that could take all of the function's
 * time on every retry, so after a while the rest are left to be read as they are applied.
 */
export function readAhead(all: readonly ReadRecord[], ports: Ports, deadline: number): void {
  const stopAt = ports.clock.now() + READ_AHEAD_MS;
  let at = 0;
  const read = (): void => {
    for (; at < all.length; at++) {
      if ((at < RECORDS_PER_LOOK || at % RECORDS_PER_LOOK === 0) && ports.clock.now() >= stopAt) return;
      all[at]?.verdict();
    }
  };
  watched(ports, deadline, read, () => recordText((all[at] as ReadRecord).record));
}

function judge(job: Job, record: SourceRecord): RecordEvents<unknown> | Refusal {
  if (record.empty) return [];
  if (record.problem !== undefined) return { reason: 'invalid', message: record.problem };
  let value: unknown;
  try {
    value = job.input.decode(record.text);
  } catch (error) {
    return { reason: 'invalid', message: messageOf(error) };
  }
  if (job.input.expand !== undefined) return admitRecord(job, value, record.arrivalTime, true);
  const verdict = admit(job, value, record.arrivalTime, true);
  return verdict?.reason === undefined ? [verdict] : verdict;
}

export function originOf({ shardId, position, index }: Pick<SourceRecord, 'shardId' | 'position' | 'index'>): Origin {
  return shardId === undefined ? { messageId: position, index } : { shardId, sequenceNumber: position, index };
}

export function recordText(record: SourceRecord): string {
  return `${originText(originOf(record))}, which begins ${show(record.text)},`;
}

export function rejectOf(record: SourceRecord, refusal: Refusal): Reject {
  const { text, encoding, envelope } = record;
  return {
    ...withWrapperAdvice(refusal, envelope),
    record: text,
    ...(encoding && { encoding }),
    source: originOf(record),
  };
}
