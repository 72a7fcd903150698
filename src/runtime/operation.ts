import type { Job } from '../job/job.ts';
import { type ReadRecord, type Run, rejectOf } from './batch.ts';
import type { Outputs } from './outbox/outputs.ts';
import { leastOf, liftMarks, raiseGreatest, watermarkAt } from './progress/marks.ts';
import { type InputProgress, inputOf, isUnread, QUEUE_INPUT } from './progress/progress.ts';
import { newQueueFlow, noteMessages, oldestLately } from './progress/queue-flow.ts';
import { hashEventId, hashId } from './recent-ids.ts';
import type { Head } from './storage/head.ts';
import type { LiveState } from './storage/live-state.ts';

export interface OperationContext {
  readonly job: Job;
  readonly partition: number;
  readonly head: Head;
  readonly outputs: Outputs;
  /** Read once for the whole attempt. */
  readonly now: number;
  /** Undefined for a stream. */
  readonly redeliverySpanMs: number | undefined;
}

/** The watermark that the head's marks allow. */
export function allowedWatermark({ job, head }: Pick<OperationContext, 'job' | 'head'>): number {
  return job.eventTime ? watermarkAt(leastOf(head.progress, 'mark'), job.eventTime) : Number.NEGATIVE_INFINITY;
}

/** One attempt's work on the operator: timers, then records, then whatever the records released. */
export class Operation {
  events = 0;
  repeats = 0;
  readonly #context: OperationContext;
  readonly #live: LiveState;

  constructor(context: OperationContext, live: LiveState) {
    this.#context = context;
    this.#live = live;
  }

  /** False if it stopped because the outputs are full. The head then says what is left. */
  run(runs: readonly Run[], endsInput: boolean): boolean {
    const { head, now, job } = this.#context;
    const { time } = head;
    const { operator, eventIds, messageIds } = this.#live;
    const { state } = operator;
    state.watermark = time.watermark;
    state.advancing = time.advancing;
    state.clock = time.clock;
    eventIds.expire(head.progress.idHorizon);
    messageIds.expire(head.progress.queue?.activeMs ?? 0);

    const lift = (): boolean => {
      if (job.eventTime !== undefined) liftMarks(head.progress, job.eventTime);
      return operator.advanceWatermark(allowedWatermark(this.#context));
    };
    const isDone =
      operator.advanceWatermark(state.watermark) &&
      operator.advanceClock(now, now - 1) &&
      runs.every((run) => this.#applyRun(run)) &&
      lift() &&
      operator.advanceClock(now, now - 1) &&
      (!endsInput || operator.end());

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

  #applyRun({ inputId, records }: Run): boolean {
    const { head, now, job, outputs } = this.#context;
    const { progress } = head;
    const { operator } = this.#live;
    const isQueue = inputId === QUEUE_INPUT;
    const input = inputOf(progress, inputId, now);
    if (isQueue) {
      progress.listed = true;
      progress.queue ??= newQueueFlow();
    }
    const othersMark = leastOf(progress, 'mark', input);
    const applied: ReadRecord[] = [];
    let isDone = true;

    for (const [at, read] of records.entries()) {
      if (!isQueue && !isUnread(read.record, input)) {
        if (read.owner === this.#context.partition) this.repeats++;
        continue;
      }
      isDone = !outputs.isFull(operator.timersRun);
      if (!isDone) break;
      const { record, verdict } = read;
      const isCounted = this.#apply(read, isQueue);
      applied.push(read);
      if (!isQueue) {
        const partial = records[at + 1]?.record.position === record.position || undefined;
        input.offset = { sequence: record.position, index: record.index, partial };
      }
      if (job.eventTime === undefined || verdict === undefined || verdict.reason !== undefined) continue;

      // Capped, so that a producer with a wrong clock cannot make everyone else late.
      const timestamp = Math.min(verdict.timestamp, record.arrivalTime);
      // Silence is added to the greatest timestamp, so a new one has to end it even if its record was late.
      if (isCounted || timestamp > progress.greatest) {
        input.countedAt = record.arrivalTime;
        progress.lastCountedAt = Math.max(progress.lastCountedAt, record.arrivalTime);
      }
      if (timestamp > progress.greatest) raiseGreatest(progress, timestamp, record.arrivalTime);
      if (isQueue || timestamp <= input.mark) continue;
      input.mark = timestamp;
      isDone = operator.advanceWatermark(watermarkAt(Math.min(timestamp, othersMark), job.eventTime));
      if (!isDone) break;
    }
    if (applied.length > 0) this.#noteHeard(input, applied);
    return isDone;
  }

  /** Whether the record was counted, as far as this partition can tell. */
  #apply({ record, verdict, owner }: ReadRecord, isQueue: boolean): boolean {
    if (verdict === undefined) return false;
    const { head, partition, outputs } = this.#context;
    const { operator, eventIds, messageIds } = this.#live;
    if (owner !== partition) return verdict.reason === undefined && verdict.timestamp > operator.state.watermark;

    if (isQueue) {
      const messageId = hashId(`${record.position}:${record.index}`);
      const activeMs = head.progress.queue?.activeMs ?? 0;
      if (messageIds.has(messageId, activeMs)) return this.#repeat();
      messageIds.add(messageId, activeMs);
    }
    if (verdict.reason !== undefined) {
      outputs.reject(rejectOf(record, verdict));
      return false;
    }
    const eventId = verdict.eventId === undefined ? undefined : hashEventId(verdict.key, verdict.eventId);
    if (eventId !== undefined && eventIds.has(eventId, record.arrivalTime)) return this.#repeat();
    const refusal = operator.add(verdict.key, verdict.timestamp, verdict.event, verdict.input);
    if (refusal !== undefined) {
      // Its id is not noted, so that a reject can be sent again.
      outputs.reject(rejectOf(record, refusal));
      return false;
    }
    if (eventId !== undefined) eventIds.add(eventId, record.arrivalTime);
    this.events++;
    return true;
  }

  #repeat(): false {
    this.repeats++;
    return false;
  }

  #noteHeard(input: InputProgress, applied: readonly ReadRecord[]): void {
    const { head, now, job, redeliverySpanMs = 0 } = this.#context;
    const { progress } = head;
    const oldest = applied.reduce((least, { record }) => Math.min(least, record.arrivalTime), Number.POSITIVE_INFINITY);
    input.countedAt ??= oldest;
    if (progress.queue !== undefined) {
      const messages = applied.filter(({ record }) => record.index === 0).length;
      noteMessages(progress.queue, messages, oldest, input.heardAt, now);
    } else {
      input.clearThrough = Math.max(input.clearThrough, (applied.at(-1) as ReadRecord).record.arrivalTime);
    }
    input.heardAt = now;
    if (job.eventId !== undefined) {
      const horizon = progress.queue
        ? oldestLately(progress.queue, now) - redeliverySpanMs
        : leastOf(progress, 'clearThrough');
      progress.idHorizon = Math.max(progress.idHorizon, horizon);
    }
  }
}

function finite(time: number): number | undefined {
  return Number.isFinite(time) ? time : undefined;
}
