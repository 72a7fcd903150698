import { admit } from '../../job/admit.ts';
import { admitRecord, isRefusal, type RecordEvents } from '../../job/admit-record.ts';
import { withWrapperAdvice } from '../../job/input/advice.ts';
import type { Wrapper } from '../../job/input/wrappers.ts';
import type { Job } from '../../job/job.ts';
import type { Origin, Reject } from '../../job/reject.ts';
import { messageOf, show } from '../../windowing/errors.ts';
import { hash32 } from '../../windowing/hash.ts';
import type { Refusal } from '../../windowing/result.ts';
import { originText } from '../watermarks/lateness.ts';

/** One event's text, once the compression and the wrappers of its record have been taken off. */
export interface SourceRecord {
  /** The Kinesis shard. Absent for a queue. */
  readonly shardId?: string;
  /** The sequence number, or the message id. */
  readonly position: string;
  /** Counts the events at one position from 0, the same way on every redelivery. */
  readonly index: number;
  /** Whole epoch milliseconds. */
  readonly arrivalTime: number;
  readonly text: string;
  readonly encoding?: 'base64';
  /** Why the record could not be unpacked. It becomes an `invalid` reject. */
  readonly problem?: string;
  /** The record holds no event (a control message, say), but its position still counts as read. */
  readonly empty?: true;
  /** What an AWS service had put around the text. */
  readonly wrapper?: Wrapper | undefined;
  /** A message that the queue has delivered before. */
  readonly redelivered?: true;
}

/** The job's options under which a record's keys were given their partitions. A deployment may have changed them since. */
export type Partitioning = Pick<Job, 'stateVersion' | 'partitions'>;

/** All that event time needs to know of an event. */
export interface Stamp {
  readonly timestamp: number;
  readonly arrival: number;
}

export type Verdict = RecordEvents<unknown> | Refusal;

const PARTITION_SEED = 0x2545f491;
export const NO_STAMPS: readonly Stamp[] = [];

export function partitionOf(key: string, partitions: number): number {
  return hash32(key, PARTITION_SEED) % partitions;
}

/** A record and its events. The job's callbacks are run on it at most once, for all partitions and all attempts. */
export class ParsedRecord {
  readonly record: SourceRecord;
  readonly partitioning: Partitioning;
  /** The partition that answers for whatever has no key, such as a refusal. */
  keeper: number | undefined = 0;
  /** Of the events just before this record that the partition is not given, because they are all another's. */
  missed = NO_STAMPS;
  protected owners: readonly (number | undefined)[] | undefined;
  readonly #job: Job;
  #verdict: Verdict | undefined;

  constructor(job: Job, record: SourceRecord, partitioning: Partitioning = job) {
    this.#job = job;
    this.record = record;
    this.partitioning = partitioning;
  }

  verdict(): Verdict {
    this.#verdict ??= this.judge();
    return this.#verdict;
  }

  /** The partition that counts or rejects an event. The others only take its timestamp. */
  ownerOf(eventIndex: number): number | undefined {
    if (this.partitioning.partitions === 1) return 0;
    this.verdict();
    return this.owners?.[eventIndex] ?? this.keeper;
  }

  protected judge(): Verdict {
    const { partitions } = this.partitioning;
    const verdict = parse(this.#job, this.record);
    if (partitions !== 1 && !isRefusal(verdict)) {
      this.owners = verdict.map((event) => event && partitionOf(String(event.key), partitions));
    }
    return verdict;
  }
}

function parse(job: Job, record: SourceRecord): Verdict {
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
  const { text, encoding, wrapper } = record;
  return {
    ...withWrapperAdvice(refusal, wrapper),
    record: text,
    ...(encoding && { encoding }),
    source: originOf(record),
  };
}
