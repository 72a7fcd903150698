import type { Firing, NextStage } from '../emitter.ts';
import type { Output } from '../output.ts';
import type { Result } from '../result.ts';
import { type Upstream, upstreamOf } from '../stages/edge.ts';
import { buildFirstStage, type LinkedStages, type Wiring } from '../stages/link-stages.ts';
import type { OperatorState } from '../state/operator-state.ts';
import { encodeCalls } from './codec.ts';
import { type Call, type Cause, type Frontier, JSON_LONG_AGO, later, type Moment, type StampedCall } from './moment.ts';

const NO_CELL = { key: '', serial: -1 };

/** The first stage alone, whose results go to `output.toPeer`. */
export function linkSender(wiring: Wiring): LinkedStages {
  const { job, state, output } = wiring;
  const recorder = new Recorder(state, output, upstreamOf(job.stages[0], job.stages[1]));
  // Calls are stamped with where the watermark was before it moved. The operator keeps that only if there is a second
  // group of stages, so there is an empty one.
  return { groups: [buildFirstStage(wiring, recorder), []], edges: [recorder] };
}

/**
 * Stands in for the next stage, and notes each call with when it was made.
 * A cell has a `heldKey` while the next stage may hold a result of it that a later one would replace.
 */
class Recorder implements NextStage {
  readonly #state: OperatorState;
  readonly #output: Output;
  readonly #upstream: Upstream;
  #isFirstOfRecord = true;

  constructor(state: OperatorState, output: Output, upstream: Upstream) {
    this.#upstream = upstream;
    this.#state = state;
    this.#output = output;
  }

  pass(from: Firing, { value, timing, pane, final, time, keyParts, replaces, partial }: Result, isLast: boolean): void {
    const { key, serial, window } = from;
    const result = { value, timing, pane, final, time, hasKeyParts: keyParts !== undefined, replaces, partial };
    const isBehind = this.#upstream === 'process' && time <= this.#state.watermark;
    // Measuring is slow, and of use only to an output that can fill up.
    const bytes = typeof value === 'number' || !this.#output.isFull ? 0 : JSON.stringify(value).length;
    this.#record({ key, serial, timerTime: this.#timerTime, kind: 'pass', isLast, window, result }, isBehind, bytes);
    noteHeld(from, !isLast);
  }

  withdraw(from: Firing, time: number, hasMerged = false): void {
    const { key, serial } = from;
    // Other windows may keep a global window's earlier panes, until it settles them.
    const wasHeld = this.#upstream === 'global' ? from.notes?.heldKey !== undefined : noteHeld(from, false);
    if (wasHeld) this.#record({ key, serial, timerTime: this.#timerTime, kind: 'withdraw', time, hasMerged });
  }

  settle(from: Firing): void {
    const { key, serial } = from;
    if (noteHeld(from, false)) this.#record({ key, serial, timerTime: this.#timerTime, kind: 'settle' });
  }

  doubt(until: number): void {
    this.#record({ ...NO_CELL, timerTime: this.#timerTime, kind: 'doubt', time: until });
  }

  endInput(time: number): void {
    this.#record({ ...NO_CELL, timerTime: 0, kind: 'end', time });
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

  #record(call: Call, isBehind = false, bytes = 0): void {
    const { timerDomain, timerTime, watermark, clock, carried, isEnding } = this.#state;
    const cause = timerDomain ?? (isEnding ? 'end' : 'record');
    const beforeTimer = cause === 'event' ? Math.ceil(timerTime) - 1 : JSON_LONG_AGO;
    const event = Math.max(carried.previousWatermark ?? watermark, beforeTimer);
    const isFirstOfRecord = cause === 'record' && this.#isFirstOfRecord;
    if (isFirstOfRecord) this.#isFirstOfRecord = false;
    const after = { event, processing: clock - 1 };
    this.#output.toPeer?.({ cause, after, isFirstOfRecord, isBehind: isBehind && cause === 'record', call }, bytes);
  }
}

/** Notes whether the next stage holds a result of the cell. True if that is a change. */
function noteHeld(from: Firing, isHeld: boolean): boolean {
  if (isHeld === (from.notes?.heldKey !== undefined)) return false;
  from.notes = { ...from.notes, heldKey: isHeld ? '' : undefined };
  return true;
}

/** Groups calls into moments, none of them before `frontier`, and gives the frontier after the last. */
export function toMoments(
  stamped: readonly StampedCall[],
  frontier: Frontier,
): { moments: Moment[]; frontier: Frontier } {
  const groups: { cause: Cause; after: Frontier; calls: Call[]; waits?: true }[] = [];
  let after = frontier;
  for (const { cause, isFirstOfRecord, isBehind, call, after: own } of stamped) {
    // Every step after the end of input says it again, so it must not count as something to send.
    if (call.kind === 'end') {
      after = { ...after, endsAt: call.time };
      continue;
    }
    const last = groups.at(-1);
    const hasMoved = own.event > after.event || own.processing > after.processing;
    if (hasMoved) after = later(after, own);
    const group: (typeof groups)[number] =
      last?.cause === cause && !hasMoved && !isFirstOfRecord ? last : { cause, after, calls: [] };
    if (group !== last) groups.push(group);
    group.calls.push(call);
    if (isBehind) group.waits = true;
  }
  return { moments: groups.map((group) => ({ ...group, calls: encodeCalls(group.calls) })), frontier: after };
}
