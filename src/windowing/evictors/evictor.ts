import type { Aggregator, ContentsStorage } from '../aggregates/aggregator.ts';
import { optionsOf, requireOneOf } from '../errors.ts';
import type { InfersFromJob } from '../inference.ts';
import type { Json, WindowBounds } from '../result.ts';
import { fromStored, toStored } from '../state/stored-value.ts';
import type { StageAggregator } from '../window-spec.ts';

/** Takes events out of a window at each firing. Make one with `countEvictor`, `timeEvictor` or `deltaEvictor`. */
export interface Evictor<Event = unknown> {
  /** Not public. Gives an aggregator that keeps the window's events, and runs `inner` over them at each firing. */
  readonly around: <Own extends Event>(inner: Aggregator<Own>) => StageAggregator<Own>;
  /** Never set. It lets the job's event type reach the evictor's callback. */
  readonly reads?: (event: Event) => void;
}

export interface InferredEvictor<Event> extends Evictor<Event>, InfersFromJob {}

export interface EvictorOptions {
  /** Evict after the firing, so that its result still has the events that go. Default `false`. */
  after?: boolean;
}

/** An event in its stored form: what the aggregate needs of it and, if the evictor reads it, the event itself. */
export type Kept = readonly [timestamp: number, input: Json, event?: Json];

export interface EvictionRule {
  /** Part of the state's fingerprint, so it never changes. */
  readonly kind: string;
  readonly readsEvents: boolean;
  /** The events that stay, in their order. It is given at least one. */
  staying(events: readonly Kept[]): Kept[];
}

/** An eviction puts a new list in place of the old, which a mark may still hold. */
interface Contents {
  events: Kept[];
}

export function evictorOf<Event>(rule: EvictionRule, options: EvictorOptions | undefined): Evictor<Event> {
  const { after = false } = optionsOf(`${rule.kind}Evictor()`, options, ['after']);
  requireOneOf('after', after, [true, false]);
  return { around: <Own>(inner: Aggregator<Own>) => evicting(inner, rule, after) as StageAggregator<Own> };
}

function evicting<Event>(inner: Aggregator<Event>, rule: EvictionRule, after: boolean): Aggregator<Event> {
  const evict = (contents: Contents): void => {
    if (contents.events.length > 0) contents.events = rule.staying(contents.events);
  };
  const add = (contents: Contents, timed: unknown): Contents => {
    const [timestamp, [input, event]] = timed as [number, [Json, Json?]];
    contents.events.push(event === undefined ? [timestamp, input] : [timestamp, input, event]);
    return contents;
  };
  const aggregateOf = (events: readonly Kept[], key: string, window: WindowBounds): unknown => {
    if (events.length === 0) return inner.emptyValue();
    let contents: unknown;
    for (const [index, [, input]] of events.entries()) {
      contents = index === 0 ? inner.start(fromStored(input)) : inner.add(contents, fromStored(input));
    }
    return inner.result(contents, key, window);
  };
  const aggregator: Aggregator<Event, unknown, Contents> & { holdsNothing(contents: Contents): boolean } = {
    kind: `${inner.kind} with a ${rule.kind} evictor`,
    fallible: false,
    storage: keptStorage,
    extract(event, timestamp): Json[] {
      const input = toStored(inner.extract(event, timestamp), 'The event');
      return rule.readsEvents ? [input, toStored(event, 'The event')] : [input];
    },
    start: (timed) => add({ events: [] }, timed),
    add,
    merge(into, from): Contents {
      for (const event of from.events) into.events.push(event);
      return into;
    },
    // A result is asked for once at each firing, of a cell that is ready to change.
    result(contents, key, window): unknown {
      if (!after) evict(contents);
      try {
        return aggregateOf(contents.events, key, window);
      } finally {
        // Even after an error, or the event that caused it would spoil every result from now on.
        if (after) evict(contents);
      }
    },
    emptyValue: () => inner.emptyValue(),
    holdsNothing: (contents) => contents.events.length === 0,
  };
  return aggregator;
}

/** Runs of the old events, each as the number that stay and then the number that go; and the new events. */
type Changes = [runs: number[], added: Kept[]];

const keptStorage: ContentsStorage<Contents, { readonly events: Kept[]; readonly length: number }> = {
  save: ({ events }) => [...events] as unknown as Json,
  load: (saved) => ({ events: [...(saved as unknown as Kept[])] }),
  mark: ({ events }) => ({ events, length: events.length }),
  rollBack(_contents, { events, length }): Contents {
    events.length = length;
    return { events };
  },
  saveSince({ events }, old): Json {
    if (events === old.events) return [[], events.slice(old.length)] as unknown as Json;
    const runs: number[] = [];
    let stayed = 0;
    for (let index = 0; index < old.length; ) {
      const [runStart, stayedBefore] = [index, stayed];
      for (; index < old.length && old.events[index] === events[stayed]; index++) stayed++;
      while (index < old.length && old.events[index] !== events[stayed]) index++;
      runs.push(stayed - stayedBefore, index - runStart - (stayed - stayedBefore));
    }
    return [runs, events.slice(stayed)] as unknown as Json;
  },
  loadOnto(contents, saved): Contents {
    const [runs, added] = saved as unknown as Changes;
    const events = runs.length === 0 ? contents.events : [];
    for (let run = 0, index = 0; run < runs.length; run += 2) {
      for (const end = index + (runs[run] as number); index < end; index++) events.push(contents.events[index] as Kept);
      index += runs[run + 1] as number;
    }
    for (const event of added) events.push(event);
    return { events };
  },
};
