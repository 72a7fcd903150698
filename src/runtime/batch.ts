import { type Admitted, admit } from '../job/admit.ts';
import type { Job } from '../job/job.ts';
import type { Reject } from '../job/reject.ts';
import { messageOf } from '../windowing/errors.ts';
import { hash32 } from '../windowing/hash.ts';
import type { Refusal } from '../windowing/result.ts';
import type { SourceRecord } from './ports.ts';
import { QUEUE_INPUT } from './progress/progress.ts';

/** A record, read once for all partitions and all attempts. */
export interface ReadRecord {
  readonly record: SourceRecord;
  /** Undefined: there is nothing to count and nothing to reject. */
  readonly verdict: Admitted<unknown> | Refusal | undefined;
  /** The partition that counts or rejects it. The others only take its offset and timestamp. */
  readonly owner: number;
}

/** One input's records, in its order. */
export interface Run {
  readonly inputId: string;
  readonly records: readonly ReadRecord[];
}

const PARTITION_SEED = 0x2545f491;

export function readBatch(job: Job, records: readonly SourceRecord[]): Run[] {
  const byInput = new Map<string, ReadRecord[]>();
  for (const record of records) {
    const verdict = judge(job, record);
    const isKeyed = verdict !== undefined && verdict.reason === undefined && job.partitions > 1;
    const read = { record, verdict, owner: isKeyed ? hash32(String(verdict.key), PARTITION_SEED) % job.partitions : 0 };
    const inputId = record.shardId ?? QUEUE_INPUT;
    const run = byInput.get(inputId);
    if (run === undefined) byInput.set(inputId, [read]);
    else run.push(read);
  }
  return [...byInput].map(([inputId, run]) => ({ inputId, records: run }));
}

function judge(job: Job, record: SourceRecord): ReadRecord['verdict'] {
  if (record.empty) return undefined;
  if (record.problem !== undefined) return { reason: 'invalid', message: record.problem };
  let event: unknown;
  try {
    event = job.input.decode(record.text);
  } catch (error) {
    return { reason: 'invalid', message: messageOf(error) };
  }
  return admit(job, event, record.arrivalTime, true);
}

export function rejectOf({ shardId, position, index, text, encoding }: SourceRecord, refusal: Refusal): Reject {
  const source = shardId === undefined ? { messageId: position, index } : { shardId, sequenceNumber: position, index };
  return { ...refusal, record: text, ...(encoding && { encoding }), source };
}
