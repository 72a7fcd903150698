import type { Emitter } from '../emitter.ts';
import type { Cell } from '../state/cell.ts';
import type { StageState } from '../state/stage-state.ts';
import type { TimeDomain } from '../triggers/trigger.ts';
import type { Placement } from '../windows/placement.ts';

/** One part of a job, as the operator drives it: windows, or a process. The operator owns time and the timers' order. */
export interface Stage {
  readonly state: StageState;
  readonly emitter: Emitter;
  /** Whose timers they are, for a message. */
  readonly timersOwner: 'trigger' | 'process';
  /** Whether the user's code sets them, so that nothing is known of how many there will be. */
  readonly hasCustomTimers: boolean;
  /** Takes an event and what was extracted from it. If it throws, nothing has changed. */
  readonly entrance: Placement<unknown>;
  /** A timer that was registered for the cell. */
  onTimer(cell: Cell, domain: TimeDomain, time: number): void;
  /** The cell's cleanup time, or its expiry. It must remove the cell. */
  onDeadline(cell: Cell, domain: TimeDomain, time: number): void;
  /** The input has ended, and so have the cell's event-time timers before the end of time. It must remove the cell. */
  closeAtEnd(cell: Cell): void;
  checkEachAdd?(checks: boolean): void;
}
