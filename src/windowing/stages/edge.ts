import type { Firing, NextStage } from '../emitter.ts';
import { messageOf } from '../errors.ts';
import type { AdmittedResult, LaterStageSpec, StageSpec } from '../job-spec.ts';
import type { Json, Result } from '../result.ts';
import type { Cell, Notes } from '../state/cell.ts';
import { addTo, type Placed } from '../windows/placement.ts';
import { END_OF_TIME } from '../windows/window.ts';
import type { HeldPanes, Pane } from './held-panes.ts';
import { contains, Holders, placesIn } from './holders.ts';
import type { WindowStage } from './window-stage.ts';

/**
 * What a later stage's results come from, where that changes how they are placed. A `process`'s keep their own time.
 * A `global` window's go to windows of another kind, each of which keeps the last that fell in it.
 */
export type Upstream = 'process' | 'global' | undefined;

export function upstreamOf(from: StageSpec<never>, to: StageSpec<never> | undefined): Upstream {
  if (from.kind === 'process') return 'process';
  return from.isEndless && !to?.isEndless ? 'global' : undefined;
}

/**
 * Takes one stage's results to the next, so that a later pane takes the place of the earlier one.
 * A pane is open while a later one may replace it. Invariant: the next stage holds an open pane under a cell's serial
 * only while that cell's notes say where. Whoever calls has marked the cell as changing, so its notes may be replaced.
 */
export class Edge implements NextStage {
  readonly #later: LaterStageSpec;
  readonly #stage: WindowStage<Result>;
  readonly #upstream: Upstream;
  readonly #holders: Holders;
  /** The next stage's cells that fire when the record ends, each with the time of its latest change. */
  readonly #pending = new Map<Cell, number>();
  #lastNotes: { readonly old: Notes | undefined; readonly made: Notes } | undefined;

  constructor(later: LaterStageSpec, stage: WindowStage<Result>, upstream: Upstream) {
    this.#later = later;
    this.#stage = stage;
    this.#upstream = upstream;
    this.#holders = new Holders(stage.state, later.window);
  }

  /** `watermark` is the one that was in force where the result fired. */
  pass(from: Firing, result: Result, isLast: boolean, watermark = this.#stage.state.watermark): void {
    const timestamp = this.#timestampOf(result, watermark);
    try {
      const admitted = this.#later.admit(result, timestamp);
      if (admitted === undefined) {
        // Had it been whole, it might have passed the filter.
        if (result.partial) this.doubt((this.#later.sharesWindows ? from.window.start : timestamp) + 1);
        this.#withdraw(from, result.time, timestamp);
      } else if (this.#upstream === 'global') this.#placeInOwnWindows(from, result, timestamp, admitted, isLast);
      else this.#move(from, result, timestamp, admitted, isLast);
    } catch (error) {
      this.#withdraw(from, result.time, timestamp);
      const problem = `A result of the stage before was not counted. ${messageOf(error)}`;
      this.#stage.emitter.report(result.key, result.window, problem, result as unknown as Json);
    }
    if (isLast && this.#upstream === 'global') this.settle(from);
    this.#flushAtTimer();
  }

  withdraw(from: Firing, time: number, hasMerged = false, watermark = this.#stage.state.watermark): void {
    const timestamp = this.#upstream === 'global' ? this.#timestampOf({ window: null, time }, watermark) : time;
    this.#withdraw(from, time, timestamp, hasMerged);
    this.#flushAtTimer();
  }

  doubt(until: number): void {
    if (this.#later.window.kind !== 'global') this.#stage.emitter.partiality.doubt(until);
  }

  settle(from: Firing): void {
    if (from.notes?.heldKey === undefined) return;
    for (const cell of this.#release(from)) {
      const panes = cell.contents as HeldPanes;
      this.#stage.state.touch(cell);
      try {
        const pane: Pane = { id: from.serial, input: panes.open.get(from.serial), isLast: true };
        this.#stage.spec.aggregator.add(panes, pane);
      } catch (error) {
        panes.open.delete(from.serial);
        this.#stage.emitter.fail(cell, `A result of the stage before was not counted. ${messageOf(error)}`);
      }
    }
  }

  endRecord(): void {
    if (this.#pending.size === 0) return;
    for (const [cell, time] of this.#pending) this.#stage.triggers.flush(cell, time);
    this.#pending.clear();
  }

  forgetRecord(): void {
    this.#pending.clear();
  }

  /** The new pane takes the last one out of wherever that is. */
  #move(from: Firing, result: Result, timestamp: number, admitted: AdmittedResult, isLast: boolean): void {
    const { sharesWindows } = this.#later;
    const { key, input, detail } = admitted;
    const heldKey = String(key);
    const heldAt = sharesWindows ? from.window.start : timestamp;
    const staysPut = from.notes?.heldKey === heldKey && from.notes.heldAt === heldAt && detail === undefined;
    if (!staysPut) this.#withdraw(from, result.time, timestamp);
    const pane: Pane = { id: from.serial, input, isLast };
    if (sharesWindows) this.#addToSameWindow(from, result, timestamp, key, pane);
    else this.#place(result, timestamp, admitted, pane);
    if (isLast && staysPut) from.notes = this.#notesWith(from.notes);
    else if (!isLast && !staysPut) from.notes = this.#notesWith(from.notes, heldKey, heldAt);
  }

  /** Earlier panes stay open in the other windows, since one that is out of order may yet fall there. */
  #placeInOwnWindows(from: Firing, result: Result, at: number, admitted: AdmittedResult, isLast: boolean): void {
    const heldKey = String(admitted.key);
    const isReplaced = (cell: Cell): boolean => cell.key === heldKey && admitted.detail === undefined;
    const leaving = this.#holders.of(from).filter((cell) => contains(cell, at) && !isReplaced(cell));
    this.#takeOut(from, leaving, result.time, false);
    this.#place(result, at, admitted, { id: from.serial, input: admitted.input, isLast });
    const others = placesIn(from.notes).filter((place) =>
      this.#holders.of(from, [place]).some((cell) => cell.key !== heldKey || !contains(cell, at)),
    );
    if (isLast && from.notes?.heldKey === undefined) return;
    from.notes = { ...from.notes, heldKey, heldAt: at, alsoHeld: others.length > 0 ? others : undefined };
  }

  #place(result: Result, timestamp: number, { key, detail }: AdmittedResult, pane: Pane): void {
    const { state, emitter, placement } = this.#stage;
    let placed: Placed;
    try {
      emitter.partiality.isTakingPartial = result.partial === true;
      placed = placement.place(key, timestamp, result, pane, detail);
    } finally {
      emitter.partiality.isTakingPartial = false;
    }
    if (result.partial) for (const cell of this.#holders.at([String(key), timestamp])) state.markPartial(cell);
    if (placed === 'some') state.shared.partlyLateResults++;
    // A result in a gap between sliding windows is not late for that.
    const hasEnded = state.watermark === END_OF_TIME;
    if (placed !== 'none' || !(hasEnded || state.hasClosed(timestamp, this.#later.allowedLatenessMs))) return;
    const problem = hasEnded
      ? 'It came after the end of input.'
      : `Its window had closed: its time is ${timestamp}, and the watermark was ${state.watermark}. Raise ` +
        'eventTime.maxOutOfOrder, or give a file in order of time with --sort.';
    emitter.reportLate(result, problem);
  }

  /** Many cells in a row are held in one place, and can then share their notes. */
  #notesWith(old: Notes | undefined, heldKey?: string, heldAt?: number): Notes {
    const last = this.#lastNotes;
    if (last && last.old === old && last.made.heldKey === heldKey && last.made.heldAt === heldAt) return last.made;
    this.#lastNotes = { old, made: { ...old, heldKey, heldAt, alsoHeld: undefined } };
    return this.#lastNotes.made;
  }

  #addToSameWindow(from: Firing, result: Result, timestamp: number, key: AdmittedResult['key'], pane: Pane): void {
    const { state, triggers } = this.#stage;
    const { aggregator } = this.#stage.spec;
    let cell = state.cells.find(key, from.window);
    if (cell === undefined) cell = state.create(key, from.window, aggregator.start(pane));
    else addTo(cell, pane, aggregator, state);
    if (result.partial) state.markPartial(cell);
    if (this.#later.followsPrevious) this.#fireAfterMoment(cell, result.time);
    else triggers.onElement(cell, result, timestamp);
  }

  /** `timestamp` is that of the pane which has no place here. */
  #withdraw(from: Firing, time: number, timestamp: number, hasMerged = false): void {
    if (from.notes?.heldKey === undefined) return;
    const cells =
      this.#upstream === 'global'
        ? this.#holders.of(from).filter((cell) => contains(cell, timestamp))
        : this.#release(from);
    this.#takeOut(from, cells, time, hasMerged);
  }

  #takeOut(from: Firing, cells: readonly Cell[], time: number, hasMerged: boolean): void {
    const { state, triggers } = this.#stage;
    for (const cell of cells) {
      state.touch(cell);
      const { open, settled } = cell.contents as HeldPanes;
      open.delete(from.serial);
      // A session that moves on has only passed through this window, which nobody has heard of.
      const isUnheardOf = hasMerged && !settled && open.size === 0 && cell.pane === 0 && cell.replaces === undefined;
      if (isUnheardOf) triggers.close(cell, time, 'never');
      else if (this.#later.followsPrevious) this.#fireAfterMoment(cell, time);
      else {
        triggers.onChange(cell);
        // After its end a window has no timer left to report the change.
        if (cell.window.maxTimestamp <= state.watermark) this.#pending.set(cell, time);
      }
    }
  }

  /** Forgets where the cell's open panes are, and gives the cells that hold them. */
  #release(from: Firing): Cell[] {
    const holders = this.#holders.of(from);
    from.notes = this.#notesWith(from.notes);
    return holders;
  }

  /** A moment is one record, or all timers of one time. Those may take several commits, so a timer marks their end. */
  #fireAfterMoment(cell: Cell, time: number): void {
    const { state } = this.#stage;
    const { timerDomain, timerTime } = state.shared;
    cell.unreported = true;
    if (timerDomain === undefined) this.#pending.set(cell, time);
    else state.timersIn(timerDomain).register(cell, timerTime);
  }

  #flushAtTimer(): void {
    if (this.#pending.size > 0 && this.#stage.state.shared.timerDomain !== undefined) this.endRecord();
  }

  #timestampOf({ window, time }: Pick<Result, 'window' | 'time'>, watermark: number): number {
    if (window !== null) return window.end - 1;
    if (this.#later.sharesWindows) return time;
    const { timeDomain, timerDomain, timerTime, isEnding, clock } = this.#stage.state.shared;
    if (timeDomain === 'processing') return clock;
    // A time on the clock is no event's time.
    if (timerDomain === 'processing') return Number.isFinite(watermark) ? watermark + 1 : clock;
    // What the end of input brings is not old news, though the watermark may have passed the last event.
    const isAtEnd = timerDomain === undefined ? isEnding : timerTime >= END_OF_TIME;
    return this.#upstream === 'process' && !isAtEnd ? Math.floor(time) : Math.max(Math.floor(time), watermark + 1);
  }
}
