import type { InfersFromJob } from '../inference.ts';
import type { Grid } from './grid.ts';
import type { Placement, StageParts } from './placement.ts';

/** What `tumbling`, `sliding`, `calendar`, `session` and `globalWindow` return. Its fields are not public. */
export type WindowAssigner<Event = unknown> = Tumbling<Event> | Sliding<Event> | Session<Event> | Global<Event>;

interface Assigner<Event> {
  /** Part of the state's fingerprint, so its spelling never changes. */
  readonly shape: string;
  /** What the window needs of each event: its gap, or its zone. It runs before any state changes, and may throw. */
  readonly detailOf?: ((event: Event) => unknown) | undefined;
  /** A kind of window brings its own code, so that a job's bundle holds only the kind that it uses. */
  placement<Own>(parts: StageParts<Own>): Placement<Own>;
}

/** An event's input to the aggregate, for a window that has a `detailOf`. */
export interface Detailed {
  readonly input: unknown;
  readonly detail: unknown;
}

/** Windows whose bounds follow from the timestamp. On a local clock or a calendar, the lengths are the usual ones. */
export interface Fixed<Event = never> extends Assigner<Event> {
  readonly sizeMs: number;
  readonly offsetMs: number;
  readonly timeZone: string | undefined;
  /** `zone` is an event's detail, where the zone comes from the event. */
  gridIn(zone?: string): Grid;
}

export interface Tumbling<Event = never> extends Fixed<Event> {
  readonly kind: 'tumbling';
}

export interface Sliding<Event = never> extends Fixed<Event> {
  readonly kind: 'sliding';
  readonly slideMs: number;
}

export interface Session<Event = never> extends Assigner<Event> {
  readonly kind: 'session';
  /** 0 where each event has its own. */
  readonly gapMs: number;
}

export interface Global<Event = never> extends Assigner<Event> {
  readonly kind: 'global';
  readonly expireAfterMs: number | undefined;
}

export interface InferredCalendar<Event> extends Tumbling<Event>, InfersFromJob {}
export interface InferredSession<Event> extends Session<Event>, InfersFromJob {}
