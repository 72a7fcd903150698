import type { Admitted } from '../../job/admit.ts';
import type { Job } from '../../job/job.ts';
import type { WindowOperator } from '../../windowing/operator.ts';
import type { Refusal } from '../../windowing/result.ts';
import { hashEventId, type RecentIds } from '../recent-ids.ts';
import { type EventClock, noteEvent, type TimeRules } from '../watermarks/event-clock.ts';
import { lateRefusal, type Moves, noteMove } from '../watermarks/lateness.ts';
import { type EventCounts, noCounts, takeOperatorCounts } from './counts.ts';

/** Undefined for an event that was counted. */
type Fate = Refusal | 'repeat' | undefined;

interface Setting<Place> {
  readonly job: Job;
  readonly operator: WindowOperator<unknown>;
  readonly eventIds: RecentIds;
  readonly eventClock: EventClock & { moves?: Moves<Place> | undefined };
  /** Puts into words a record that a late reject blames. */
  describe(place: Place, index: number): string;
  /** Why an event is late, if neither a record nor the clock put the watermark past it. */
  otherCause(timestamp: number): string | undefined;
}

/** How an event enters the operator, and what its timestamp does to event time, wherever the job runs. */
export class EventFeed<Place> {
  readonly #counts = noCounts();
  readonly #setting: Setting<Place>;
  readonly #operator: WindowOperator<unknown>;
  readonly #eventClock: Setting<Place>['eventClock'];
  readonly #isEndless: boolean;

  constructor(setting: Setting<Place>) {
    this.#setting = setting;
    this.#operator = setting.operator;
    this.#eventClock = setting.eventClock;
    this.#isEndless = setting.job.stages[0].isEndless;
  }

  counts(): EventCounts {
    takeOperatorCounts(this.#counts, this.#operator);
    return this.#counts;
  }

  /** For an event that never reaches the operator. */
  skip(why: 'filtered' | 'repeats'): void {
    this.#counts[why]++;
  }

  add(event: Admitted<unknown>, arrival: number): Fate {
    return event.eventId === undefined ? this.#count(event) : this.#countOnce(event, event.eventId, arrival);
  }

  /** Takes a timestamp that is capped at its arrival. True if its event ends the source's silence. */
  noteTime(
    rules: TimeRules,
    timestamp: number,
    arrival: number,
    isCounted: boolean,
    place: Place,
    index: number,
  ): boolean {
    const eventClock = this.#eventClock;
    const { greatest } = eventClock;
    // With no window to close, an event of any age is counted. Stale ones must not hold every other key's timers up.
    const isCurrent = isCounted && (!this.#isEndless || timestamp > this.#operator.state.watermark);
    const endsSilence = noteEvent(eventClock, rules, timestamp, arrival, isCurrent);
    if (timestamp > greatest) {
      eventClock.moves ??= {};
      noteMove(eventClock.moves, greatest, timestamp, place, index);
    }
    return endsSilence;
  }

  #count({ key, timestamp, event, input }: Admitted<unknown>): Refusal | undefined {
    const refusal = this.#operator.add(key, timestamp, event, input);
    if (refusal !== undefined) return refusal.reason === 'late' ? this.#late(timestamp) : refusal;
    this.#counts.counted++;
    return undefined;
  }

  #countOnce(event: Admitted<unknown>, eventId: string, arrival: number): Fate {
    const { eventIds } = this.#setting;
    const id = hashEventId(event.key, eventId);
    if (eventIds.has(id, arrival)) {
      this.#counts.repeats++;
      return 'repeat';
    }
    const refusal = this.#count(event);
    // A refused event's id is not noted, so that its reject can be sent again.
    if (refusal === undefined) eventIds.add(id, arrival);
    return refusal;
  }

  #late(timestamp: number): Refusal {
    const { job, eventClock, describe, otherCause } = this.#setting;
    const { greatest, moves = {} } = eventClock;
    const { watermark } = this.#operator.state;
    const rules = job.eventTime as TimeRules;
    return lateRefusal({ timestamp, watermark, greatest, rules, moves, describe, otherCause: otherCause(timestamp) });
  }
}
