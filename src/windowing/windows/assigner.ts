import type { InfersFromJob } from '../inference.ts';
import type { Session, Tumbling, Windows } from './kinds.ts';
import type { Placement, StageParts } from './placement.ts';

/** What `tumbling`, `sliding`, `calendar`, `session` and `globalWindow` return. Its fields are not public. */
export type WindowAssigner<Event = unknown> = Windows<Event> & Placing;

/** A kind of window brings its own code, so that a job's bundle holds only the kind that it uses. */
export interface Placing {
  placement<Own>(parts: StageParts<Own>): Placement<Own>;
}

export interface InferredCalendar<Event> extends Tumbling<Event>, Placing, InfersFromJob {}
export interface InferredSession<Event> extends Session<Event>, Placing, InfersFromJob {}
