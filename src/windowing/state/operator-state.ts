import { NEVER } from '../time.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import { SharedState } from './shared-state.ts';
import type { StageState } from './stage-state.ts';

/** All that the operator knows: the time, and each stage's cells and timers. */
export class OperatorState extends SharedState {
  /** In the order in which events and results pass through them. Storage knows a stage by its place here. */
  readonly stages: StageState[] = [];
  /** Each gives the earliest timer of any stage: Infinity for none. */
  readonly eventTimers = { next: (): number => this.#nextTimer('event') };
  readonly processingTimers = { next: (): number => this.#nextTimer('processing') };

  get cellCount(): number {
    return this.stages.reduce((count, stage) => count + stage.cells.size, 0);
  }

  #nextTimer(domain: TimeDomain): number {
    return this.stages.reduce((next, stage) => Math.min(next, stage.timersIn(domain).next()), NEVER);
  }
}
