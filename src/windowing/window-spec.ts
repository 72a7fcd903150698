import type { Aggregator } from './aggregates/aggregator.ts';
import type { Trigger } from './triggers/trigger.ts';
import type { Windows } from './windows/kinds.ts';

export type OnClose = 'if-unreported' | 'always' | 'never';

export interface StageAggregator<Event> extends Aggregator<Event> {
  /** With an evictor: whether it has left the window with no event. Such an aggregator is given `[time, input]`. */
  readonly holdsNothing?: (contents: unknown) => boolean;
}

/** What a stage of windows goes by. */
export interface WindowSpec<Event> {
  readonly window: Windows<Event>;
  readonly trigger: Trigger<Event>;
  readonly aggregator: StageAggregator<Event>;
  readonly allowedLatenessMs: number;
  readonly skipUnchanged: boolean;
  readonly onClose: OnClose;
  readonly reportEmptyForMs: number | undefined;
  /** It has the windows of the stage before and no trigger, and so fires whenever that stage has. */
  readonly followsPrevious: boolean;
}
