import type { Grid } from './grid.ts';

/** Which windows there are, without the code that puts events into them. */
export type Windows<Event = never> = Tumbling<Event> | Sliding<Event> | Session<Event> | Global<Event>;

interface AnyKind<Event> {
  /** It is stored with the state and compared, so its spelling never changes. */
  readonly fingerprint: string;
  /** What the window needs of each event: its gap, or its zone. It runs before any state changes, and may throw. */
  readonly detailOf?: ((event: Event) => unknown) | undefined;
}

/** An event's input to the aggregate, for a window that has a `detailOf`. */
export interface Detailed {
  readonly input: unknown;
  readonly detail: unknown;
}

/** Windows whose bounds follow from the timestamp. On a local clock or a calendar, the lengths are the usual ones. */
export interface Fixed<Event = never> extends AnyKind<Event> {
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

export interface Session<Event = never> extends AnyKind<Event> {
  readonly kind: 'session';
  /** 0 where each event has its own. */
  readonly gapMs: number;
}

export interface Global<Event = never> extends AnyKind<Event> {
  readonly kind: 'global';
  readonly expireAfterMs: number | undefined;
}
