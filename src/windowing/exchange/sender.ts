import type { Firing } from '../emitter.ts';
import type { Json, Result } from '../result.ts';
import type { NextStage } from '../stages/handover.ts';
import { firstStages, type LinkedStages } from '../stages/link-stages.ts';
import type { OperatorState } from '../state/operator-state.ts';
import type { Output, WindowSpec } from '../window-spec.ts';
import { type Call, NEVER, type SentResult } from './moment.ts';

/** The first stage alone, whose results go to `output.handOver`. */
export function linkSender<Event>(job: WindowSpec<Event>, state: OperatorState, output: Output): LinkedStages {
  const recorder = new Recorder(state, output);
  // With a second group, though an empty one, the operator remembers where the watermark was before it moved.
  return { groups: [firstStages(job, state, output, recorder), []], handovers: [recorder] };
}

/** Notes each call and when it was made. A cell has a `heldKey` while the next stage may hold an open pane of it. */
class Recorder implements NextStage {
  readonly #state: OperatorState;
  readonly #output: Output;
  #isFirstOfRecord = true;

  constructor(state: OperatorState, output: Output) {
    this.#state = state;
    this.#output = output;
  }

  pass(from: Firing, { value, timing, pane, final, time, keyParts, replaces }: Result, isLast: boolean): void {
    const fields = [value as Json, timing, pane, final, time, keyParts !== undefined] as const;
    const result: SentResult = replaces === undefined ? fields : [...fields, replaces];
    const { key, serial, window } = from;
    this.#record([key, serial, this.#timerTime, 'pass', isLast, window.start, window.end, result]);
    noteHeld(from, !isLast);
  }

  withdraw(from: Firing, time: number, hasMerged = false): void {
    if (noteHeld(from, false)) this.#record([from.key, from.serial, this.#timerTime, 'withdraw', time, hasMerged]);
  }

  settle(from: Firing): void {
    if (noteHeld(from, false)) this.#record([from.key, from.serial, this.#timerTime, 'settle']);
  }

  endRecord(): void {
    this.#isFirstOfRecord = true;
  }

  forgetRecord(): void {
    this.#isFirstOfRecord = true;
  }

  get #timerTime(): number {
    return this.#state.timerDomain === undefined ? 0 : this.#state.timerTime;
  }

  #record(call: Call): void {
    const { timerDomain, timerTime, watermark, clock, carried, isEnding } = this.#state;
    const cause = timerDomain ?? (isEnding ? 'end' : 'record');
    const beforeTimer = cause === 'event' ? Math.ceil(timerTime) - 1 : NEVER;
    const event = Math.max(carried.previousWatermark ?? watermark, beforeTimer);
    const isFirstOfRecord = cause === 'record' && this.#isFirstOfRecord;
    if (isFirstOfRecord) this.#isFirstOfRecord = false;
    this.#output.handOver?.({ cause, after: { event, processing: clock - 1 }, isFirstOfRecord, call });
  }
}

/** True if that is a change. */
function noteHeld(from: Firing, isHeld: boolean): boolean {
  if (isHeld === (from.notes?.heldKey !== undefined)) return false;
  from.notes = { ...from.notes, heldKey: isHeld ? '' : undefined };
  return true;
}
