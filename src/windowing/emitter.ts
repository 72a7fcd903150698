import { messageOf, show } from './errors.ts';
import { toJsonValue } from './json-value.ts';
import type { Json, Result, Timing, WindowBounds } from './result.ts';
import type { Cell } from './state/cell.ts';
import type { Output, WindowSpec } from './window-spec.ts';
import { boundsOf, type Window } from './windows/window.ts';

/** What is firing: a cell, or a window put together from slices. */
export type Firing = Pick<Cell, 'key' | 'window' | 'contents' | 'pane' | 'replaces'>;

/** A result's id is this, its pane, a colon and its key. Stored results get their ids from it: it never changes. */
export function idPrefix(job: string, stateVersion: number, window: WindowBounds | null): string {
  return `${job}:${stateVersion}:${window === null ? 'global' : `${window.start}:${window.end}`}:`;
}

/** Turns firings into results, and whatever goes wrong into failures. */
export class Emitter {
  /**
   * A test's clock can stop on a window's last millisecond after its timer has run, and an event then opens the
   * same window again. Results of windows that end at or before this time get ids of their own.
   */
  reopenedThrough = Number.NEGATIVE_INFINITY;
  #reopenings = 0;
  readonly #spec: WindowSpec<never>;
  readonly #output: Output;
  // Many keys fire for one window in a row, and formatting its bounds is most of the cost of a result.
  #window: Window | undefined;
  #prefix = '';

  constructor(spec: WindowSpec<never>, output: Output) {
    this.#spec = spec;
    this.#output = output;
  }

  /** False if the value could not be computed. `isLastChance`: the contents are about to be dropped. */
  emit(firing: Firing, time: number, timing: Timing, final: boolean, isLastChance: boolean): boolean {
    const { key, window, pane, replaces } = firing;
    const { aggregator, name } = this.#spec;
    let value: Json;
    try {
      // A run that stores nothing must still refuse what Lambda could not store. Doubling keeps that cheap.
      if (aggregator.fallible && (isLastChance || (pane & (pane - 1)) === 0)) aggregator.storage.save(firing.contents);
      value = toJsonValue(aggregator.result(firing.contents, key, window));
    } catch (error) {
      this.fail(firing, `The window gave no result: ${messageOf(error)}`, isLastChance);
      return false;
    }
    const id = `${this.#prefixOf(window)}${pane}:${key}`;
    const result: Result = { id, job: name, key, window: boundsOf(window), value, timing, pane, final, time };
    this.#output.result(replaces === undefined ? result : { ...result, replaces });
    return true;
  }

  fail(firing: Firing, problem: string, keepContents = false): void {
    const { key } = firing;
    const window = boundsOf(firing.window);
    const where = window === null ? 'the global window' : `window [${window.start}, ${window.end})`;
    const contents = keepContents ? this.#savedContents(firing) : undefined;
    const message = `Key ${show(key)}, ${where}: ${problem}`;
    this.#output.failure({ reason: 'failed', message, key, window, ...(contents !== undefined && { contents }) });
  }

  #savedContents(firing: Firing): Json | undefined {
    try {
      return this.#spec.aggregator.storage.save(firing.contents);
    } catch {
      // That they cannot be stored is the failure being reported.
      return undefined;
    }
  }

  #prefixOf(window: Window): string {
    if (window.start !== this.#window?.start || window.end !== this.#window.end) {
      this.#window = window;
      this.#prefix = idPrefix(this.#spec.name, this.#spec.stateVersion, boundsOf(window));
    }
    return window.maxTimestamp > this.reopenedThrough ? this.#prefix : `${this.#prefix}again-${++this.#reopenings}:`;
  }
}
