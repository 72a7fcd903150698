import { type Firing, firingOf } from '../emitter.ts';
import type { Result } from '../result.ts';
import { resultIdsOf } from '../result-id.ts';
import type { Handover } from '../stages/handover.ts';
import type { StageState } from '../state/stage-state.ts';
import type { WindowSpec } from '../window-spec.ts';
import { boundsOf, GLOBAL_WINDOW, type Window, windowOf } from '../windows/window.ts';
import type { Call, SentResult } from './moment.ts';

/**
 * Makes another partition's calls on the next stage. The cells that made them are not here, so each that has an open
 * pane has a stand-in, whose serial names the pane and whose notes say where it is held.
 */
export class Replayer {
  readonly #job: WindowSpec<never>;
  readonly #handover: Handover;
  readonly #standIns: StageState;
  #window = GLOBAL_WINDOW;

  constructor(job: WindowSpec<never>, handover: Handover, standIns: StageState) {
    this.#job = job;
    this.#handover = handover;
    this.#standIns = standIns;
  }

  replay(sender: number, call: Call, watermark: number): void {
    const standIns = this.#standIns;
    const [key, serial] = call;
    const name = `${sender}:${serial}`;
    let standIn = standIns.cells.newest(name);
    if (call[3] === 'pass') {
      const [, , , , isLast, start, end] = call;
      if (!isLast) standIn ??= standIns.createEmpty(name, GLOBAL_WINDOW);
      if (start !== this.#window.start || end !== this.#window.end) this.#window = windowOf(start, end);
    }
    const from: Firing = { ...firingOf(key, this.#window, undefined, standIn?.notes), serial: standIn?.serial ?? -1 };
    if (call[3] === 'pass') this.#handover.pass(from, this.#resultOf(key, this.#window, call[7]), call[4], watermark);
    else if (call[3] === 'withdraw') this.#handover.withdraw(from, call[4], call[5], watermark);
    else if (call[3] === 'doubt') this.#handover.doubt(call[4]);
    else this.#handover.settle(from);

    if (standIn === undefined) return;
    if (from.notes?.heldKey === undefined) standIns.remove(standIn);
    else if (from.notes !== standIn.notes) {
      standIns.touch(standIn);
      standIn.notes = from.notes;
    }
  }

  #resultOf(key: string, bounds: Window, sent: SentResult): Result {
    const [value, timing, pane, final, time, hasKeyParts, replaces, partial] = sent;
    const { name: job, stateVersion } = this.#job;
    const window = boundsOf(bounds);
    const id = resultIdsOf(job, stateVersion, window)(pane, key);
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
