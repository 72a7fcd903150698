import type { Aggregator } from './aggregates/aggregator.ts';
import type { Emitter } from './emitter.ts';
import type { Key } from './key.ts';
import type { FiringInfo, Result } from './result.ts';
import type { Stage } from './stages/stage.ts';
import type { OperatorState } from './state/operator-state.ts';
import type { TimeDomain, Trigger } from './triggers/trigger.ts';
import type { WindowAssigner } from './windows/assigner.ts';

export type OnClose = 'if-unreported' | 'always' | 'never';

export interface StageAggregator<Event> extends Aggregator<Event> {
  /** With an evictor: whether it has left the window with no event. Such an aggregator is given `[time, input]`. */
  readonly holdsNothing?: (contents: unknown) => boolean;
}

/** What each stage of a job has of its own. */
export interface StageSpec<Event> {
  readonly window: WindowAssigner<Event>;
  readonly trigger: Trigger<Event>;
  readonly aggregator: StageAggregator<Event>;
  /** The job's `having`. */
  readonly passes: ((value: unknown, firing: FiringInfo) => unknown) | undefined;
  readonly reportEmptyForMs: number | undefined;
  /** It has the windows of the stage before and no trigger, and so fires whenever that stage has. */
  readonly followsPrevious: boolean;
}

/** A stage whose events are the results of the one before. */
export interface LaterStageSpec extends StageSpec<Result> {
  /** Runs the stage's callbacks on a result, and throws what they throw. Undefined: the filter dropped it. */
  readonly admit: (result: Result, timestamp: number) => AdmittedResult | undefined;
  readonly sharesWindows: boolean;
}

export interface AdmittedResult {
  readonly key: Key;
  readonly input: unknown;
  /** What the window's `detailOf` gave. */
  readonly detail: unknown;
}

/** The part of a job that the operator runs: its first stage, what all stages have in common, and the later ones. */
export interface WindowSpec<Event = unknown> extends StageSpec<Event> {
  readonly name: string;
  readonly stateVersion: number;
  readonly timeDomain: TimeDomain;
  readonly allowedLatenessMs: number;
  readonly skipUnchanged: boolean;
  readonly onClose: OnClose;
  readonly laterStages: readonly LaterStageSpec[];
  /** What a process runs in place of windows. It is reached only from here, so other jobs' bundles leave it out. */
  readonly processStages?: (state: OperatorState, emitter: Emitter) => Stage[];
}
