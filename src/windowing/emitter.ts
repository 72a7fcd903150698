import { messageOf, show, synchronous } from './errors.ts';
import type { Output } from './output.ts';
import type { Partiality } from './partiality.ts';
import type { FiringInfo, Json, Result, Timing, WindowBounds } from './result.ts';
import { idPrefix, resultId } from './result-id.ts';
import type { Cell, Notes } from './state/cell.ts';
import type { OperatorState } from './state/operator-state.ts';
import { boundsOf, END_OF_TIME, type Window } from './windows/window.ts';

/** What is firing: a cell, or a window that has none. */
export type Firing = Pick<Cell, 'serial' | 'key' | 'window' | 'filled' | 'contents' | 'pane' | 'replaces' | 'notes'>;

/** `withheld`: the stage's `having` left it out. */
export type Outcome = 'given' | 'withheld' | 'failed';

const PARTIAL = { partial: true } as const;

/** A window that fires once and has no cell, such as one put together from slices. */
export function firingOf(key: string, window: Window, contents: unknown, notes: Notes | undefined): Firing {
  return { serial: -1, key, window, filled: true, contents, pane: 0, replaces: undefined, notes };
}

/** Where a stage's results go: to the next stage, or on their way to it in another partition. */
export interface NextStage {
  /** `isLast`: no later pane will include this one. */
  pass(from: Firing, result: Result, isLast: boolean): void;
  /** Takes the cell's latest pane away. `hasMerged`: it was a session's, which is now part of another. */
  withdraw(from: Firing, time: number, hasMerged?: boolean): void;
  /** The cell is purged or closed, so its latest pane stays for good. */
  settle(from: Firing): void;
  /** A result with a timestamp before `until` may be missing because of a gap. */
  doubt(until: number): void;
  /** For a stage in another partition, which cannot know the time at which the input ended. */
  endInput?(time: number): void;
  endRecord(): void;
  forgetRecord(): void;
}

/** A stage's `having`: a firing for which it gives a falsy value gives no result. */
export type Having = (value: unknown, firing: FiringInfo) => unknown;

/** A stage's place in its job, and all that it is connected to. */
export interface StageContext {
  readonly job: { readonly name: string; readonly stateVersion: number; readonly stages: { readonly length: number } };
  /** From 1. */
  readonly number: number;
  readonly having: Having | undefined;
  readonly state: OperatorState;
  readonly output: Output;
  readonly partiality: Partiality;
  /** Where the results go, unless this is the last stage. */
  readonly next: NextStage | undefined;
}

/** Turns one stage's firings into results, and whatever goes wrong into failures. */
export class Emitter {
  readonly next: NextStage | undefined;
  readonly partiality: Partiality;
  readonly stageNumber: number;
  readonly #job: StageContext['job'];
  readonly #having: Having | undefined;
  readonly #state: OperatorState;
  readonly #output: Output;
  readonly #forgetsKeys: boolean;
  #reopenings = 0;
  // Many keys fire for one window in a row, and formatting its bounds is most of the cost of a result.
  #window: Window | undefined;
  #idPrefix = '';
  /** That window's bounds, for results that go no further than the next stage. */
  #sharedBounds: WindowBounds | null = null;

  /** With `forgetsKeys`, panes are counted over the whole job: a key that started again would repeat an id. */
  constructor({ job, number, having, state, output, partiality, next }: StageContext, forgetsKeys: boolean) {
    this.next = next;
    this.partiality = partiality;
    this.stageNumber = number;
    this.#job = job;
    this.#having = having;
    this.#state = state;
    this.#output = output;
    this.#forgetsKeys = forgetsKeys;
  }

  /** `isLastChance`: the contents are about to be dropped. */
  emitValue(firing: Firing, value: Json, at: number, timing: Timing, final: boolean, isLastChance: boolean): Outcome {
    // No `Date` can hold the end of time.
    const time = at < END_OF_TIME ? at : this.#state.endOfInput;
    const { key, replaces } = firing;
    const job = this.#job.name;
    const having = this.#having;
    const reopening = this.#turnTo(firing.window);
    const window = this.next === undefined ? boundsOf(firing.window) : this.#sharedBounds;
    const keyParts = firing.notes?.hasKeyParts && (JSON.parse(key) as string[]);
    const partial = this.partiality.isPartial(firing) ? PARTIAL : undefined;
    try {
      if (
        having &&
        !synchronous(having(value, { key, ...(keyParts && { keyParts }), window, timing, final, ...partial }))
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
    const id = resultId(this.#idPrefix, pane, key, reopening);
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
    const contents = keepContents && firing.filled ? this.savedContents(firing) : undefined;
    this.report(firing.key, boundsOf(firing.window), problem, contents);
  }

  /** `contents` is whatever the failure would otherwise lose. */
  report(key: string, window: WindowBounds | null, problem: string, contents?: Json): void {
    const places = [
      `Key ${show(key)}`,
      this.describe(window),
      this.#job.stages.length > 1 && `stage ${this.stageNumber}`,
    ];
    const message = `${places.filter(Boolean).join(', ')}: ${problem}`;
    this.#output.failure({ reason: 'failed', message, key, window, ...(contents !== undefined && { contents }) });
  }

  /** A result of the stage before has no window left to go to. */
  reportLate(result: Result, problem: string): void {
    const { key, window } = result;
    const message = `A result for the key ${show(key)} was late for stage ${this.stageNumber}. ${problem}`;
    this.#output.failure({ reason: 'late', message, key, window, contents: result as unknown as Json });
  }

  /** The window, as a message names it. */
  protected describe(window: WindowBounds | null): string | undefined {
    return window === null ? undefined : `window [${window.start}, ${window.end})`;
  }

  protected savedContents(_firing: Firing): Json | undefined {
    return undefined;
  }

  /** Makes `window` the one that is firing. Gives a new number if it had closed and has been opened again. */
  #turnTo(window: Window): number | undefined {
    if (window.start !== this.#window?.start || window.end !== this.#window.end) {
      this.#window = window;
      this.#idPrefix = idPrefix(this.#job.name, this.#job.stateVersion, boundsOf(window));
      if (this.next !== undefined) this.#sharedBounds = Object.freeze(boundsOf(window));
    }
    // A test's clock can stop on a window's last millisecond after its timer has run. An event then opens the same
    // window again, and its results need ids of their own.
    const isReopened = window.maxTimestamp <= this.#state.clockStoppedAt && this.#state.timeDomain === 'processing';
    return isReopened ? ++this.#reopenings : undefined;
  }
}
