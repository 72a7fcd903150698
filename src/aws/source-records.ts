import type { Packing } from '../job/input/event-texts.ts';
import type { SourceRecord } from '../runtime/sources/record.ts';
import { show } from '../windowing/errors.ts';
import type { SourceConfig } from './config.ts';
import { type Unpacked, unpack } from './unpack/unpack.ts';

/** The fields that earlyfire reads of Lambda's Kinesis and SQS events. */
export interface KinesisEventRecord {
  readonly eventSourceARN: string;
  readonly eventID: string;
  readonly kinesis: {
    readonly sequenceNumber: string;
    readonly data: string;
    readonly approximateArrivalTimestamp: number;
  };
}

export interface QueueEventRecord {
  readonly eventSourceARN: string;
  readonly messageId: string;
  readonly body: string;
  readonly attributes: { readonly SentTimestamp: string; readonly ApproximateReceiveCount?: string };
}

export interface SourceEvent {
  readonly Records: readonly (KinesisEventRecord | QueueEventRecord)[];
}

interface RawRecord extends Pick<SourceRecord, 'shardId' | 'position' | 'arrivalTime'> {
  readonly data: Buffer | string;
  readonly redelivered?: boolean;
}

// A 6 MB batch of compressed records can unpack to far more than a function's memory.
const GROUP_CHARACTERS = 16 * 1024 * 1024;
const GROUP_EVENTS = 100_000;

/**
 * A batch's events, unpacked a group at a time. The events at one position stay together, so that a shard's offset
 * never stands in the middle of a record.
 */
export function* sourceRecordGroups(
  event: SourceEvent,
  source: SourceConfig,
  packing: Packing,
): Generator<SourceRecord[]> {
  let group: SourceRecord[] = [];
  let characters = 0;
  let previous: SourceRecord | undefined;
  for (const record of recordsFrom(event, source)) {
    const { data, shardId, position, arrivalTime, redelivered } =
      source.kind === 'kinesis'
        ? fromStream(record as KinesisEventRecord, previous)
        : fromQueue(record as QueueEventRecord);
    // Where Lambda itself opens an aggregate, its parts come as several records with one sequence number.
    const continues = shardId !== undefined && previous?.shardId === shardId && previous.position === position;
    if (!continues && (characters >= GROUP_CHARACTERS || group.length >= GROUP_EVENTS)) {
      yield group;
      group = [];
      characters = 0;
    }
    let index = continues ? (previous as SourceRecord).index + 1 : 0;
    for (const part of unpack(data, packing)) {
      previous = { shardId, position, index: index++, arrivalTime, text: part.text };
      // Spreading is slow, and few records have more than their text.
      if (redelivered || !isOnlyText(part)) previous = { ...previous, ...part, ...(redelivered && { redelivered }) };
      group.push(previous);
      characters += part.text.length;
    }
  }
  if (group.length > 0) yield group;
}

function isOnlyText({ wrapper, problem, empty }: Unpacked): boolean {
  return wrapper === undefined && problem === undefined && empty === undefined;
}

/** Offsets are kept by shard id, which every stream reuses: a second stream's records would pass for repeats. */
function recordsFrom(event: SourceEvent, source: SourceConfig): SourceEvent['Records'] {
  if (!Array.isArray(event?.Records)) {
    throw new Error(`The ingest function takes only batches from ${source.arn}. Send events there instead.`);
  }
  for (const record of event.Records) {
    const arn = record?.eventSourceARN;
    if (arn === source.arn || String(arn).startsWith(`${source.arn}/consumer/`)) continue;
    throw new Error(
      `This job reads ${source.arn}, but got a record from ${typeof arn === 'string' ? arn : show(arn)}. ` +
        'A job has one source: remove the other event source mapping.',
    );
  }
  return event.Records;
}

function fromStream({ eventID, kinesis }: KinesisEventRecord, previous: SourceRecord | undefined): RawRecord {
  const shardId = eventID.slice(0, eventID.indexOf(':'));
  return {
    // One string for the whole batch, which later compares with itself at once.
    shardId: shardId === previous?.shardId ? previous.shardId : shardId,
    position: kinesis.sequenceNumber,
    arrivalTime: Math.round(kinesis.approximateArrivalTimestamp * 1000),
    data: decoded(kinesis.data),
  };
}

/** Text if it is plainly that, which takes a fraction of the time of making a buffer and decoding it. */
function decoded(base64: string): Buffer | string {
  try {
    const bytes = atob(base64);
    // Only ASCII is as long in UTF-8, and neither gzip nor an aggregate is ASCII.
    if (Buffer.byteLength(bytes) === bytes.length) return bytes;
  } catch {
    // A buffer takes what `atob` refuses.
  }
  return Buffer.from(base64, 'base64');
}

function fromQueue({ messageId, body, attributes }: QueueEventRecord): RawRecord {
  const redelivered = Number(attributes.ApproximateReceiveCount) > 1;
  return { position: messageId, arrivalTime: Number(attributes.SentTimestamp), data: body, redelivered };
}
