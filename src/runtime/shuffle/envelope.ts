import { isRefusal } from '../../job/admit-record.ts';
import type { Job } from '../../job/job.ts';
import { ReadRecord, type Run, type RunStart, type Sender } from '../batch.ts';
import type { SourceRecord } from '../ports.ts';
import { positionOf, type Routed, type Share } from './route.ts';

/** One partition's share of a batch, or a piece of that. It is laid out in columns of differences, which compress. */
export interface RecordsEnvelope {
  readonly kind: 'records';
  /** Positions mean nothing in any other. */
  readonly source: string;
  readonly stateVersion: number;
  readonly partitions: number;
  readonly shardId: string;
  /** Where the batch, or the piece, begins in the shard. An earlier release leaves it out. */
  readonly start?: RunStart | undefined;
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

type Details = Pick<SourceRecord, 'encoding' | 'problem' | 'empty' | 'envelope'> &
  Partial<Pick<Routed, 'recipients' | 'filtered'>>;

/** Few, since the job's callbacks are run on them once more. */
const RECENT_RECORDS = 3;

export function toEnvelope(
  records: Share,
  { stateVersion, partitions }: Sender,
  source: string,
  start?: RunStart,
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
    stampCounts.push(routed.stamps.length / 2);
    for (let at = 0; at < routed.stamps.length; at += 2) {
      stamps.push((routed.stamps[at] as number) - timestamp, (routed.stamps[at + 1] as number) - arrivalTime);
      timestamp = routed.stamps[at] as number;
    }
    sequence = next;
    arrival = arrivalTime;
  }
  const columns = { positions, indexes, arrivals, texts, stampCounts, stamps, details };
  return { kind: 'records', source, stateVersion, partitions, shardId, start, ...columns };
}

function detailsOf({ record, recipients, filtered }: Routed): Details | undefined {
  const { encoding, problem, empty, envelope } = record;
  const isShared = recipients.length !== 1;
  if (!isShared && (encoding ?? problem ?? empty ?? envelope ?? filtered) === undefined) return;
  return { encoding, problem, empty, envelope, filtered, recipients: isShared ? recipients : undefined };
}

/** The envelope as the partition that was sent it applies it. */
export function toRun(envelope: RecordsEnvelope, job: Job, partition: number): Run {
  const { shardId, stateVersion, partitions, positions, indexes, arrivals, texts, stampCounts, details } = envelope;
  const alone = [partition];
  const sender = { stateVersion, partitions };
  let [sequence, arrivalTime, timestamp, stampAt] = [0n, 0, 0, 0];
  const records = texts.map((text, at): ReadRecord => {
    sequence += BigInt(positions[at] as string);
    arrivalTime += arrivals[at] as number;
    const stamps: number[] = [];
    for (let left = stampCounts[at] as number; left > 0; left--) {
      timestamp += envelope.stamps[stampAt++] as number;
      stamps.push(timestamp, arrivalTime + (envelope.stamps[stampAt++] as number));
    }
    const position = String(sequence);
    const record = { shardId, position, index: indexes[at] as number, arrivalTime, text };
    if (details[at] === undefined) return new ReadRecord(job, record, { recipients: alone, stamps, sender });
    const { recipients = alone, filtered, ...more } = details[at];
    return new ReadRecord(job, { ...record, ...more }, { recipients, stamps, filtered, sender });
  });
  return { inputId: shardId, records, start: envelope.start };
}

/** Moves an offset to where the given envelope ends. It has a recent timestamp, without which no clock can start. */
export function lastPositionOf(envelope: RecordsEnvelope, job: Job): RecordsEnvelope {
  const recent = toRun(envelope, job, 0).records.slice(-RECENT_RECORDS);
  const stamps = job.eventTime === undefined ? [] : recent.flatMap(stampsOf);
  const record = positionOf((recent.at(-1) as ReadRecord).record);
  // Dealt for no partitions, so that a share of the same batch is not taken for a repeat of it.
  const sender = { stateVersion: envelope.stateVersion, partitions: 0 };
  return toEnvelope([{ record, recipients: [], stamps }], sender, envelope.source);
}

function stampsOf(read: ReadRecord): number[] {
  const verdict = read.verdict();
  const events = isRefusal(verdict) ? [] : verdict;
  const own = events.flatMap((event) => (event === undefined ? [] : [event.timestamp, read.record.arrivalTime]));
  return [...(read.routing?.stamps ?? []), ...own];
}

/** Cuts a share near its middle, but not within a position, where an offset must not rest. Undefined if it cannot. */
export function halve(records: Share): [Share, Share] | undefined {
  const cuts = [...records.keys()].filter(
    (at) => at > 0 && records[at]?.record.position !== records[at - 1]?.record.position,
  );
  const cut = cuts[cuts.length >> 1];
  if (cut === undefined) return undefined;
  return [records.slice(0, cut), records.slice(cut)];
}
