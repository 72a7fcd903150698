import * as earlyfire from '../../src/index.ts';
import type { Aggregate } from '../../src/windowing/aggregates/aggregator.ts';
import type { WindowAssigner } from '../../src/windowing/windows/assigner.ts';
import { PARTS } from './aggregates.ts';
import { type Design, hasLaterStage } from './design.ts';
import type { Event } from './event.ts';

/** Every result names its events. Any other field is one of `PARTS`. */
export interface Value {
  readonly ids: readonly number[];
  readonly total: number;
}

export interface JobSettings {
  readonly stateVersion?: number;
  /** Called for each event that is read and each value that is worked out, to make the job's code slow. */
  work?(): void;
}

/** `having` passes a total from this on. */
export const LEAST_TOTAL = 6;
/** Midnight there comes a minute into each seed. */
export const ZONE = { name: 'America/Los_Angeles', behindUtcMs: 8 * 3_600_000 };

const { collect, combine, sum } = earlyfire;

export function gapOf({ sizeMs, hasDynamicGap }: Design, event: Event): number {
  return hasDynamicGap && event.amount % 2 === 0 ? sizeMs / 4 : sizeMs;
}

export function jobOf(design: Design, { stateVersion = 1, work }: JobSettings = {}): earlyfire.Job {
  const { time, extra, sizeMs } = design;
  const common = {
    name: 'simulated',
    stateVersion,
    input: (design.hasFlatMap
      ? earlyfire.json<{ events: Event[] }>().flatMap(({ events }) => events)
      : undefined) as undefined,
    filter(event: Event): boolean {
      work?.();
      return event.keep;
    },
    key: (event: Event) => (design.hasArrayKey ? [event.key, 7] : event.key),
    eventTime: time && {
      of: (event: Event): number => event.time,
      maxOutOfOrder: time.boundMs,
      idleTimeout: time.idleTimeout,
      followClock: time.followClock,
    },
    eventId: design.hasEventId ? (event: Event): number => event.id : undefined,
    partitions: design.partitions,
  };
  const first: earlyfire.Job<Event, Value> =
    design.window === 'process'
      ? earlyfire.defineProcess<Event, Value>({ ...common, ...processOf(design) })
      : earlyfire.defineJob<Event, Value>({ ...common, ...windowsOf(design), aggregate: aggregateOf(design, work) });

  if (extra === 'having') return first.having(({ total }) => total >= LEAST_TOTAL);
  if (!hasLaterStage(design)) return first;
  const parts = {
    lists: collect(({ value }: earlyfire.Result<Value>) => value.ids),
    total: sum(({ value }: earlyfire.Result<Value>) => value.total),
  };
  return first.next({
    window: extra === 'roll-up' ? earlyfire.tumbling(2 * sizeMs) : undefined,
    aggregate: combine(parts, ({ lists, total }) => ({ ids: lists.flat(), total })),
  });
}

function aggregateOf({ parts, idsBy }: Design, work: JobSettings['work']): Aggregate<Event, Value> {
  const idOf = (event: Event): number => event.id;
  const ranked = combine({ ranks: earlyfire.topN(1000, idOf) }, ({ ranks }) =>
    ranks.flatMap(({ value, count }): number[] => Array(count).fill(value)),
  );
  const all = {
    ...Object.fromEntries(parts.map((name) => [name, PARTS[name].aggregate])),
    ids: idsBy === 'collect' ? collect(idOf) : ranked,
    total: sum((event: Event) => event.amount),
  };
  return combine(all, (value) => {
    work?.();
    return value;
  });
}

function windowsOf(design: Design): Omit<earlyfire.JobOptions<Event, Value>, 'name' | 'aggregate'> {
  const { sizeMs, slideMs, extra } = design;
  const { by, after } = design.evictor;
  const triggers = {
    default: undefined,
    count: earlyfire.countTrigger(2),
    'event ticks': earlyfire.continuousEventTimeTrigger(slideMs),
    'clock ticks': earlyfire.continuousProcessingTimeTrigger(slideMs),
  };
  const evictors = {
    count: earlyfire.countEvictor(2, { after }),
    time: earlyfire.timeEvictor(sizeMs / 4, { after }),
    delta: earlyfire.deltaEvictor(4, (a: Event, b: Event) => Math.abs(a.amount - b.amount), { after }),
  };
  return {
    window: windowOf(design),
    trigger: triggers[design.trigger],
    evictor: extra === 'evictor' ? evictors[by] : undefined,
    reportEmptyFor: extra === 'empty windows' ? sizeMs : undefined,
    allowedLateness: design.latenessMs,
    skipUnchanged: design.skipUnchanged,
    onClose: 'always',
  };
}

function windowOf(design: Design): WindowAssigner<Event> {
  const { window, sizeMs, maxLengthMs: maxLength } = design;
  if (window === 'tumbling') return earlyfire.tumbling(sizeMs);
  if (window === 'sliding') return earlyfire.sliding(sizeMs, design.slideMs);
  if (window === 'calendar') return earlyfire.calendar('day', { timeZone: ZONE.name });
  if (window === 'global') return earlyfire.globalWindow({ expireAfter: design.expireAfterMs });
  if (!design.hasDynamicGap) return earlyfire.session(sizeMs, { maxLength });
  return earlyfire.session((event: Event) => gapOf(design, event), { maxLength });
}

/** It keeps a key's events, and gives them out at the end of each period. */
function processOf({
  time,
  sizeMs,
  inOrder,
  expireAfterMs,
}: Design): Omit<earlyfire.ProcessOptions<Event, Value>, 'name'> {
  const giveOut = (_time: number, context: earlyfire.ProcessContext<Value>): void => {
    const held = context.valueState<Value>('held');
    const value = held.get();
    if (value !== undefined) context.emit(value);
    held.clear();
  };
  return {
    inOrder,
    expireAfter: expireAfterMs,
    onEvent({ id, amount }, context): void {
      const held = context.valueState<Value>('held');
      const { ids, total } = held.get() ?? { ids: [], total: 0 };
      held.set({ ids: [...ids, id], total: total + amount });
      // Only expiry takes this away.
      if (expireAfterMs !== undefined) context.valueState<number>('last').set(id);
      const due = context.timestamp - (context.timestamp % sizeMs) + sizeMs - 1;
      if (time === undefined) context.registerProcessingTimeTimer(due);
      else context.registerEventTimeTimer(due);
    },
    onEventTime: time && giveOut,
    onProcessingTime: giveOut,
  };
}
