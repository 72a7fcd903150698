import { aboutEvent, isRefusal } from '../../job/admit-record.ts';
import type { Job } from '../../job/job.ts';
import type { Element, Watermark } from '../../windowing/loop.ts';
import { LONG_AGO, NEVER } from '../../windowing/time.ts';
import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import type { LiveState } from '../checkpoint/live-state.ts';
import type { Batch } from '../sources/batch.ts';
import { STRANDED, type Standing } from '../sources/cursor.ts';
import { type ShardProgress, watermarkShards } from '../sources/progress.ts';
import { originOf, type ParsedRecord, rejectOf, type SourceRecord, type Stamp } from '../sources/record.ts';
import type { Source, SourceReader, Tracker } from '../sources/source.ts';
import { cappedAtArrival, type TimeRules, watermarkAt } from '../watermarks/event-clock.ts';
import { originText } from '../watermarks/lateness.ts';
import { leastOf, noteGreatest } from '../watermarks/shard-watermarks.ts';
import { EventFeed } from './event-feed.ts';
import type { Outputs } from './outputs.ts';

export interface FeedContext {
  readonly job: Job;
  readonly source: Source;
  readonly reader: SourceReader;
  readonly partition: number;
  readonly checkpoint: Checkpoint;
  readonly outputs: Outputs;
  /** Read once for the whole attempt. */
  readonly now: number;
}

/** In place of an index: the event is one that was missed, and the place is that of the record after it. */
const NO_LATER_THAN = -1;

/** Turns a source's batches into elements for the loop, and moves each shard's progress over what has been applied. */
export class RecordFeed {
  readonly events: EventFeed<string>;
  possibleRepeats = 0;
  /** The record that the job's code is working on. */
  current: SourceRecord | undefined;
  readonly #context: FeedContext;
  readonly #live: LiveState;
  readonly #left: Batch[];

  /** What the loop does not get to goes into `left`. */
  constructor(context: FeedContext, live: LiveState, left: Batch[]) {
    const { progress, time } = context.checkpoint;
    this.#context = context;
    this.#live = live;
    this.#left = left;
    this.events = new EventFeed({
      job: context.job,
      operator: live.operator,
      eventIds: live.eventIds,
      eventClock: progress,
      describe: describePlace,
      otherCause: (timestamp) =>
        timestamp <= (time.startedAt ?? LONG_AGO)
          ? 'The watermark had passed it before stateVersion was raised.'
          : undefined,
    });
  }

  *elements(batch: Batch): Generator<Element> {
    const { job, source, reader, checkpoint, partition, now } = this.#context;
    const { records } = batch;
    const tracker = reader.track(checkpoint, batch, this.#live.messageIds, now);
    const { shard } = tracker;
    const rules = source.isOrdered ? job.eventTime : undefined;
    const othersReached = leastOf(watermarkShards(checkpoint.progress), 'reached', shard);
    const moveTo = (reached: number, by: TimeRules): Watermark => {
      shard.reached = reached;
      return { kind: 'watermark', time: watermarkAt(Math.min(reached, othersReached), by) };
    };
    const applied: SourceRecord[] = [];
    let at = 0;
    let standing: Standing = 'new';
    const nextRecord: Element = {
      kind: 'records',
      count: 1,
      apply: (): Watermark | true => {
        const parsed = records[at] as ParsedRecord;
        const reached = this.#apply(parsed, tracker, standing === 'stranded');
        applied.push(parsed.record);
        tracker.advance(parsed, standing, records[++at]);
        return rules !== undefined && reached > shard.reached ? moveTo(reached, rules) : true;
      },
    };
    try {
      while (at < records.length) {
        const parsed = records[at] as ParsedRecord;
        standing = tracker.standingOf(parsed);
        // Safety rule: skipping repeats.
        if (standing === 'repeat') {
          if (partition === parsed.keeper) this.events.skip('repeats');
          at++;
          continue;
        }
        // If the loop stops here, taking these again moves nothing.
        // Safety rule: the others' timestamps.
        for (let missed = 0; rules !== undefined && missed < parsed.missed.length; missed++) {
          const { timestamp, arrival } = parsed.missed[missed] as Stamp;
          const isCounted = timestamp > this.#live.operator.state.watermark;
          const reached = this.#noteTime(rules, timestamp, arrival, isCounted, shard, parsed.record, NO_LATER_THAN);
          if (reached > shard.reached) yield moveTo(reached, rules);
        }
        yield nextRecord;
      }
    } finally {
      if (applied.length > 0) this.#noteApplied(tracker, applied);
      if (at < records.length) this.#left.push({ ...batch, records: records.slice(at) });
    }
  }

  /** Gives the greatest of the record's timestamps, capped at its arrival. */
  #apply(parsed: ParsedRecord, tracker: Tracker, isStranded: boolean): number {
    const { job, partition, outputs } = this.#context;
    const { operator } = this.#live;
    const { record } = parsed;
    let greatest = LONG_AGO;
    // With one partition a redelivery is known without running the job's callbacks, however slow they are.
    let isRepeat = job.partitions === 1 ? tracker.isRedelivery(record) : undefined;
    if (isRepeat) {
      this.events.skip('repeats');
      return greatest;
    }
    this.current = record;
    const verdict = parsed.verdict();
    const count = isRefusal(verdict) ? 1 : verdict.length;
    for (let at = 0; at < count; at++) {
      const event = isRefusal(verdict) ? undefined : verdict[at];
      let isCounted = false;
      if (parsed.ownerOf(at) !== partition)
        isCounted = event !== undefined && event.timestamp > operator.state.watermark;
      else {
        isRepeat ??= tracker.isRedelivery(record);
        if (isRepeat) this.events.skip('repeats');
        else if (isRefusal(verdict)) outputs.reject(rejectOf(record, verdict));
        else if (event === undefined) this.events.skip('filtered');
        else {
          const fate = isStranded ? STRANDED : this.events.add(event, record.arrivalTime);
          isCounted = fate === undefined;
          if (typeof fate === 'object') outputs.reject(rejectOf(record, aboutEvent(fate, at, count)));
        }
      }
      if (event === undefined || job.eventTime === undefined) continue;
      const { arrivalTime, index } = record;
      const capped = this.#noteTime(
        job.eventTime,
        event.timestamp,
        arrivalTime,
        isCounted,
        tracker.shard,
        record,
        index,
      );
      greatest = Math.max(greatest, capped);
    }
    operator.endRecord();
    this.current = undefined;
    return greatest;
  }

  /** Gives the timestamp, capped at its arrival. */
  #noteTime(
    rules: TimeRules,
    timestamp: number,
    arrival: number,
    isCounted: boolean,
    shard: ShardProgress,
    { shardId, position }: SourceRecord,
    index: number,
  ): number {
    const { progress } = this.#context.checkpoint;
    const capped = cappedAtArrival(timestamp, arrival);
    const isGreatest = capped > progress.greatest;
    const place = isGreatest && shardId !== undefined ? `${shardId} ${position}` : position;
    const endsSilence = this.events.noteTime(rules, capped, arrival, isCounted, place, index);
    // An event behind the watermark may be counted, but a shard that has only those must not hold the others up.
    if (endsSilence && (isGreatest || capped > this.#live.operator.state.watermark)) shard.countedAt = arrival;
    if (timestamp - capped > (progress.leadMs ?? 0)) progress.leadMs = Math.ceil(timestamp - capped);
    if (isGreatest) noteGreatest(progress, arrival);
    return capped;
  }

  #noteApplied(tracker: Tracker, applied: readonly SourceRecord[]): void {
    const { job, checkpoint, now } = this.#context;
    const { progress } = checkpoint;
    const oldest = applied.reduce((least, { arrivalTime }) => Math.min(least, arrivalTime), NEVER);
    const horizon = tracker.finish(applied, oldest);
    tracker.shard.countedAt ??= oldest;
    tracker.shard.heardAt = now;
    if (job.eventId !== undefined) progress.idHorizon = Math.max(progress.idHorizon, horizon);
    this.possibleRepeats += tracker.possibleRepeats;
  }
}

function describePlace(place: string, index: number): string {
  const [position = '', shardId] = place.split(' ').reverse();
  const text = originText(originOf({ shardId, position, index }));
  return index === NO_LATER_THAN ? `a record no later than ${text}` : text;
}
