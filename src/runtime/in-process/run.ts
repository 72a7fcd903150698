import { type Admitted, admit } from '../../job/admit.ts';
import { aboutEvent, admitRecord, isRefusal } from '../../job/admit-record.ts';
import { FilteredTail } from '../../job/filtered-tail.ts';
import { type Job, needsShuffle } from '../../job/job.ts';
import type { Origin } from '../../job/reject.ts';
import { messageOf } from '../../windowing/errors.ts';
import { PipedOperator } from '../../windowing/exchange/piped-operator.ts';
import { runLoop, type Watermark } from '../../windowing/loop.ts';
import { WindowOperator } from '../../windowing/operator.ts';
import type { Output } from '../../windowing/output.ts';
import type { Refusal } from '../../windowing/result.ts';
import { LONG_AGO, NEVER } from '../../windowing/time.ts';
import { RecentIds } from '../recent-ids.ts';
import type { EventCounts } from '../task/counts.ts';
import { EventFeed } from '../task/event-feed.ts';
import {
  cappedAtArrival,
  clockReaches,
  newEventClock,
  reachedByClock,
  type TimeRules,
  timeFor,
  watermarkAt,
} from '../watermarks/event-clock.ts';
import { originText } from '../watermarks/lateness.ts';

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

/** Some records, which are decoded one at a time. */
export interface Chunk<Sent> extends Origins {
  readonly count: number;
  /** Throws if the record cannot be decoded. */
  event(index: number): Sent;
}

export type OnRefusal = (index: number, refusal: Refusal) => void;

/** A job on one ordered shard, with nothing stored: what `run` and the test driver use. Arrival is the clock. */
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
  readonly #eventClock = newEventClock();
  readonly #events: EventFeed<Origins>;
  /** The furthest that records and the clock have moved the watermark. It is one object, which is changed in place. */
  readonly #watermark = { kind: 'watermark' as const, time: LONG_AGO };
  #sent = 0;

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
    this.#events = new EventFeed<Origins>({
      job,
      operator: this.operator as WindowOperator<unknown>,
      eventIds: this.#eventIds,
      eventClock: this.#eventClock,
      describe: (origins, index) => originText(origins.origin(index)),
      otherCause: () =>
        this.operator.state.watermark > this.#watermark.time ? 'advanceWatermark() moved it there.' : undefined,
    });
  }

  get counts(): Readonly<EventCounts> {
    return this.#events.counts();
  }

  /** `onRefusal` is told of a whole record, or of each of its events that was left out. */
  acceptAll(chunk: Chunk<Sent>, onRefusal: OnRefusal): void {
    const apply = (index: number): Watermark | true => this.#apply(chunk, index, onRefusal);
    runLoop(this.operator, [{ kind: 'records', count: chunk.count, apply }]);
  }

  /** For a record that is known only by how many were sent before it. */
  accept(value: Sent): Refusal[] {
    const refusals: Refusal[] = [];
    const sent = ++this.#sent;
    this.acceptAll({ count: 1, event: () => value, origin: () => ({ sent }) }, (_, refusal) => refusals.push(refusal));
    return refusals;
  }

  advanceWatermark(time: number): void {
    runLoop(this.operator, [{ kind: 'watermark', time }]);
  }

  /** Sets the clock, and runs the processing-time timers at or before `through`: by default, those that it has passed. */
  advanceClock(now: number, through: number = now - 1): void {
    const rules = this.#rules;
    const movesWatermark = rules !== undefined && this.#follow(reachedByClock(this.#eventClock, rules, now), rules);
    runLoop(this.operator, [{ kind: 'clock', now, through }, ...(movesWatermark ? [this.#watermark] : [])]);
    this.#eventIds.expire(now);
  }

  /** When `advanceClock` will next have something to do. */
  nextWakeUp(): number | undefined {
    const { eventTimers, processingTimers } = this.operator.state;
    const rules = this.#rules;
    const byClock = rules && clockReaches(this.#eventClock, rules, timeFor(eventTimers.next(), rules));
    const next = Math.min(processingTimers.next() + 1, byClock ?? NEVER);
    return Number.isFinite(next) ? next : undefined;
  }

  end(): void {
    const filtered = this.#tail?.latest;
    const latestTimestamp =
      this.#rules === undefined ? filtered : Math.max(this.#eventClock.greatest, filtered ?? LONG_AGO);
    runLoop(this.operator, [{ kind: 'end', latestTimestamp }]);
  }

  #apply(chunk: Chunk<Sent>, index: number, onRefusal: OnRefusal): Watermark | true {
    let value: Sent;
    try {
      value = chunk.event(index);
    } catch (error) {
      onRefusal(index, { reason: 'invalid', message: messageOf(error) });
      return true;
    }
    if (this.#job.input.expand !== undefined) return this.#applySeveral(value, chunk, index, onRefusal);
    const admitted = admit(this.#job, value as unknown as Event, this.operator.state.clock, this.#isAuto);
    if (admitted?.reason !== undefined) {
      onRefusal(index, admitted);
      return true;
    }
    if (admitted === undefined) this.#tail?.addEvent(value, this.operator.state.clock);
    const refusal = this.#add(admitted, chunk, index);
    if (refusal !== undefined) onRefusal(index, refusal);
    return this.#endRecord();
  }

  #applySeveral(value: Sent, origins: Origins, index: number, onRefusal: OnRefusal): Watermark | true {
    const { clock } = this.operator.state;
    const several = admitRecord(this.#job, value, clock, this.#isAuto);
    if (isRefusal(several)) {
      onRefusal(index, several);
      return true;
    }
    if (several.includes(undefined)) this.#tail?.addRecord(value, clock);
    for (const [at, event] of several.entries()) {
      const refusal = this.#add(event, origins, index);
      if (refusal !== undefined) onRefusal(index, aboutEvent(refusal, at, several.length));
    }
    return this.#endRecord();
  }

  #endRecord(): Watermark | true {
    this.operator.endRecord();
    return this.#rules !== undefined && this.#follow(this.#eventClock.greatest, this.#rules) ? this.#watermark : true;
  }

  #add(admitted: Admitted<Event> | undefined, origins: Origins, index: number): Refusal | undefined {
    if (admitted === undefined) return void this.#events.skip('filtered');
    const now = this.operator.state.clock;
    const fate = this.#events.add(admitted, now);
    if (this.#rules !== undefined) {
      const timestamp = cappedAtArrival(admitted.timestamp, now);
      const disorderMs = this.#eventClock.greatest - timestamp;
      if (disorderMs > this.maxDisorderMs && fate !== 'repeat') this.maxDisorderMs = disorderMs;
      this.#events.noteTime(this.#rules, timestamp, now, fate === undefined, origins, index);
    }
    return fate === 'repeat' ? undefined : fate;
  }

  /** True if event time's having got this far moves the watermark. */
  #follow(reached: number, rules: TimeRules): boolean {
    const time = watermarkAt(reached, rules);
    if (time <= this.#watermark.time) return false;
    this.#watermark.time = time;
    return true;
  }
}
