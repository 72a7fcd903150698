import type { Aggregator } from './aggregates/aggregator.ts';
import type { Failure, Result } from './result.ts';
import type { TimeDomain, Trigger } from './triggers/trigger.ts';
import type { WindowAssigner } from './windows/assigners.ts';

export type OnClose = 'if-unreported' | 'always' | 'never';

/** The part of a job that the operator runs. */
export interface WindowSpec<Event = unknown> {
  readonly name: string;
  readonly stateVersion: number;
  readonly timeDomain: TimeDomain;
  readonly window: WindowAssigner;
  readonly trigger: Trigger<Event>;
  readonly aggregator: Aggregator<Event>;
  readonly allowedLatenessMs: number;
  readonly skipUnchanged: boolean;
  readonly onClose: OnClose;
}

export interface Output {
  result(result: Result): void;
  failure(failure: Failure): void;
  /** Asked between cells, with the number of timers run so far: while it is true, the operator runs no more. */
  isFull?(timersRun: number): boolean;
}
