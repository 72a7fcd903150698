import { show } from '../../windowing/errors.ts';
import { clockAt, type Element, runLoop } from '../../windowing/loop.ts';
import type { WindowOperator } from '../../windowing/operator.ts';
import { LONG_AGO } from '../../windowing/time.ts';
import type { LiveState } from '../checkpoint/live-state.ts';
import type { Batch } from '../sources/batch.ts';
import { allowedWatermark } from '../sources/progress.ts';
import { recordText } from '../sources/record.ts';
import { gapEndsOf } from '../watermarks/gaps.ts';
import { noCounts } from './counts.ts';
import { type FeedContext, RecordFeed } from './record-feed.ts';

interface Given {
  readonly batches: readonly Batch[];
  /** With records that the job has read again: where they leave the clock, in place of the present. */
  readonly through?: number;
  readonly endsInput?: boolean;
  readonly latestFiltered?: number | undefined;
}

/** One attempt's work on the operator: timers, then records, then whatever the records released. */
export class Operation {
  /** The records that are left for a later commit. */
  readonly left: Batch[] = [];
  readonly operator: WindowOperator<unknown>;
  readonly records: RecordFeed;
  counts = noCounts();
  readonly #context: FeedContext;
  readonly #live: LiveState;

  /** Gives the operator the checkpoint's time. */
  constructor(context: FeedContext, live: LiveState) {
    const { checkpoint, job, source, partition } = context;
    const { time, progress } = checkpoint;
    const { state } = live.operator;
    this.#context = context;
    this.#live = live;
    this.operator = live.operator;
    this.records = new RecordFeed(context, live, this.left);
    state.watermark = time.watermark;
    state.advancing = time.advancing;
    state.clock = time.clock;
    Object.assign(state, gapEndsOf(checkpoint));
    // Not in a partition that runs only later stages, whose time comes from its peers.
    if (job.allowedLatenessMs > 0 && partition < job.partitions) {
      state.closedThrough = time.closedThrough ?? time.startedAt ?? LONG_AGO;
    }
    live.eventIds.expire(progress.idHorizon);
    source.expireIds?.(progress, live.messageIds);
  }

  /** What the job's code is working on, for an error message. */
  get subject(): string {
    if (this.records.current !== undefined) return recordText(this.records.current);
    const { firing } = this.operator;
    return firing === undefined ? 'a timer' : `a timer of the key ${show(firing.key)}`;
  }

  /** False if it had to stop. The checkpoint and `left` then say what remains. */
  run(elements: Iterable<Element>): boolean {
    const { checkpoint, now } = this.#context;
    const { time } = checkpoint;
    const { state } = this.operator;
    const isDone = runLoop(this.operator, elements) && this.left.length === 0;
    this.counts = this.records.events.counts();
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

  *elements({ batches, through, endsInput, latestFiltered = LONG_AGO }: Given): Generator<Element> {
    const { checkpoint, now, job, source, reader } = this.#context;
    const { progress } = checkpoint;
    const { watermark, clock } = this.operator.state;
    let begun = 0;
    try {
      // The last commit may have left timers that are due.
      yield { kind: 'watermark', time: watermark };
      yield clockAt(through === undefined ? now : clock + 1);
      for (const batch of batches) {
        if (!reader.follows(checkpoint, batch)) return;
        if (batch.clock !== undefined) yield clockAt(batch.clock);
        begun++;
        yield* this.records.elements(batch);
      }
    } finally {
      this.left.push(...batches.slice(begun));
    }
    yield { kind: 'watermark', time: allowedWatermark(progress, job.eventTime, source.isOrdered) };
    yield clockAt(through ?? now);
    if (endsInput) yield { kind: 'end', latestTimestamp: Math.max(progress.greatest, latestFiltered) };
  }
}

function finite(time: number): number | undefined {
  return Number.isFinite(time) ? time : undefined;
}
