import type { Firing } from '../emitter.ts';
import { messageOf } from '../errors.ts';
import type { Json, Result } from '../result.ts';
import type { Cell, Notes } from '../state/cell.ts';
import type { AdmittedResult, LaterStageSpec, WindowSpec } from '../window-spec.ts';
import { END_OF_TIME } from '../windows/window.ts';
import type { HeldPanes, Pane } from './held-panes.ts';
import type { WindowStage } from './window-stage.ts';

/** Where a stage's results go: to a {@link Handover}, or on their way to one in another partition. */
export interface NextStage {
  /** `isLast`: no later pane will include this one. */
  pass(from: Firing, result: Result, isLast: boolean): void;
  /** Takes the cell's latest pane away. `hasMerged`: it was a session's, which is now part of another. */
  withdraw(from: Firing, time: number, hasMerged?: boolean): void;
  /** The cell is purged or closed, so its latest pane stays for good. */
  settle(from: Firing): void;
  endRecord(): void;
  forgetRecord(): void;
}

/**
 * Takes one stage's results to the next, so that a later pane takes the place of the earlier one.
 * Invariant: the next stage holds an open pane under a cell's serial only while that cell's notes say where.
 * The cell has been touched by whoever calls, so its notes may be replaced.
 */
export class Handover implements NextStage {
  readonly #later: LaterStageSpec;
  readonly #spec: WindowSpec<Result>;
  readonly #stage: WindowStage<Result>;
  /** The next stage's cells that fire when the record ends, each with the time of its latest change. */
  readonly #pending = new Map<Cell, number>();
  #lastNotes: { readonly old: Notes | undefined; readonly made: Notes } | undefined;

  constructor(later: LaterStageSpec, spec: WindowSpec<Result>, stage: WindowStage<Result>) {
    this.#later = later;
    this.#spec = spec;
    this.#stage = stage;
  }

  /** `watermark` is the one that was in force where the result fired. */
  pass(from: Firing, result: Result, isLast: boolean, watermark = this.#stage.state.watermark): void {
    const timestamp = this.#timestampOf(result, watermark);
    try {
      const admitted = this.#later.admit(result, timestamp);
      if (admitted === undefined) this.#withdraw(from, result.time, false);
      else this.#place(from, result, timestamp, admitted, isLast);
    } catch (error) {
      this.#withdraw(from, result.time, false);
      const problem = `A result of the stage before was not counted. ${messageOf(error)}`;
      this.#stage.emitter.report(result.key, result.window, problem, result as unknown as Json);
    }
    this.#flushAtTimer();
  }

  withdraw(from: Firing, time: number, hasMerged = false): void {
    this.#withdraw(from, time, hasMerged);
    this.#flushAtTimer();
  }

  settle(from: Firing): void {
    if (from.notes?.heldKey === undefined) return;
    for (const cell of this.#release(from)) {
      const panes = cell.contents as HeldPanes;
      try {
        const pane: Pane = { id: from.serial, input: panes.open.get(from.serial), isLast: true };
        this.#spec.aggregator.add(panes, pane);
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

  #place(from: Firing, result: Result, timestamp: number, admitted: AdmittedResult, isLast: boolean): void {
    const { sharesWindows } = this.#later;
    const { key, input, detail } = admitted;
    const heldKey = String(key);
    const heldAt = sharesWindows ? from.window.start : timestamp;
    const staysPut = from.notes?.heldKey === heldKey && from.notes.heldAt === heldAt && detail === undefined;
    if (!staysPut) this.#withdraw(from, result.time, false);
    const pane: Pane = { id: from.serial, input, isLast };
    if (sharesWindows) this.#addToSameWindow(from, result, timestamp, key, pane);
    else if (this.#stage.placement.place(key, timestamp, result, pane, detail) === 'none') {
      // Short of the end of input, only a gap between sliding windows takes no result.
      if (this.#stage.state.watermark === END_OF_TIME) throw new Error('It came after the end of input.');
    }
    if (isLast && staysPut) from.notes = this.#notesWith(from.notes);
    else if (!isLast && !staysPut) from.notes = this.#notesWith(from.notes, heldKey, heldAt);
  }

  /** Many cells in a row are held in one place, and can then share their notes. */
  #notesWith(old: Notes | undefined, heldKey?: string, heldAt?: number): Notes {
    const last = this.#lastNotes;
    if (last && last.old === old && last.made.heldKey === heldKey && last.made.heldAt === heldAt) return last.made;
    this.#lastNotes = { old, made: { ...old, heldKey, heldAt } };
    return this.#lastNotes.made;
  }

  #addToSameWindow(from: Firing, result: Result, timestamp: number, key: AdmittedResult['key'], pane: Pane): void {
    const { state, triggers } = this.#stage;
    const { aggregator } = this.#spec;
    let cell = state.cells.find(key, from.window);
    if (cell === undefined) cell = state.create(key, from.window, aggregator.start(pane));
    else {
      state.touch(cell);
      cell.contents = cell.filled ? aggregator.add(cell.contents, pane) : aggregator.start(pane);
      cell.filled = true;
    }
    if (this.#later.followsPrevious) this.#fireAfterMoment(cell, result.time);
    else triggers.onElement(cell, result, timestamp);
  }

  #withdraw(from: Firing, time: number, hasMerged: boolean): void {
    if (from.notes?.heldKey === undefined) return;
    const { state, triggers } = this.#stage;
    for (const cell of this.#release(from)) {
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

  /** Forgets where the cell's latest pane is, and gives the cells that hold it, ready to be changed. */
  #release(from: Firing): Cell[] {
    const { heldKey = '', heldAt = 0 } = from.notes ?? {};
    const { state } = this.#stage;
    const holders: Cell[] = [];
    from.notes = this.#notesWith(from.notes);
    // With a zone for each event, a window that has ended may start after one that has not.
    const isOrdered = this.#later.window.detailOf === undefined || this.#later.window.kind === 'session';
    for (let cell = state.cells.atOrBefore(heldKey, heldAt); cell !== undefined; cell = cell.older) {
      if (isOrdered && cell.window.end <= heldAt) break;
      if (!cell.filled || !(cell.contents as HeldPanes).open.has(from.serial)) continue;
      state.touch(cell);
      holders.push(cell);
    }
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

  #timestampOf({ window, time }: Result, watermark: number): number {
    if (window !== null) return window.end - 1;
    if (this.#later.sharesWindows) return time;
    const { shared } = this.#stage.state;
    if (shared.timeDomain === 'processing') return shared.clock;
    // Neither a time on the clock nor the end of time is an event's time.
    if (shared.timerDomain !== 'processing' && time < END_OF_TIME) return Math.max(Math.floor(time), watermark + 1);
    return Number.isFinite(watermark) ? watermark + 1 : shared.clock;
  }
}
