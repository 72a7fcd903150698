import { messageOf, show, synchronous } from './errors.ts';
import { toJsonValue } from './json-value.ts';
import type { Output } from './output.ts';
import type { Partiality } from './partiality.ts';
import type { Json, Result, Timing, WindowBounds } from './result.ts';
import { type ResultIds, resultIdsOf } from './result-id.ts';
import type { NextStage } from './stages/edge.ts';
import type { Cell, Notes } from './state/cell.ts';
import type { OperatorState } from './state/operator-state.ts';
import type { WindowSpec } from './window-spec.ts';
import { boundsOf, END_OF_TIME, type Window } from './windows/window.ts';

/** What is firing: a cell, or a window that has none. */
export type Firing = Pick<Cell, 'serial' | 'key' | 'window' | 'filled' | 'contents' | 'pane' | 'replaces' | 'notes'>;

/** `withheld` is by `having`. */
export type Outcome = 'given' | 'withheld' | 'failed';

const PARTIAL = { partial: true } as const;

/** A window that fires once and has no cell, such as one put together from slices. */
export function firingOf(key: string, window: Window, contents: unknown, notes: Notes | undefined): Firing {
  return { serial: -1, key, window, filled: true, contents, pane: 0, replaces: undefined, notes };
}

/** Turns one stage's firings into results, and whatever goes wrong into failures. */
export class Emitter {
  /** Where the results go, unless this is the last stage. */
  readonly next: NextStage | undefined;
  readonly partiality: Partiality;
  readonly #spec: WindowSpec<never>;
  readonly #state: OperatorState;
  readonly #output: Output;
  readonly #stageNumber: number;
  /** A key that is forgotten cannot count its own panes: it would start again, and repeat an id. */
  readonly #forgetsKeys: boolean;
  #reopenings = 0;
  // Many keys fire for one window in a row, and formatting its bounds is most of the cost of a result.
  #window: Window | undefined;
  #idOf: ResultIds = () => '';
  /** That window's bounds, for results that go no further than the next stage. */
  #sharedBounds: WindowBounds | null = null;

  constructor(
    spec: WindowSpec<never>,
    state: OperatorState,
    output: Output,
    stageNumber: number,
    partiality: Partiality,
    next?: NextStage,
  ) {
    const { window, processStages } = spec;
    this.next = next;
    this.partiality = partiality;
    this.#spec = spec;
    this.#state = state;
    this.#output = output;
    this.#stageNumber = stageNumber;
    this.#forgetsKeys = processStages !== undefined || (window.kind === 'global' && window.expireAfterMs !== undefined);
  }

  /** `isLastChance`: the contents are about to be dropped. A firing with none gives the aggregate's empty value. */
  emit(firing: Firing, time: number, timing: Timing, final: boolean, isLastChance: boolean): Outcome {
    const { key, window, pane, contents } = firing;
    const { aggregator } = this.#spec;
    let value: Json;
    try {
      // A run that stores nothing must still refuse what Lambda could not store. Doubling keeps that cheap.
      const checks = aggregator.fallible && firing.filled && (isLastChance || (pane & (pane - 1)) === 0);
      if (checks) aggregator.storage.save(contents);
      value = toJsonValue(firing.filled ? aggregator.result(contents, key, window) : aggregator.emptyValue());
    } catch (error) {
      this.fail(firing, `The window gave no result: ${messageOf(error)}`, isLastChance);
      return 'failed';
    }
    return this.emitValue(firing, value, time, timing, final, isLastChance);
  }

  emitValue(firing: Firing, value: Json, at: number, timing: Timing, final: boolean, isLastChance: boolean): Outcome {
    // No `Date` can hold the end of time.
    const time = at < END_OF_TIME ? at : this.#state.endOfInput;
    const { key, replaces } = firing;
    const { name: job, passes } = this.#spec;
    const reopening = this.#turnTo(firing.window);
    const window = this.next === undefined ? boundsOf(firing.window) : this.#sharedBounds;
    const keyParts = firing.notes?.hasKeyParts && (JSON.parse(key) as string[]);
    const partial = this.partiality.isPartial(firing) ? PARTIAL : undefined;
    try {
      if (
        passes &&
        !synchronous(passes(value, { key, ...(keyParts && { keyParts }), window, timing, final, ...partial }))
      ) {
        if (partial && this.partiality.outlastsBounds(firing)) this.next?.doubt(window?.end ?? time + 1);
        this.next?.withdraw(firing, time);
        return 'withheld';
      }
    } catch (error) {
      this.fail(firing, `having threw on the value ${show(value)}: ${messageOf(error)}`, isLastChance);
      return 'failed';
    }
    const pane = this.#forgetsKeys ? this.#state.carried.nextPane++ : firing.pane;
    const id = this.#idOf(pane, key, reopening);
    let result: Result;
    if (keyParts) result = { id, job, key, keyParts, window, value, timing, pane, final, time };
    else result = { id, job, key, window, value, timing, pane, final, time };
    if (partial !== undefined) result = { ...result, ...partial };
    if (replaces !== undefined) result = { ...result, replaces };
    if (this.next === undefined) this.#output.result(result);
    else this.next.pass(firing, result, isLastChance);
    return 'given';
  }

  fail(firing: Firing, problem: string, keepContents = false): void {
    const contents = keepContents && firing.filled ? this.#savedContents(firing) : undefined;
    this.report(firing.key, boundsOf(firing.window), problem, contents);
  }

  /** `contents` is whatever the failure would otherwise lose. */
  report(key: string, window: WindowBounds | null, problem: string, contents?: Json): void {
    const message = `${this.#placeOf(key, window)}: ${problem}`;
    this.#output.failure({ reason: 'failed', message, key, window, ...(contents !== undefined && { contents }) });
  }

  /** A result of the stage before has no window left to go to. */
  reportLate(result: Result, problem: string): void {
    const { key, window } = result;
    const message = `A result for the key ${show(key)} was late for stage ${this.#stageNumber}. ${problem}`;
    this.#output.failure({ reason: 'late', message, key, window, contents: result as unknown as Json });
  }

  #placeOf(key: string, window: WindowBounds | null): string {
    const places = [`Key ${show(key)}`];
    if (window !== null) places.push(`window [${window.start}, ${window.end})`);
    else if (this.#spec.processStages === undefined) places.push('the global window');
    if (this.#spec.laterStages.length > 0) places.push(`stage ${this.#stageNumber}`);
    return places.join(', ');
  }

  #savedContents(firing: Firing): Json | undefined {
    try {
      return this.#spec.aggregator.storage.save(firing.contents);
    } catch {
      // That they cannot be stored is the failure being reported.
      return undefined;
    }
  }

  /** Makes `window` the one that is firing. Gives a new number if it had closed and has been opened again. */
  #turnTo(window: Window): number | undefined {
    if (window.start !== this.#window?.start || window.end !== this.#window.end) {
      this.#window = window;
      this.#idOf = resultIdsOf(this.#spec.name, this.#spec.stateVersion, boundsOf(window));
      if (this.next !== undefined) this.#sharedBounds = Object.freeze(boundsOf(window));
    }
    // A test's clock can stop on a window's last millisecond after its timer has run. An event then opens the same
    // window again, and its results need ids of their own.
    const isReopened = window.maxTimestamp <= this.#state.clockStoppedAt && this.#spec.timeDomain === 'processing';
    return isReopened ? ++this.#reopenings : undefined;
  }
}
