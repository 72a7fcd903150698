import type { Firing } from '../emitter.ts';
import type { Json, Result } from '../result.ts';
import { type NextStage, type Source, sourceOf } from '../stages/handover.ts';
import { firstStages, type LinkedStages } from '../stages/link-stages.ts';
import type { OperatorState } from '../state/operator-state.ts';
import type { Output, WindowSpec } from '../window-spec.ts';
import { type Call, JSON_LONG_AGO, type SentResult } from './moment.ts';

const NO_CELL = -1;

/** The first stage alone, whose results go to `output.handOver`. */
export function linkSender<Event>(job: WindowSpec<Event>, state: OperatorState, output: Output): LinkedStages {
  const recorder = new Recorder(state, output, sourceOf(job, 0));
  // With a second group, though an empty one, the operator remembers where the watermark was before it moved.
  return { groups: [firstStages(job, state, output, recorder), []], handovers: [recorder] };
}

/** Notes each call and when it was made. A cell has a `heldKey` while the next stage may hold an open pane of it. */
class Recorder implements NextStage {
  readonly #state: OperatorState;
  readonly #output: Output;
  readonly #source: Source;
  #isFirstOfRecord = true;

  constructor(state: OperatorState, output: Output, source: Source) {
    this.#source = source;
    this.#state = state;
    this.#output = output;
  }

  pass(from: Firing, { value, timing, pane, final, time, keyParts, replaces, partial }: Result, isLast: boolean): void {
    const fields = [value as Json, timing, pane, final, time, keyParts !== undefined] as const;
    let result: SentResult = replaces === undefined ? fields : [...fields, replaces];
    if (partial) result = [...fields, replaces ?? null, partial];
    const isBehind = this.#source === 'process' && time <= this.#state.watermark;
    const { key, serial, window } = from;
    this.#record([key, serial, this.#timerTime, 'pass', isLast, window.start, window.end, result], isBehind);
    noteHeld(from, !isLast);
  }

  withdraw(from: Firing, time: number, hasMerged = false): void {
    // Other windows may keep a global window's earlier panes, until it settles them.
    const wasHeld = this.#source === 'global' ? from.notes?.heldKey !== undefined : noteHeld(from, false);
    if (wasHeld) this.#record([from.key, from.serial, this.#timerTime, 'withdraw', time, hasMerged]);
  }

  settle(from: Firing): void {
    if (noteHeld(from, false)) this.#record([from.key, from.serial, this.#timerTime, 'settle']);
  }

  doubt(until: number): void {
    this.#record(['', NO_CELL, this.#timerTime, 'doubt', until]);
  }

  endInput(time: number): void {
    this.#record(['', NO_CELL, 0, 'end', time]);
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

  #record(call: Call, isBehind = false): void {
    const { timerDomain, timerTime, watermark, clock, carried, isEnding } = this.#state;
    const cause = timerDomain ?? (isEnding ? 'end' : 'record');
    const beforeTimer = cause === 'event' ? Math.ceil(timerTime) - 1 : JSON_LONG_AGO;
    const event = Math.max(carried.previousWatermark ?? watermark, beforeTimer);
    const isFirstOfRecord = cause === 'record' && this.#isFirstOfRecord;
    if (isFirstOfRecord) this.#isFirstOfRecord = false;
    this.#output.handOver?.({
      cause,
      after: { event, processing: clock - 1 },
      isFirstOfRecord,
      isBehind: isBehind && cause === 'record',
      call,
    });
  }
}

/** True if that is a change. */
function noteHeld(from: Firing, isHeld: boolean): boolean {
  if (isHeld === (from.notes?.heldKey !== undefined)) return false;
  from.notes = { ...from.notes, heldKey: isHeld ? '' : undefined };
  return true;
}
