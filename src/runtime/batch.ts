import { admit } from '../job/admit.ts';
import { admitRecord, isRefusal, type RecordEvents } from '../job/admit-record.ts';
import { withEnvelopeAdvice } from '../job/input/advice.ts';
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
/** The clock is read this seldom, since most records take a microsecond or two. */
const RECORDS_PER_LOOK = 16;

/** A record, read at most once for all partitions and all attempts. */
export class ReadRecord {
  readonly record: SourceRecord;
  readonly #job: Job;
  #verdict: RecordEvents<unknown> | Refusal | undefined;
  #owners: readonly number[] | undefined;

  constructor(job: Job, record: SourceRecord) {
    this.#job = job;
    this.record = record;
  }

  /** Runs the job's callbacks the first time. */
  verdict(): RecordEvents<unknown> | Refusal {
    this.#verdict ??= judge(this.#job, this.record);
    return this.#verdict;
  }

  /** The partition that counts or rejects an event. The others only take its timestamp. What has no key goes to 0. */
  ownerOf(eventIndex: number): number {
    const { partitions } = this.#job;
    if (partitions === 1) return 0;
    const verdict = this.verdict();
    this.#owners ??= isRefusal(verdict)
      ? []
      : verdict.map((event) => (event ? hash32(String(event.key), PARTITION_SEED) % partitions : 0));
    return this.#owners[eventIndex] ?? 0;
  }
}

/** One input's records, in its order. */
export interface Run {
  readonly inputId: string;
  readonly records: readonly ReadRecord[];
}

/**
 * Records are read here, ahead of the race for the commit. With slow callbacks that could take all of the function's
 * time on every retry, so after a while the rest are left to be read as they are applied.
 */
export function readBatch(job: Job, records: readonly SourceRecord[], ports: Ports, deadline: number): Run[] {
  const all = records.map((record) => new ReadRecord(job, record));
  const stopAt = ports.clock.now() + READ_AHEAD_MS;
  let at = 0;
  const readAhead = (): void => {
    for (; at < all.length && (at % RECORDS_PER_LOOK > 0 || ports.clock.now() < stopAt); at++) all[at]?.verdict();
  };
  watched(ports, deadline, readAhead, () => recordText(records[at] as SourceRecord));

  const byInput = new Map<string, ReadRecord[]>();
  for (const read of all) {
    const inputId = read.record.shardId ?? QUEUE_INPUT;
    const run = byInput.get(inputId);
    if (run === undefined) byInput.set(inputId, [read]);
    else run.push(read);
  }
  return [...byInput].map(([inputId, run]) => ({ inputId, records: run }));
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
    ...withEnvelopeAdvice(refusal, envelope),
    record: text,
    ...(encoding && { encoding }),
    source: originOf(record),
  };
}
