import type { NextStage } from './emitter.ts';
import { type EventRefused, messageOf } from './errors.ts';
import type { JobSpec, StageSpec } from './job-spec.ts';
import type { Key } from './key.ts';
import type { Output } from './output.ts';
import type { Refusal } from './result.ts';
import { linkStages } from './stages/link-stages.ts';
import type { Stage } from './stages/stage.ts';
import { type Cell, compareCells } from './state/cell.ts';
import { OperatorState } from './state/operator-state.ts';
import type { TimerQueue } from './state/timer-queue.ts';
import { NEVER } from './time.ts';
import { runChainedTimer } from './timer-chains.ts';
import type { TimeDomain } from './triggers/trigger.ts';
import type { Placement } from './windows/placement.ts';
import { END_OF_TIME } from './windows/window.ts';

/** How many timers a trigger or a process may set, in a row, at or before the one that is running. */
const MAX_TIMERS_WITHOUT_PROGRESS = 100;
/** The caller words it, since only the caller knows what moved the watermark. */
const LATE: Refusal = { reason: 'late', message: '' };

export interface OpenCells {
  /** The stage's place in the job, from 1. */
  readonly stage: number;
  readonly kind: StageSpec<never>['kind'];
  /** One for each key and window, or slice of sliding windows. In a process, one for each key. */
  readonly cells: Iterable<Pick<Cell, 'key' | 'window'>>;
}

/**
 * Runs a job's stages: synchronous, with no I/O and no clock of its own.
 * The methods that run timers return false when they stopped because the output was full. Until one has been
 * called again and returned true, no event may be added.
 */
export class WindowOperator<Event> {
  readonly state: OperatorState;
  timersRun = 0;
  /** Events that some window took, and that missed another which had closed. */
  partlyLate = 0;
  /** Events in a gap between sliding windows. They are not late for that. */
  outsideWindows = 0;
  /** The cell whose timer is running, or that is being closed: for the log, when a callback never returns. */
  firing: Pick<Cell, 'key' | 'window'> | undefined = undefined;
  readonly #spec: JobSpec<Event>;
  readonly #output: Output;
  readonly #entrance: Placement<unknown>;
  readonly #eventTimers: readonly TimerQueue[];
  readonly #stages: readonly Stage[];
  /** As in Flink, a watermark reaches a group of stages once the groups before have run all that it released. */
  readonly #groups: readonly (readonly Stage[])[];
  readonly #edges: readonly NextStage[];

  /** `link` builds the stages that it runs, which are all of the job's unless some are in another partition. */
  constructor(spec: JobSpec<Event>, output: Output, link = linkStages) {
    this.state = new OperatorState(spec.timeDomain);
    const { groups, edges } = link({ job: spec, state: this.state, output });
    this.#spec = spec;
    this.#output = output;
    this.#groups = groups;
    this.#stages = groups.flat();
    this.state.stages.push(...this.#stages.map((stage) => stage.state));
    this.#entrance = (this.#stages[0] as Stage).entrance;
    this.#eventTimers = this.#stages.map((stage) => stage.state.eventTimers);
    this.#edges = edges;
  }

  /** Starts an attempt at a step. `checksEachAdd` is slower, and refuses the event that makes a window unstorable. */
  beginAttempt(checksEachAdd: boolean): void {
    this.timersRun = 0;
    this.firing = undefined;
    this.state.timerDomain = undefined;
    for (const stage of this.#stages) stage.checkEachAdd?.(checksEachAdd);
    for (const edge of this.#edges) edge.forgetRecord();
  }

  /** `input` is what the first stage extracted. In processing time the clock takes the place of `timestamp`. */
  add(key: Key, timestamp: number, event: Event, input: unknown): Refusal | undefined {
    const { state } = this;
    const time = state.timeDomain === 'event' ? timestamp : state.clock;
    if (time > state.greatestTimestamp) state.greatestTimestamp = time;
    try {
      const placed = this.#entrance.place(key, time, event, input, undefined);
      if (placed === 'some') this.partlyLate++;
      return placed === 'none' ? this.#refuseIfLate(time) : undefined;
    } catch (error) {
      return refusalFor(error);
    }
  }

  /** To be called after the last event of each record, and before the watermark that the record moves. */
  endRecord(): void {
    if (this.#edges.length > 0) this.#endRecordInEachStage();
  }

  isOutputFull(): boolean {
    return this.#output.isFull?.(this.timersRun) === true;
  }

  /** A watermark that does not move forward only finishes an advance that was cut short. */
  advanceWatermark(watermark: number): boolean {
    const { state } = this;
    // Nearly every record moves the watermark, and few moves release a timer. That case is kept short, to be inlined.
    if (state.advancing || this.#mayRelease(watermark)) return this.#advance(watermark);
    if (watermark > state.watermark && state.timeDomain === 'event') state.watermark = Math.min(watermark, END_OF_TIME);
    return true;
  }

  /** Runs the processing-time timers at or before `through`, each at its own time, then sets the clock to `now`. */
  advanceClock(now: number, through: number): boolean {
    const { state } = this;
    state.clockTarget = through;
    if (!this.#runTimers(this.#stages, 'processing', through)) return false;
    state.clock = Math.max(state.clock, now);
    if (through >= state.clock) state.clockStoppedAt = through;
    return true;
  }

  /** Closes every window, as at the end of a file. `latestTimestamp` is that of any partition's last event. */
  end(latestTimestamp?: number): boolean {
    const { state } = this;
    const { carried } = state;
    state.greatestTimestamp = latestTimestamp ?? state.greatestTimestamp;
    if (latestTimestamp !== undefined && carried.latestTimestamp !== undefined) {
      carried.latestTimestamp = Math.max(carried.latestTimestamp, latestTimestamp);
    }
    // What has no end must be closed before the stage after it hears that time is up.
    const isEndless = this.#spec.stages.map((stage) => stage.isEndless);
    if (!isEndless.includes(true) && !this.advanceWatermark(END_OF_TIME)) return false;
    try {
      state.isEnding = true;
      for (const group of this.#groups) {
        if (state.timeDomain === 'event') for (const stage of group) stage.state.holdWatermark(END_OF_TIME);
        if (!this.#runTimers(group, 'event', END_OF_TIME - 1)) return false;
        if (!group.every((stage) => this.#closeAll(stage))) return false;
      }
      if (isEndless.includes(true, 1) && state.timeDomain === 'event')
        this.#edges[0]?.endInput?.(Math.max(state.greatestTimestamp, -END_OF_TIME));
    } finally {
      state.isEnding = false;
      for (const stage of this.#stages) stage.state.holdWatermark(undefined);
    }
    return isEndless[0] || this.advanceWatermark(END_OF_TIME);
  }

  /** For each of the job's stages that runs here, in order. What is only waiting in a buffer is left out. */
  openCells(): OpenCells[] {
    return this.#stages.flatMap(({ state, emitter: { stageNumber: stage } }) => {
      const { kind } = this.#spec.stages[stage - 1] as StageSpec<never>;
      return state.isBuffer ? [] : [{ stage, kind, cells: state.cells }];
    });
  }

  #refuseIfLate(time: number): Refusal | undefined {
    const { watermark, closedThrough } = this.state;
    if (time + this.#spec.allowedLatenessMs <= watermark || time <= closedThrough) return LATE;
    this.outsideWindows++;
    return undefined;
  }

  #endRecordInEachStage(): void {
    for (const edge of this.#edges) edge.endRecord();
  }

  #mayRelease(watermark: number): boolean {
    const queues = this.#eventTimers;
    for (let index = 0; index < queues.length; index++) if (queues[index]?.mayBeDue(watermark)) return true;
    return false;
  }

  #advance(watermark: number): boolean {
    const { state } = this;
    if (watermark > state.watermark && state.timeDomain === 'event') {
      if (this.#groups.length > 1) state.carried.previousWatermark ??= state.watermark;
      state.watermark = Math.min(watermark, END_OF_TIME);
      state.advancing = true;
    }
    if (state.advancing) state.advancing = !this.#passWatermark();
    return !state.advancing;
  }

  #passWatermark(): boolean {
    const { carried, watermark } = this.state;
    if (this.#groups.length === 1) return this.#runTimers(this.#stages, 'event', watermark);
    try {
      for (const stage of this.#stages) stage.state.holdWatermark(carried.previousWatermark);
      for (const group of this.#groups) {
        for (const stage of group) stage.state.holdWatermark(undefined);
        if (!this.#runTimers(group, 'event', watermark)) return false;
      }
      carried.previousWatermark = undefined;
      return true;
    } finally {
      for (const stage of this.#stages) stage.state.holdWatermark(undefined);
    }
  }

  /** In order of time, and at equal times the earlier stage first. */
  #runTimers(stages: readonly Stage[], domain: TimeDomain, through: number): boolean {
    if (stages.length === 1) return this.#runStage(stages[0] as Stage, domain, through);
    for (;;) {
      let earliest: Stage | undefined;
      let time = NEVER;
      for (const stage of stages) {
        const queue = stage.state.timersIn(domain);
        if (!queue.mayBeDue(through) || queue.next() >= time) continue;
        earliest = stage;
        time = queue.next();
      }
      if (earliest === undefined || time > through) return true;
      if (!this.#runStage(earliest, domain, time)) return false;
    }
  }

  #runStage(stage: Stage, domain: TimeDomain, through: number): boolean {
    const queue = stage.state.timersIn(domain);
    while (queue.mayBeDue(through)) {
      if (this.isOutputFull()) return queue.next() > through;
      const cell = queue.take(through);
      if (cell !== undefined) this.#runCell(stage, cell, domain, queue);
    }
    return true;
  }

  /** Runs a cell's earliest timer, and any that it sets no later than that: no other cell's can be earlier. */
  #runCell(stage: Stage, cell: Cell, domain: TimeDomain, queue: TimerQueue): void {
    const { state } = this;
    const first = queue.earliestOf(cell);
    if (domain === 'processing') state.clock = Math.max(state.clock, first);
    state.timerDomain = domain;
    state.timerTime = first;
    this.firing = cell;
    stage.state.touch(cell);
    for (let time = first, runs = 0; time <= first && cell.live; time = queue.earliestOf(cell), runs++) {
      const isRegistered = queue.isRegistered(cell, time);
      queue.delete(cell, time);
      this.timersRun++;
      if (!isRegistered) stage.onDeadline(cell, domain, time);
      else if (runs <= MAX_TIMERS_WITHOUT_PROGRESS) this.#runTimer(stage, cell, domain, time);
      else if (runs === MAX_TIMERS_WITHOUT_PROGRESS + 1) {
        stage.emitter.fail(
          cell,
          `The ${stage.timersOwner} keeps registering ${domain}-time timers at or before ${first}, the time that is ` +
            'firing, so that timer has been dropped. Register a time later than the one that the callback is given.',
        );
      }
    }
    state.timerDomain = undefined;
    this.firing = undefined;
    if (cell.live) queue.track(cell);
  }

  #runTimer(stage: Stage, cell: Cell, domain: TimeDomain, time: number): void {
    if (stage.hasCustomTimers) {
      const now = domain === 'event' ? stage.state.watermark : this.state.clockTarget;
      runChainedTimer(stage, cell, domain, time, now < END_OF_TIME ? now : this.state.endOfInput);
    } else stage.onTimer(cell, domain, time);
  }

  #closeAll(stage: Stage): boolean {
    const { cells } = stage.state;
    // Closing a window can open the empty one after it.
    while (cells.size > 0) {
      for (const cell of [...cells].sort((a, b) => a.window.end - b.window.end || compareCells(a, b))) {
        if (this.isOutputFull()) return false;
        stage.state.touch(cell);
        this.firing = cell;
        stage.closeAtEnd(cell);
        this.firing = undefined;
      }
    }
    return true;
  }
}

function refusalFor(error: unknown): Refusal {
  const prefix = (error as EventRefused | undefined)?.isRefusal ? '' : 'The aggregate threw: ';
  return { reason: 'invalid', message: prefix + messageOf(error) };
}
