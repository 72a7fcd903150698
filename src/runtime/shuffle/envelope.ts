import { isRefusal } from '../../job/admit-record.ts';
import type { Job } from '../../job/job.ts';
import type { Batch, BatchStart } from '../sources/batch.ts';
import type { ParsedRecord, Partitioning, SourceRecord, Stamp } from '../sources/record.ts';
import { positionOf, type Routed, type Share } from './dealer.ts';
import { RoutedRecord } from './routed-record.ts';

/** One partition's share of a batch, or a piece of that. It is laid out in columns of differences, which compress. */
export interface RecordsEnvelope {
  readonly kind: 'records';
  /** Positions mean nothing in any other. */
  readonly source: string;
  readonly stateVersion: number;
  readonly partitions: number;
  readonly shardId: string;
  /** Where the batch, or the piece, begins in the shard. An earlier release leaves it out. */
  readonly start?: BatchStart | undefined;
  /** How far each sequence number is past the one before. */
  readonly positions: readonly string[];
  readonly indexes: readonly number[];
  readonly arrivals: readonly number[];
  readonly texts: readonly string[];
  readonly stampCounts: readonly number[];
  /** A timestamp less the one before, then its arrival less the record's. */
  readonly stamps: readonly number[];
  /** What few records have, by their place in the columns. */
  readonly details: Readonly<Record<number, Details>>;
}

/** A record's wrapper travels under the name `envelope`. */
type Details = Pick<SourceRecord, 'encoding' | 'problem' | 'empty'> &
  Partial<Pick<Routed, 'recipients' | 'filtered'>> & { readonly envelope?: SourceRecord['wrapper'] };

interface RoutedBatch extends Batch {
  readonly records: readonly RoutedRecord[];
}

/** Few, since the job's callbacks are run on them once more. */
const RECENT_RECORDS = 3;

export function toEnvelope(
  records: Share,
  { stateVersion, partitions }: Partitioning,
  source: string,
  start?: BatchStart,
): RecordsEnvelope {
  const shardId = records[0]?.record.shardId as string;
  const [positions, texts]: [string[], string[]] = [[], []];
  const [indexes, arrivals, stampCounts, stamps]: [number[], number[], number[], number[]] = [[], [], [], []];
  const details: Record<number, Details> = {};
  let [sequence, arrival, timestamp] = [0n, 0, 0];
  for (const routed of records) {
    const { position, index, arrivalTime, text } = routed.record;
    const detail = detailsOf(routed);
    if (detail !== undefined) details[texts.length] = detail;
    const next = BigInt(position);
    positions.push(String(next - sequence));
    indexes.push(index);
    arrivals.push(arrivalTime - arrival);
    texts.push(text);
    stampCounts.push(routed.missed.length);
    for (const stamp of routed.missed) {
      stamps.push(stamp.timestamp - timestamp, stamp.arrival - arrivalTime);
      timestamp = stamp.timestamp;
    }
    sequence = next;
    arrival = arrivalTime;
  }
  const columns = { positions, indexes, arrivals, texts, stampCounts, stamps, details };
  return { kind: 'records', source, stateVersion, partitions, shardId, start, ...columns };
}

function detailsOf({ record, recipients, filtered }: Routed): Details | undefined {
  const { encoding, problem, empty, wrapper: envelope } = record;
  const isShared = recipients.length !== 1;
  if (!isShared && (encoding ?? problem ?? empty ?? envelope ?? filtered) === undefined) return;
  return { encoding, problem, empty, envelope, filtered, recipients: isShared ? recipients : undefined };
}

/** The envelope as the partition that was sent it applies it. */
export function toBatch(envelope: RecordsEnvelope, job: Job, partition: number): RoutedBatch {
  const { shardId, stateVersion, partitions, positions, indexes, arrivals, texts, stampCounts, details } = envelope;
  const alone = [partition];
  const partitioning = { stateVersion, partitions };
  let [sequence, arrivalTime, timestamp, stampAt] = [0n, 0, 0, 0];
  const records = texts.map((text, at): RoutedRecord => {
    sequence += BigInt(positions[at] as string);
    arrivalTime += arrivals[at] as number;
    const missed: Stamp[] = [];
    for (let left = stampCounts[at] as number; left > 0; left--) {
      timestamp += envelope.stamps[stampAt++] as number;
      missed.push({ timestamp, arrival: arrivalTime + (envelope.stamps[stampAt++] as number) });
    }
    const position = String(sequence);
    const record = { shardId, position, index: indexes[at] as number, arrivalTime, text };
    if (details[at] === undefined) return new RoutedRecord(job, record, partitioning, { recipients: alone, missed });
    const { recipients = alone, filtered, envelope: wrapper, ...more } = details[at];
    return new RoutedRecord(job, { ...record, ...more, wrapper }, partitioning, { recipients, missed, filtered });
  });
  return { shardId: shardId, records, start: envelope.start };
}

/** Moves an offset to where the given envelope ends. It has a recent timestamp, without which no clock can start. */
export function lastPositionOf(envelope: RecordsEnvelope, job: Job): RecordsEnvelope {
  const recent = toBatch(envelope, job, 0).records.slice(-RECENT_RECORDS);
  const missed = job.eventTime === undefined ? [] : recent.flatMap(stampsOf);
  const record = positionOf((recent.at(-1) as ParsedRecord).record);
  // It claims to be for 0 partitions, so that a real share of the same batch is not taken for a repeat of it.
  const partitioning = { stateVersion: envelope.stateVersion, partitions: 0 };
  return toEnvelope([{ record, recipients: [], missed }], partitioning, envelope.source);
}

function stampsOf(parsed: ParsedRecord): Stamp[] {
  const verdict = parsed.verdict();
  const arrival = parsed.record.arrivalTime;
  const events = isRefusal(verdict) ? [] : verdict.filter((event) => event !== undefined);
  return [...parsed.missed, ...events.map(({ timestamp }) => ({ timestamp, arrival }))];
}

/** Splits a share near its middle, but not within a position, where an offset must not rest. Undefined if it cannot. */
export function halve(records: Share): [Share, Share] | undefined {
  // Safety rule: no split within a position.
  const boundaries = [...records.keys()].filter(
    (at) => at > 0 && records[at]?.record.position !== records[at - 1]?.record.position,
  );
  const middle = boundaries[boundaries.length >> 1];
  if (middle === undefined) return undefined;
  return [records.slice(0, middle), records.slice(middle)];
}
