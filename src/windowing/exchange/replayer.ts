import { type Firing, firingOf } from '../emitter.ts';
import type { JobSpec } from '../job-spec.ts';
import type { Result } from '../result.ts';
import { idPrefix, resultId } from '../result-id.ts';
import type { Edge } from '../stages/edge.ts';
import type { StageState } from '../state/stage-state.ts';
import { boundsOf, GLOBAL_WINDOW, windowOf } from '../windows/window.ts';
import type { Call, SentResult } from './moment.ts';

/**
 * Makes another partition's calls on the next stage. The cells that made them are not here, so each whose result may
 * yet be replaced has a stand-in: its serial names that result, and its notes say which windows hold it.
 */
export class Replayer {
  readonly #job: JobSpec<never>;
  readonly #edge: Edge;
  readonly #standIns: StageState;
  #window = GLOBAL_WINDOW;

  constructor(job: JobSpec<never>, edge: Edge, standIns: StageState) {
    this.#job = job;
    this.#edge = edge;
    this.#standIns = standIns;
  }

  replay(sender: number, call: Call, watermark: number): void {
    const standIns = this.#standIns;
    const { key, serial } = call;
    const name = `${sender}:${serial}`;
    let standIn = standIns.cells.newest(name);
    if (call.kind === 'pass') {
      const { start, end } = call.window;
      if (!call.isLast) standIn ??= standIns.createEmpty(name, GLOBAL_WINDOW);
      if (start !== this.#window.start || end !== this.#window.end) this.#window = windowOf(start, end);
    }
    const from: Firing = { ...firingOf(key, this.#window, undefined, standIn?.notes), serial: standIn?.serial ?? -1 };
    if (call.kind === 'pass') this.#edge.pass(from, this.#resultOf(key, call.result), call.isLast, watermark);
    else if (call.kind === 'withdraw') this.#edge.withdraw(from, call.time, call.hasMerged, watermark);
    else if (call.kind === 'doubt') this.#edge.doubt(call.time);
    else this.#edge.settle(from);

    if (standIn === undefined) return;
    if (from.notes?.heldKey === undefined) standIns.remove(standIn);
    else if (from.notes !== standIn.notes) {
      standIns.touch(standIn);
      standIn.notes = from.notes;
    }
  }

  #resultOf(key: string, sent: SentResult): Result {
    const { value, timing, pane, final, time, hasKeyParts, replaces, partial } = sent;
    const { name: job, stateVersion } = this.#job;
    const window = boundsOf(this.#window);
    const id = resultId(idPrefix(job, stateVersion, window), pane, key);
    const keyParts = hasKeyParts && { keyParts: JSON.parse(key) };
    return {
      id,
      job,
      key,
      ...keyParts,
      window,
      value,
      timing,
      pane,
      final,
      time,
      ...(partial && { partial }),
      ...(replaces && { replaces }),
    };
  }
}
