import { type Admitted, admit } from '../job/admit.ts';
import { aboutEvent, admitRecord, isRefusal } from '../job/admit-record.ts';
import { FilteredTail } from '../job/filtered-tail.ts';
import { type Job, needsShuffle } from '../job/job.ts';
import type { Origin } from '../job/reject.ts';
import { PipedOperator } from '../windowing/exchange/piped-operator.ts';
import { WindowOperator } from '../windowing/operator.ts';
import type { Output } from '../windowing/output.ts';
import type { Refusal } from '../windowing/result.ts';
import { type EventCounts, noCounts, takeOperatorCounts } from './counts.ts';
import {
  cappedAtArrival,
  clockReaches,
  markByClock,
  markFor,
  newEventClock,
  noteEvent,
  type TimeRules,
  watermarkAt,
} from './progress/event-clock.ts';
import { lateRefusal, type Moves, noteMove, originText } from './progress/lateness.ts';
import { hashEventId, RecentIds } from './recent-ids.ts';

export interface InProcessOptions {
  readonly now: number;
  readonly watermarks: 'auto' | 'manual';
  /** With `false` the clock starts after `idleTimeout`, whatever the traffic looked like. Default `true`. */
  readonly waitsForUploads?: boolean;
}

/** Says where records came from. It is asked only about one that a late reject blames. */
export interface Origins {
  origin(index: number): Origin;
}

/** Undefined for an event that was counted. */
type Outcome = Refusal | 'repeat' | undefined;

/** Records that are known only by how many were sent before them. */
const NUMBERED: Origins = { origin: (index) => ({ sent: index + 1 }) };
const NONE: readonly Refusal[] = [];

/** A job on one ordered input, with nothing stored: what `run` and the test driver use. Arrival is the clock. */
export class InProcessRun<Event, Sent = Event> {
  readonly operator: WindowOperator<Event>;
  /** The furthest that a timestamp was behind the greatest before it: the least `maxOutOfOrder` that is enough. */
  maxDisorderMs = 0;
  readonly #job: Job<Event, unknown, Sent>;
  readonly #isAuto: boolean;
  /** Undefined unless this run moves the watermark itself. */
  readonly #rules: TimeRules | undefined;
  readonly #eventIds: RecentIds;
  readonly #tail: FilteredTail | undefined;
  readonly #counts = noCounts();
  readonly #eventClock = newEventClock();
  readonly #moves: Moves<Origins> = {};
  /** The furthest that records and the clock have moved the watermark. */
  #ownWatermark = Number.NEGATIVE_INFINITY;
  #records = 0;

  constructor(job: Job<Event, unknown, Sent>, output: Pick<Output, 'result' | 'failure'>, options: InProcessOptions) {
    const { now, watermarks, waitsForUploads = true } = options;
    const rules = watermarks === 'auto' ? job.eventTime : undefined;
    this.operator = needsShuffle(job) ? new PipedOperator(job, output) : new WindowOperator(job, output);
    this.operator.state.clock = now;
    this.#job = job;
    this.#isAuto = watermarks === 'auto';
    this.#rules =
      rules?.clock === 'after-uploads' && !waitsForUploads ? { ...rules, clock: 'after-idle-timeout' } : rules;
    this.#tail = FilteredTail.of(job, this.#isAuto);
    this.#eventIds = new RecentIds(job.dedupeForMs);
  }

  get counts(): Readonly<EventCounts> {
    takeOperatorCounts(this.#counts, this.operator);
    return this.#counts;
  }

  /** Takes one record's value. It gives a refusal for the whole record, or one for each event that was left out. */
  accept(value: Sent, origins: Origins = NUMBERED, index: number = this.#records++): readonly Refusal[] {
    if (this.#job.input.expand !== undefined) return this.#acceptSeveral(value, origins, index);
    const admitted = admit(this.#job, value as unknown as Event, this.operator.state.clock, this.#isAuto);
    if (admitted?.reason !== undefined) return [admitted];
    if (admitted === undefined) this.#tail?.addEvent(value, this.operator.state.clock);
    const refusal = this.#add(admitted, origins, index);
    this.#endRecord();
    return refusal === undefined ? NONE : [refusal];
  }

  /** Sets the clock as a real one moves: a timer runs once the clock has passed it. */
  passClock(now: number): void {
    this.advanceClock(now, now - 1);
  }

  /** Sets the clock, and runs the processing-time timers at or before `through`. */
  advanceClock(now: number, through: number): void {
    this.operator.advanceClock(now, through);
    this.#eventIds.expire(now);
    if (this.#rules !== undefined) this.#follow(markByClock(this.#eventClock, this.#rules, now), this.#rules);
  }

  /** When `passClock` will next have something to do. */
  nextWakeUp(): number | undefined {
    const { eventTimers, processingTimers } = this.operator.state;
    const rules = this.#rules;
    const byClock = rules && clockReaches(this.#eventClock, rules, markFor(eventTimers.next(), rules));
    const next = Math.min(processingTimers.next() + 1, byClock ?? Number.POSITIVE_INFINITY);
    return Number.isFinite(next) ? next : undefined;
  }

  end(): void {
    const latest = Math.max(this.#eventClock.greatest, this.#tail?.latest ?? Number.NEGATIVE_INFINITY);
    this.operator.end(this.#rules === undefined ? this.#tail?.latest : latest);
  }

  #acceptSeveral(value: Sent, origins: Origins, index: number): readonly Refusal[] {
    const events = admitRecord(this.#job, value, this.operator.state.clock, this.#isAuto);
    if (isRefusal(events)) return [events];
    if (this.#tail !== undefined && events.includes(undefined)) this.#tail.addRecord(value, this.operator.state.clock);
    const refusals = events.flatMap((event, at) => {
      const refusal = this.#add(event, origins, index);
      return refusal === undefined ? [] : [aboutEvent(refusal, at, events.length)];
    });
    this.#endRecord();
    return refusals;
  }

  #add(admitted: Admitted<Event> | undefined, origins: Origins, index: number): Refusal | undefined {
    if (admitted === undefined) {
      this.#counts.filtered++;
      return undefined;
    }
    const { timestamp, eventId } = admitted;
    const outcome = eventId === undefined ? this.#count(admitted) : this.#countOnce(admitted, eventId);
    if (this.#rules !== undefined) this.#noteTime(timestamp, outcome, this.#rules, origins, index);
    return outcome === 'repeat' ? undefined : outcome;
  }

  #count({ key, timestamp, event, input }: Admitted<Event>): Refusal | undefined {
    const refusal = this.operator.add(key, timestamp, event, input);
    if (refusal !== undefined) return refusal.reason === 'late' ? this.#late(timestamp) : refusal;
    this.#counts.counted++;
    return undefined;
  }

  #countOnce(admitted: Admitted<Event>, eventId: string): Outcome {
    const id = hashEventId(admitted.key, eventId);
    const now = this.operator.state.clock;
    if (this.#eventIds.has(id, now)) {
      this.#counts.repeats++;
      return 'repeat';
    }
    const refusal = this.#count(admitted);
    if (refusal === undefined) this.#eventIds.add(id, now);
    return refusal;
  }

  #noteTime(timestamp: number, outcome: Outcome, rules: TimeRules, origins: Origins, index: number): void {
    const { greatest } = this.#eventClock;
    const now = this.operator.state.clock;
    const capped = cappedAtArrival(timestamp, now);
    noteEvent(this.#eventClock, rules, capped, now, outcome === undefined);
    if (capped > greatest) noteMove(this.#moves, greatest, capped, origins, index);
    else if (greatest - capped > this.maxDisorderMs && outcome !== 'repeat') this.maxDisorderMs = greatest - capped;
  }

  #endRecord(): void {
    this.operator.endRecord();
    if (this.#rules !== undefined) this.#follow(this.#eventClock.greatest, this.#rules);
  }

  #follow(mark: number, rules: TimeRules): void {
    const watermark = watermarkAt(mark, rules);
    if (watermark <= this.#ownWatermark) return;
    this.#ownWatermark = watermark;
    this.operator.advanceWatermark(watermark);
  }

  #late(timestamp: number): Refusal {
    const { watermark } = this.operator.state;
    return lateRefusal({
      timestamp,
      watermark,
      greatest: this.#eventClock.greatest,
      rules: this.#job.eventTime as TimeRules,
      moves: this.#moves,
      describe: (origins, index) => originText(origins.origin(index)),
      otherCause: watermark > this.#ownWatermark ? 'advanceWatermark() moved it there.' : undefined,
    });
  }
}
