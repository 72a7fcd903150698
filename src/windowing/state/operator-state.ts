import { NEVER } from '../time.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import type { CellIndex } from './cell-index.ts';
import { SharedState } from './shared-state.ts';
import type { StageState } from './stage-state.ts';

/** All that the operator knows: the time, and each stage's cells and timers. */
export class OperatorState extends SharedState {
  /** In the order in which events and results pass through them. Storage knows a stage by its place here. */
  readonly stages: StageState[] = [];
  /** Each gives the earliest timer of any stage: Infinity for none. */
  readonly eventTimers = { next: (): number => this.#nextTimer('event') };
  readonly processingTimers = { next: (): number => this.#nextTimer('processing') };

  /** The open windows of the first stage, or the keys of a process. */
  get cells(): CellIndex {
    return (this.stages.find((stage) => !stage.isBuffer) as StageState).cells;
  }

  get cellCount(): number {
    return this.stages.reduce((count, stage) => count + stage.cells.size, 0);
  }

  #nextTimer(domain: TimeDomain): number {
    return this.stages.reduce((next, stage) => Math.min(next, stage.timersIn(domain).next()), NEVER);
  }
}
