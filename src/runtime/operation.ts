import type { Admitted } from '../job/admit.ts';
import { aboutEvent, isRefusal } from '../job/admit-record.ts';
import type { Job } from '../job/job.ts';
import { show } from '../windowing/errors.ts';
import type { WindowOperator } from '../windowing/operator.ts';
import type { Refusal } from '../windowing/result.ts';
import { originOf, type ReadRecord, type Run, recordText, rejectOf, STRANDED } from './batch.ts';
import { noCounts, takeOperatorCounts } from './counts.ts';
import type { Outputs } from './outbox/outputs.ts';
import type { QueueSource, SourceRecord } from './ports.ts';
import { advance, standingOf } from './progress/cursor.ts';
import { cappedAtArrival, noteEvent, type TimeRules, watermarkAt } from './progress/event-clock.ts';
import { gapEndsOf } from './progress/gaps.ts';
import { lateRefusal, noteMove, originText } from './progress/lateness.ts';
import { leastOf, liftMarks, noteGreatest } from './progress/marks.ts';
import { advanceIdClock, mayBeForgotten } from './progress/message-ids.ts';
import { type InputProgress, inputOf } from './progress/progress.ts';
import { newQueueFlow, noteMessages, oldestLately, type QueueFlow } from './progress/queue-flow.ts';
import { hashEventId, hashId } from './recent-ids.ts';
import type { Head } from './storage/head.ts';
import type { LiveState } from './storage/live-state.ts';
import type { Tuning } from './tuning.ts';

export interface OperationContext {
  readonly job: Job;
  readonly tuning: Tuning;
  readonly partition: number;
  readonly head: Head;
  readonly outputs: Outputs;
  /** Read once for the whole attempt. */
  readonly now: number;
  /** Undefined for a stream. */
  readonly queue: QueueSource | undefined;
  /** Whether a run is known to follow its shard's offset. One that is not is left for later. */
  trusts(run: Run): boolean;
}

interface Input {
  readonly runs: readonly Run[];
  /** With runs that the job read itself: where they leave the clock, in place of the present. */
  readonly through?: number;
  readonly endsInput?: boolean;
  readonly latestFiltered?: number | undefined;
}

/** In place of an index: the place is that of the record which carried another's stamp. */
const NO_LATER_THAN = -1;

/** The watermark that the head's marks allow. */
export function allowedWatermark({ job, head }: Pick<OperationContext, 'job' | 'head'>): number {
  return job.eventTime ? watermarkAt(leastOf(head.progress, 'mark'), job.eventTime) : Number.NEGATIVE_INFINITY;
}

/** One attempt's work on the operator: timers, then records, then whatever the records released. */
export class Operation {
  readonly counts = noCounts();
  possibleRepeats = 0;
  /** The records that are left for a later commit. */
  readonly left: Run[] = [];
  readonly #context: OperationContext;
  readonly #live: LiveState;
  #current: SourceRecord | undefined;

  constructor(context: OperationContext, live: LiveState) {
    this.#context = context;
    this.#live = live;
  }

  /** What the job's code is working on, for an error message. */
  get subject(): string {
    if (this.#current !== undefined) return recordText(this.#current);
    const { firing } = this.#live.operator;
    return firing === undefined ? 'a timer' : `a timer of the key ${show(firing.key)}`;
  }

  /** False if it stopped because the outputs are full. The head and `left` then say what remains. */
  run({ runs, through, endsInput, latestFiltered = Number.NEGATIVE_INFINITY }: Input): boolean {
    const { head, now, job, trusts } = this.#context;
    return this.drive((operator) => {
      const passClock = (time: number | undefined): boolean =>
        time === undefined || operator.advanceClock(time, time - 1);
      const { watermark, clock } = operator.state;
      let isDone = operator.advanceWatermark(watermark) && passClock(through === undefined ? now : clock + 1);
      for (const run of runs) {
        isDone &&= trusts(run) && passClock(run.clock);
        if (isDone) isDone = this.#applyRun(run);
        else this.left.push(run);
      }
      if (isDone && job.eventTime !== undefined) liftMarks(head.progress, job.eventTime);
      return (
        isDone &&
        operator.advanceWatermark(allowedWatermark(this.#context)) &&
        passClock(through ?? now) &&
        (!endsInput || operator.end(Math.max(head.progress.greatest, latestFiltered)))
      );
    });
  }

  /** Gives the operator the head's time, and the head the time at which `work` leaves the operator. */
  drive(work: (operator: WindowOperator<unknown>) => boolean): boolean {
    const { head, now, job, partition } = this.#context;
    const { time } = head;
    const { operator, eventIds, messageIds } = this.#live;
    const { state } = operator;
    state.watermark = time.watermark;
    state.advancing = time.advancing;
    state.clock = time.clock;
    Object.assign(state, gapEndsOf(head));
    // The later stages' own partition follows its senders from wherever they start.
    if (job.allowedLatenessMs > 0 && partition < job.partitions) {
      state.closedThrough = time.closedThrough ?? time.startedAt ?? Number.NEGATIVE_INFINITY;
    }
    eventIds.expire(head.progress.idHorizon);
    messageIds.expire(head.progress.queue?.activeMs ?? 0);

    const isDone = work(operator);

    takeOperatorCounts(this.counts, operator);
    time.watermark = state.watermark;
    time.advancing = state.advancing;
    time.nextEventTimer = finite(state.eventTimers.next());
    time.nextProcessingTimer = finite(state.processingTimers.next());
    // A batch of pure repeats changes nothing, and so needs no commit.
    if (this.#live.hasChanged) {
      time.clock = state.clock;
      time.passed = now;
    }
    return isDone;
  }

  #applyRun(run: Run): boolean {
    const { inputId, records } = run;
    const { job, head, now, outputs, queue, partition } = this.#context;
    const { progress } = head;
    const { operator } = this.#live;
    const input = inputOf(progress, inputId, now);
    if (queue !== undefined) {
      progress.listed = true;
      progress.queue ??= newQueueFlow();
    }
    const othersMark = leastOf(progress, 'mark', input);
    const applied: SourceRecord[] = [];
    let isDone = true;
    let at = 0;

    for (; at < records.length && isDone; at++) {
      const read = records[at] as ReadRecord;
      const { record } = read;
      const isFormer = read.dealtFor !== job.partitions || read.dealtUnder < (head.partitionedAt ?? 0);
      const standing = queue === undefined ? standingOf(record, input, read.dealtFor, isFormer) : 'new';
      if (standing === 'repeat') {
        if (partition === read.keeper) this.counts.repeats++;
        continue;
      }
      isDone = this.#takeStamps(read, input, othersMark) && !outputs.isFull(operator.timersRun);
      if (!isDone) break;
      this.#current = record;
      const mark = this.#applyRecord(read, input, standing === 'stranded');
      this.#current = undefined;
      applied.push(record);
      if (queue !== undefined) continue;
      const partial = records[at + 1]?.record.position === record.position || undefined;
      advance(input, { sequence: record.position, index: record.index, partial }, standing, read.dealtFor);
      isDone = this.#raiseMark(input, mark, othersMark);
    }
    if (applied.length > 0) this.#noteHeard(input, applied);
    if (at < records.length) this.left.push({ ...run, records: records.slice(at) });
    return isDone;
  }

  #raiseMark(input: InputProgress, mark: number, othersMark: number): boolean {
    const { job } = this.#context;
    if (job.eventTime === undefined || mark <= input.mark) return true;
    input.mark = mark;
    return this.#live.operator.advanceWatermark(watermarkAt(Math.min(mark, othersMark), job.eventTime));
  }

  /** Moves event time as other partitions' events did. Taking a stamp a second time moves nothing. */
  #takeStamps({ record, routing }: ReadRecord, input: InputProgress, othersMark: number): boolean {
    const { eventTime } = this.#context.job;
    if (routing === undefined || eventTime === undefined) return true;
    const { stamps } = routing;
    for (let at = 0; at < stamps.length; at += 2) {
      const time = stamps[at] as number;
      const arrivalTime = stamps[at + 1] as number;
      const place = { shardId: record.shardId, position: record.position, index: NO_LATER_THAN, arrivalTime };
      const mark = this.#noteTimestamp(time, place, time > this.#live.operator.state.watermark, input, eventTime);
      if (!this.#raiseMark(input, mark, othersMark)) return false;
    }
    return true;
  }

  /** Gives the greatest of the record's timestamps, capped. */
  #applyRecord(read: ReadRecord, input: InputProgress, isStranded: boolean): number {
    const { job, head, partition, outputs } = this.#context;
    const { operator } = this.#live;
    const { record } = read;
    let mark = Number.NEGATIVE_INFINITY;
    // With one partition a redelivery is known without running the job's callbacks, however slow they are.
    let isRepeat = job.partitions === 1 ? this.#isRedelivery(record, head.progress.queue) : undefined;
    if (isRepeat) {
      this.counts.repeats++;
      return mark;
    }
    const verdict = read.verdict();
    const count = isRefusal(verdict) ? 1 : verdict.length;
    for (let at = 0; at < count; at++) {
      const event = isRefusal(verdict) ? undefined : verdict[at];
      let isCounted = false;
      if (read.ownerOf(at) !== partition) isCounted = event !== undefined && event.timestamp > operator.state.watermark;
      else {
        isRepeat ??= this.#isRedelivery(record, head.progress.queue);
        if (isRepeat) this.counts.repeats++;
        else if (isRefusal(verdict)) outputs.reject(rejectOf(record, verdict));
        else if (event === undefined) this.counts.filtered++;
        else {
          const outcome = isStranded ? STRANDED : this.#add(event, record.arrivalTime);
          isCounted = outcome === true;
          if (typeof outcome === 'object') outputs.reject(rejectOf(record, aboutEvent(outcome, at, count)));
        }
      }
      if (event !== undefined && job.eventTime !== undefined) {
        mark = Math.max(mark, this.#noteTimestamp(event.timestamp, record, isCounted, input, job.eventTime));
      }
    }
    operator.endRecord();
    return mark;
  }

  /** Remembers a queue's message, and says whether it was known already. */
  #isRedelivery(record: SourceRecord, flow: QueueFlow | undefined): boolean {
    if (flow === undefined) return false;
    const { messageIds } = this.#live;
    const id = hashId(`${record.position}:${record.index}`);
    if (messageIds.has(id, flow.activeMs)) return true;
    messageIds.add(id, flow.activeMs);
    const isDoubtful = record.redelivered && mayBeForgotten(flow, record.arrivalTime);
    if (isDoubtful && this.#context.job.eventId === undefined) this.possibleRepeats++;
    return false;
  }

  /** True if it was counted, and false for a repeat. */
  #add({ key, timestamp, event, input, eventId }: Admitted<unknown>, arrival: number): boolean | Refusal {
    const { operator, eventIds } = this.#live;
    const id = eventId === undefined ? undefined : hashEventId(key, eventId);
    if (id !== undefined && eventIds.has(id, arrival)) {
      this.counts.repeats++;
      return false;
    }
    const refusal = operator.add(key, timestamp, event, input);
    // A refused event's id is not noted, so that its reject can be sent again.
    if (refusal !== undefined) return refusal.reason === 'late' ? this.#late(timestamp) : refusal;
    if (id !== undefined) eventIds.add(id, arrival);
    this.counts.counted++;
    return true;
  }

  #late(timestamp: number): Refusal {
    const { job, head } = this.#context;
    const { greatest, moves = {} } = head.progress;
    const isOfEarlierVersion = timestamp <= (head.time.startedAt ?? Number.NEGATIVE_INFINITY);
    return lateRefusal({
      timestamp,
      watermark: this.#live.operator.state.watermark,
      greatest,
      rules: job.eventTime as TimeRules,
      moves,
      describe(place, index): string {
        const [position = '', shardId] = place.split(' ').reverse();
        const text = originText(originOf({ shardId, position, index }));
        return index === NO_LATER_THAN ? `a record no later than ${text}` : text;
      },
      otherCause: isOfEarlierVersion ? 'The watermark had passed it before stateVersion was raised.' : undefined,
    });
  }

  #noteTimestamp(
    time: number,
    record: Omit<SourceRecord, 'text'>,
    isCounted: boolean,
    input: InputProgress,
    rules: TimeRules,
  ): number {
    const { head, job } = this.#context;
    const { progress } = head;
    const { greatest } = progress;
    const { shardId, position, index, arrivalTime } = record;
    const timestamp = cappedAtArrival(time, arrivalTime);
    // An event behind the watermark may be counted, but a shard that has only those must not hold every other key up.
    const isAhead = timestamp > this.#live.operator.state.watermark;
    const endsSilence = noteEvent(
      progress,
      rules,
      timestamp,
      arrivalTime,
      isCounted && (isAhead || !job.stages[0].isEndless),
    );
    if (endsSilence && (isAhead || timestamp > greatest)) input.countedAt = arrivalTime;
    if (time - timestamp > (progress.leadMs ?? 0)) progress.leadMs = Math.ceil(time - timestamp);
    if (timestamp > greatest) {
      noteGreatest(progress, arrivalTime);
      progress.moves ??= {};
      noteMove(progress.moves, greatest, timestamp, shardId === undefined ? position : `${shardId} ${position}`, index);
    }
    return timestamp;
  }

  #noteHeard(input: InputProgress, applied: readonly SourceRecord[]): void {
    const { head, now, job, queue, tuning } = this.#context;
    const { progress } = head;
    const oldest = applied.reduce((least, record) => Math.min(least, record.arrivalTime), Number.POSITIVE_INFINITY);
    let horizon: number;
    input.countedAt ??= oldest;
    if (queue !== undefined && progress.queue !== undefined) {
      const spanMs = queue.redeliverySpanMs;
      const step = { ids: applied.length, sinceLastMs: now - input.heardAt, now, spanMs, maxIds: tuning.maxMessageIds };
      advanceIdClock(progress.queue, step);
      noteMessages(progress.queue, queue, applied.filter(({ index }) => index === 0).length, oldest, now);
      progress.readThrough = oldestLately(progress.queue, queue, now);
      horizon = progress.readThrough - spanMs;
    } else {
      input.clearThrough = Math.max(input.clearThrough, (applied.at(-1) as SourceRecord).arrivalTime);
      horizon = leastOf(progress, 'clearThrough');
    }
    input.heardAt = now;
    if (job.eventId !== undefined) progress.idHorizon = Math.max(progress.idHorizon, horizon);
  }
}

function finite(time: number): number | undefined {
  return Number.isFinite(time) ? time : undefined;
}
