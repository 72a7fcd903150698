import type { Random } from '../../src/account/random.ts';
import { PARTS, type PartName } from './aggregates.ts';

export type WindowKind = 'tumbling' | 'sliding' | 'calendar' | 'session' | 'global' | 'process';

/** What follows or changes a window's firings. A seed has at most one, so that the reference model stays plain. */
type Extra = 'having' | 'evictor' | 'empty windows' | 'stage' | 'roll-up';

/** A job as plain data. `jobOf` builds it, and the checks reason from it. */
export interface Design {
  readonly window: WindowKind;
  /** A window's size, a session's gap, or the period of a process's timers. */
  readonly sizeMs: number;
  readonly slideMs: number;
  readonly hasDynamicGap: boolean;
  readonly maxLengthMs: number | undefined;
  readonly expireAfterMs: number | undefined;
  readonly inOrder: boolean;
  /** Undefined in processing time. */
  readonly time: EventTimeDesign | undefined;
  readonly latenessMs: number;
  readonly trigger: 'default' | 'event ticks' | 'clock ticks' | 'count';
  readonly skipUnchanged: boolean;
  readonly extra: Extra | undefined;
  readonly evictor: { readonly by: 'count' | 'time' | 'delta'; readonly after: boolean };
  readonly parts: readonly PartName[];
  readonly idsBy: 'collect' | 'topN';
  readonly hasArrayKey: boolean;
  readonly hasFlatMap: boolean;
  readonly hasEventId: boolean;
  readonly partitions: number;
}

export interface EventTimeDesign {
  readonly boundMs: number;
  /** Undefined is the default, with which the clock waits for uploads. */
  readonly idleTimeout: number | false | undefined;
  readonly followClock: boolean;
}

/** What the rest of a scenario asks of its job. */
export interface Needs {
  readonly hasNoClock: boolean;
  readonly hasEventTime: boolean;
  readonly hasEventId: boolean;
  /** It runs for a day, and so must do nothing every few seconds. */
  readonly isLong: boolean;
  /** It takes a shard for silent soon, and so asks about it often. */
  readonly isHasty: boolean;
  /** Every millisecond of the watermark decides which events are late. */
  readonly isInOrder: boolean;
}

const KINDS: readonly WindowKind[] = [
  ...(['tumbling', 'tumbling', 'tumbling', 'sliding', 'sliding', 'session', 'session'] as const),
  ...(['calendar', 'global', 'process', 'process'] as const),
];
const EXTRAS: Record<WindowKind, readonly Extra[]> = {
  tumbling: ['having', 'evictor', 'empty windows', 'stage', 'roll-up'],
  sliding: ['having', 'evictor', 'empty windows', 'stage'],
  calendar: ['having', 'stage'],
  session: ['evictor', 'roll-up'],
  global: ['evictor'],
  process: ['roll-up'],
};

export function drawDesign(random: Random, needs: Needs): Design {
  const window = needs.isInOrder ? 'process' : random.pick(KINDS);
  const slideMs = random.pick([10_000, 20_000]);
  const sizeMs = slideMs * (window === 'session' ? 1 : random.int(2, 3));
  const time = needs.hasEventTime || random.chance(0.82) ? drawTime(random, needs) : undefined;
  const extra = random.chance(0.45) ? random.pick(EXTRAS[window]) : undefined;
  const triggers: Design['trigger'][] = ['default', 'default', 'count'];
  if (time !== undefined) triggers.push('event ticks');
  if (!needs.hasNoClock) triggers.push('clock ticks');
  const canExpire = window === 'global' || window === 'process';
  // Ticks that repeat themselves would go on for as long as the window stays open.
  const staysOpen = needs.isLong || window === 'calendar' || window === 'global' || time?.followClock === false;
  return {
    window,
    sizeMs,
    slideMs,
    hasDynamicGap: window === 'session' && random.chance(0.3),
    maxLengthMs: window === 'session' && random.chance(0.3) ? sizeMs * random.int(1, 2) : undefined,
    expireAfterMs: canExpire && random.chance(0.6) ? sizeMs + slideMs : undefined,
    inOrder: window === 'process' && time !== undefined && (needs.isInOrder || random.chance(0.5)),
    time,
    latenessMs: time !== undefined && !canExpire && random.chance(0.25) ? random.pick([5000, 45_000]) : 0,
    trigger: window === 'process' ? 'default' : random.pick(triggers),
    skipUnchanged: staysOpen || random.chance(0.2),
    extra,
    evictor: { by: random.pick(['count', 'time', 'delta']), after: random.chance(0.5) },
    parts: (Object.keys(PARTS) as PartName[]).filter(() => random.chance(0.25)),
    idsBy: random.pick(['collect', 'topN']),
    hasArrayKey: random.chance(0.2),
    hasFlatMap: random.chance(0.2),
    hasEventId: needs.hasEventId || random.chance(0.3),
    partitions: extra === 'stage' || extra === 'roll-up' ? 1 : random.pick([1, 1, 1, 2]),
  };
}

export function hasLaterStage({ extra }: Design): boolean {
  return extra === 'stage' || extra === 'roll-up';
}

function drawTime(random: Random, { hasNoClock, isLong, isHasty }: Needs): EventTimeDesign {
  const followClock = !hasNoClock && random.chance(0.75);
  if (isHasty) return { boundMs: 1000, idleTimeout: 5000, followClock };
  const timeouts: EventTimeDesign['idleTimeout'][] = [5000, 30_000, undefined, undefined];
  if (!followClock && !isLong) timeouts.push(false, false);
  return { boundMs: random.pick([1000, 5000]), idleTimeout: random.pick(timeouts), followClock };
}
