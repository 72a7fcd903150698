import { wholeStorage } from '../aggregates/aggregator.ts';
import type { JobSpec } from '../job-spec.ts';
import type { Element } from '../loop.ts';
import { WindowOperator } from '../operator.ts';
import type { Output } from '../output.ts';
import type { Json } from '../result.ts';
import type { Edge } from '../stages/edge.ts';
import { linkLaterStages } from '../stages/link-stages.ts';
import type { Cell } from '../state/cell.ts';
import { StageState } from '../state/stage-state.ts';
import { LONG_AGO, NEVER } from '../time.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import { END_OF_TIME, windowOf } from '../windows/window.ts';
import { decodeCalls, encodeCalls } from './codec.ts';
import { type Call, type Frontier, type FrontierUpdate, JSON_LONG_AGO, type Moment } from './moment.ts';
import { Replayer } from './replayer.ts';

const BUFFER = {
  storage: wholeStorage<unknown>(
    (moment) => moment as Json,
    (saved) => saved,
  ),
  cleanupDelayMs: NEVER,
  expires: false,
  isBuffer: true,
};

/**
 * The later stages, fed by the first stage of every partition. Each sender's moments are taken in its own order.
 * One of timers waits until every sender has passed its time, so that a tick gives one result over all keys.
 * Time here follows the slowest sender, and never passes a moment that is waiting.
 */
export class Receiver<Event> extends WindowOperator<Event> {
  /** Until this time on the clock, the senders may be reading old records again, each at its own pace. */
  recoveredAt = LONG_AGO;
  readonly #replayer: Replayer;
  /** A cell for each moment that waits, keyed by its sender. */
  readonly #inbox: StageState;

  constructor(job: JobSpec<Event>, output: Output) {
    let edge: Edge | undefined;
    super(job, output, (wiring) => {
      const linked = linkLaterStages(wiring);
      edge = linked.edges[0];
      return linked;
    });
    const standIns = new StageState(this.state, BUFFER);
    this.#replayer = new Replayer(job, edge as Edge, standIns);
    this.#inbox = new StageState(this.state, BUFFER);
    this.state.stages.push(this.#inbox, standIns);
  }

  take(sender: number, moments: readonly Moment[]): void {
    let place = this.#inbox.cells.newest(sender)?.window.end ?? 0;
    for (const moment of moments) this.#inbox.create(sender, windowOf(place, ++place), moment);
  }

  /** All that the senders' frontiers allow. Each element depends on the state that the one before has left. */
  *elements(updates: readonly FrontierUpdate[]): Generator<Element> {
    const queues = updates.map((_, sender) => this.#waiting(sender));
    const haveEnded = updates.every((update) => update.hasEnded);
    for (;;) {
      const firsts = queues.map((queue) => queue.at(-1)?.contents as Moment | undefined);
      // Safety rule: following the slowest sender.
      const least = (domain: TimeDomain): number =>
        Math.min(...updates.map(({ frontier }, sender) => (firsts[sender]?.after ?? frontier)[domain]));
      const [event, processing] = [least('event'), least('processing')];
      // At the end of input, global windows must close before the watermark reaches the end of time.
      const isHeld = event === JSON_LONG_AGO || (haveEnded && event >= END_OF_TIME);
      const watermark = firsts.some((first) => isTimerAfter(first, event)) ? event - 1 : event;
      yield { kind: 'watermark', time: isHeld ? this.state.watermark : watermark };
      if (processing > JSON_LONG_AGO) yield { kind: 'clock', now: processing + 1, through: processing };
      const next = this.#nextOf(firsts, updates);
      if (next === undefined) break;
      const cells =
        next.cause === 'record'
          ? [queues[firsts.indexOf(next)]?.pop() as Cell]
          : queues.flatMap((queue) => takeAlike(queue, next));
      yield { kind: 'records', count: 1, apply: () => this.#replay(next, cells) };
    }
    if (!haveEnded) return;
    yield {
      kind: 'end',
      latestTimestamp: Math.max(...updates.map(({ frontier }) => frontier.endsAt ?? JSON_LONG_AGO)),
    };
  }

  /** How far the senders must get, in each domain, for there to be more to do. */
  wanted(senders: number): Frontier {
    const { eventTimers, processingTimers, watermark } = this.state;
    // A timer that was set in the past runs when the watermark next moves.
    const wanted = { event: Math.max(eventTimers.next(), watermark + 1), processing: processingTimers.next() };
    const firsts = Array.from(
      { length: senders },
      (_, sender) => this.#waiting(sender).at(-1)?.contents as Moment | undefined,
    );
    if (firsts.some((first) => isTimerAfter(first, wanted.event))) wanted.event++;
    for (const first of firsts) {
      if (first?.waits) wanted.event = Math.min(wanted.event, first.after.event);
      if (first?.cause === 'record' && this.#awaited(first) > LONG_AGO)
        wanted.processing = Math.min(wanted.processing, this.#awaited(first));
      if (first?.cause !== 'event' && first?.cause !== 'processing') continue;
      wanted[first.cause] = Math.min(wanted[first.cause], first.after[first.cause] + 1);
    }
    return { event: Math.min(wanted.event, END_OF_TIME), processing: Math.min(wanted.processing, END_OF_TIME) };
  }

  /** The newest first. */
  #waiting(sender: number): Cell[] {
    const cells: Cell[] = [];
    for (let cell = this.#inbox.cells.newest(sender); cell !== undefined; cell = cell.older) cells.push(cell);
    return cells;
  }

  /** How far every sender's clock must be for a record's moment, so that no result holds what came after its time. */
  #awaited({ after }: Moment): number {
    return this.state.timeDomain === 'processing' ? Math.min(after.processing, this.recoveredAt) : LONG_AGO;
  }

  /** The earliest that is ready. What happened at a time goes before the timers that come just after it. */
  #nextOf(firsts: readonly (Moment | undefined)[], updates: readonly FrontierUpdate[]): Moment | undefined {
    const { timeDomain } = this.state;
    const isReady = (moment: Moment): boolean => {
      const { cause, after, waits } = moment;
      const hasReached = (frontier: Frontier): boolean => {
        if (cause === 'record')
          return (!waits || frontier.event >= after.event) && frontier.processing >= this.#awaited(moment);
        // Safety rule: holding a timer for every sender.
        return cause !== 'end' && frontier[cause] >= after[cause] + 1;
      };
      return updates.every(({ frontier, hasEnded }) => hasEnded || hasReached(frontier));
    };
    const rank = ({ cause }: Moment): number => Number(cause === timeDomain);
    const ready = firsts.filter((moment): moment is Moment => moment !== undefined && isReady(moment));
    const ends = (moment: Moment): number => Number(moment.cause === 'end');
    return ready.sort((a, b) => ends(a) - ends(b) || a.after[timeDomain] - b.after[timeDomain] || rank(a) - rank(b))[0];
  }

  /** False if the output filled up. The calls that are left then stay in their cells. */
  #replay({ cause }: Moment, cells: readonly Cell[]): boolean {
    const { state } = this;
    const { clock } = state;
    const calls = cells.flatMap((cell) => decodeCalls((cell.contents as Moment).calls).map((call) => ({ cell, call })));
    // The order of keys is the one order that does not depend on which partition each is in.
    if (cause !== 'record') calls.sort(({ call: a }, { call: b }) => (a.key < b.key ? -1 : Number(a.key > b.key)));
    state.timerDomain = cause === 'event' || cause === 'processing' ? cause : undefined;
    state.isEnding = cause === 'end';
    const left = new Map<Cell, Call[]>();
    for (const [at, { cell, call }] of calls.entries()) {
      if (left.size > 0 || (at > 0 && cause !== 'record' && this.isOutputFull())) {
        if (left.get(cell)?.push(call) === undefined) left.set(cell, [call]);
        continue;
      }
      const { event, processing } = (cell.contents as Moment).after;
      state.timerTime = call.timerTime;
      state.clock = processing + 1;
      this.#replayer.replay(Number(cell.key), call, event === JSON_LONG_AGO ? LONG_AGO : event);
      this.timersRun++;
    }
    state.timerDomain = undefined;
    state.isEnding = false;
    if (cause === 'record') this.endRecord();
    state.clock = clock;
    for (const cell of cells) this.#leave(cell, left.get(cell));
    return left.size === 0;
  }

  #leave(cell: Cell, calls: readonly Call[] | undefined): void {
    if (calls === undefined) this.#inbox.remove(cell);
    else {
      this.#inbox.touch(cell);
      cell.contents = { ...(cell.contents as Moment), calls: encodeCalls(calls) };
    }
  }
}

/**
 * The watermark does not stop on the millisecond before a waiting timer. That is the last one of a session which the
 * timer's result would extend, if the gap is as long as the first stage's windows.
 */
function isTimerAfter(moment: Moment | undefined, watermark: number): boolean {
  return moment?.cause === 'event' && moment.after.event === watermark;
}

/** Takes from the front of a queue the moments that are part of the same one as `moment`. */
function takeAlike(queue: Cell[], { cause, after }: Moment): Cell[] {
  const isAlike = (other: Moment | undefined): boolean =>
    other?.cause === cause && (cause === 'end' || cause === 'record' || other.after[cause] === after[cause]);
  const taken: Cell[] = [];
  while (isAlike(queue.at(-1)?.contents as Moment | undefined)) taken.push(queue.pop() as Cell);
  return taken;
}
