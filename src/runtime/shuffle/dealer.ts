import { isRefusal } from '../../job/admit-record.ts';
import type { Job } from '../../job/job.ts';
import { LONG_AGO } from '../../windowing/time.ts';
import { NO_STAMPS, ParsedRecord, partitionOf, type SourceRecord, type Stamp } from '../sources/record.ts';
import { cappedAtArrival } from '../watermarks/event-clock.ts';
import type { Routing } from './routed-record.ts';

export interface Routed extends Routing {
  readonly record: SourceRecord;
}

/** One partition's share of a shard's batch. */
export type Share = readonly Routed[];

/**
 * The rules for silence and for buffering producers look at events that move no watermark. This many for each second
 * of event time and of arrival tell them all that they ask, so every partition hears of those, and no more.
 */
const TELLING_PER_SECOND = 8;
const NONE: readonly number[] = [];

/** Deals one shard's records out to the partitions, each with enough of the others' timestamps to keep event time. */
export class Dealer {
  readonly #job: Job;
  readonly #hands: Hand[];
  readonly #seen = new Map<number, number>();
  #arrivalSecond = 0;
  #greatest: Stamp = { timestamp: LONG_AGO, arrival: 0 };
  #last: SourceRecord | undefined;
  /** The last event, unless every partition has heard of it. It says when the silence began. */
  #untold: Stamp | undefined;

  constructor(job: Job) {
    this.#job = job;
    this.#hands = Array.from({ length: job.partitions }, (_, partition) => new Hand(partition));
  }

  deal(record: SourceRecord): void {
    this.#last = record;
    if (record.empty) return;
    // One partition gets everything, so its writer alone runs the job's callbacks.
    if (this.#hands.length === 1) {
      this.#hands[0]?.take(record, [0], this.#greatest);
      return;
    }
    const parsed = new ParsedRecord(this.#job, record);
    const verdict = parsed.verdict();
    const recipients: number[] = [];
    const timestamps: number[] = [];
    for (const [at, event] of (isRefusal(verdict) ? [] : verdict).entries()) {
      if (event === undefined) continue;
      const owner = parsed.ownerOf(at) as number;
      if (!recipients.includes(owner)) recipients.push(owner);
      if (this.#job.eventTime !== undefined) timestamps.push(event.timestamp);
    }
    const isFiltered = recipients.length === 0 && !isRefusal(verdict) && verdict.length === 1;
    // Partition 0 keeps the refusals without `shuffle` too. If that were turned on between two tries of a batch and
    // another partition took over, a refusal would be kept by both or by neither.
    // Safety rule: refusals in partition 0.
    if (isRefusal(verdict)) recipients.push(0);
    if (recipients.length === 0) recipients.push(partitionOf(record.position, this.#hands.length));
    for (const partition of recipients) this.#hands[partition]?.take(record, recipients, this.#greatest, isFiltered);
    // The watermark moves once for a record, to the greatest of its timestamps.
    for (const timestamp of timestamps.sort((a, b) => b - a)) this.#stamp(timestamp, record.arrivalTime, recipients);
  }

  /** Every share ends at the batch's last position, so that nothing lies past the offset once it is applied. */
  shares(): Share[] {
    const last = this.#last;
    if (last === undefined) return [];
    return this.#hands.map((hand) => {
      // Safety rule: the batch's last position.
      if (hand.records.at(-1)?.record.position !== last.position || hand.records.at(-1)?.record.index !== last.index) {
        if (this.#untold !== undefined) hand.hear(this.#untold, this.#greatest);
        hand.take(positionOf(last), NONE, this.#greatest);
      }
      return hand.records;
    });
  }

  #stamp(timestamp: number, arrival: number, recipients: readonly number[]): void {
    const stamp = { timestamp, arrival };
    const before = this.#greatest;
    if (capped(stamp) > capped(before)) this.#greatest = stamp;
    for (const partition of recipients) (this.#hands[partition] as Hand).known = this.#greatest;
    this.#untold = this.#isTelling(stamp) ? undefined : stamp;
    if (this.#untold !== undefined) return;
    for (const hand of this.#hands) if (!recipients.includes(hand.partition)) hand.hear(stamp, before);
  }

  #isTelling({ timestamp, arrival }: Stamp): boolean {
    const second = Math.floor(timestamp / 1000);
    if (Math.floor(arrival / 1000) !== this.#arrivalSecond) this.#seen.clear();
    this.#arrivalSecond = Math.floor(arrival / 1000);
    const count = this.#seen.get(second) ?? 0;
    if (count < TELLING_PER_SECOND) this.#seen.set(second, count + 1);
    return count < TELLING_PER_SECOND;
  }
}

/** A record with nothing in it, which only moves the offset. */
export function positionOf({ shardId, position, index, arrivalTime }: SourceRecord): SourceRecord {
  return { shardId, position, index, arrivalTime, text: '', empty: true };
}

function capped({ timestamp, arrival }: Stamp): number {
  return cappedAtArrival(timestamp, arrival);
}

class Hand {
  readonly partition: number;
  readonly records: Routed[] = [];
  /** The greatest stamp that the partition will have heard of by this point. */
  known: Stamp = { timestamp: LONG_AGO, arrival: 0 };
  #missed: Stamp[] = [];

  constructor(partition: number) {
    this.partition = partition;
  }

  hear(stamp: Stamp, greatestBefore: Stamp): void {
    this.#hearGreatest(greatestBefore);
    this.#missed.push(stamp);
    if (capped(stamp) > capped(this.known)) this.known = stamp;
  }

  take(record: SourceRecord, recipients: readonly number[], greatestBefore: Stamp, isFiltered = false): void {
    this.#hearGreatest(greatestBefore);
    const missed = this.#missed.length === 0 ? NO_STAMPS : this.#missed;
    if (missed !== NO_STAMPS) this.#missed = [];
    if (isFiltered) this.records.push({ record: { ...record, text: '' }, recipients, missed, filtered: true });
    else this.records.push({ record, recipients, missed });
  }

  /** Whether an event is late depends on the greatest timestamp before it, whoever's that was. */
  #hearGreatest(greatest: Stamp): void {
    // Safety rule: the greatest timestamp before a record.
    if (capped(greatest) <= capped(this.known)) return;
    this.#missed.push(greatest);
    this.known = greatest;
  }
}
