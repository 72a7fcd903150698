import { Random } from '../src/account/random.ts';
import type { AggregateSpec, Step, TimeSpec, TriggerSpec, WindowScenario, WindowSpec } from './scenario.ts';

/** A point in the space of jobs. The numbers that fill it in are random. */
export interface Combination {
  readonly window: WindowSpec['kind'];
  readonly time: TimeSpec;
  readonly trigger: TriggerSpec['kind'];
  readonly purging: boolean;
  readonly lateness: boolean;
  /** A whole number of slides, and a built-in aggregate. */
  readonly sliceable?: boolean;
}

const TRIGGERS: readonly TriggerSpec['kind'][] = [
  'default',
  'event-time',
  'processing-time',
  'continuous-event-time',
  'continuous-processing-time',
  'count',
  'delta',
];

export const BUILT_IN_AGGREGATES: readonly AggregateSpec[] = ['sum', 'top'];
const AGGREGATES: readonly AggregateSpec[] = [...BUILT_IN_AGGREGATES, 'reduce', 'aggregate', 'process'];

/** Element n has the value 2^n, so a sum names exactly the elements in it. Sums must stay below 2^53. */
const MOST_STEPS = 48;
const EPOCH_SIZED_MS = 1_700_000_000_000;

function bothEnginesAccept({ window, time, trigger, purging, lateness }: Combination): boolean {
  // earlyfire refuses these: without event time, they could never have an effect.
  if (time === 'processing' && (lateness || trigger.endsWith('event-time'))) return false;
  // Both refuse a trigger that cannot merge.
  if (window === 'session' && trigger === 'delta') return false;
  // Flink's end-of-window triggers take time windows only, and earlyfire has no name for the one that never fires.
  if (window !== 'global') return true;
  return trigger !== 'event-time' && trigger !== 'processing-time' && !(trigger === 'default' && purging);
}

export const COMBINATIONS: readonly Combination[] = (['tumbling', 'sliding', 'session', 'global'] as const)
  .flatMap((window) => (['event', 'processing'] as const).map((time) => ({ window, time })))
  .flatMap((partial) => TRIGGERS.map((trigger) => ({ ...partial, trigger })))
  .flatMap((partial) => [false, true].map((purging) => ({ ...partial, purging })))
  .flatMap((partial) => [false, true].map((lateness) => ({ ...partial, lateness })))
  .filter(bothEnginesAccept);

const PLAIN_SLIDING = { window: 'sliding', trigger: 'default', purging: false, lateness: false } as const;

/** Plain sliding windows get extra turns: where it can, earlyfire computes them from slices, which Flink does not. */
const ROTATION: readonly Combination[] = [
  ...COMBINATIONS,
  ...Array<Combination>(18).fill({ ...PLAIN_SLIDING, time: 'event', sliceable: true }),
  ...Array<Combination>(4).fill({ ...PLAIN_SLIDING, time: 'event' }),
  ...Array<Combination>(2).fill({ ...PLAIN_SLIDING, time: 'processing' }),
];

/** Scenario `index` of `seed`. Consecutive indexes go through every combination in turn. */
export function generateScenario(seed: number, index: number): WindowScenario {
  return scenarioOf(new Random(seed, index), ROTATION[index % ROTATION.length] as Combination);
}

/** Its last two steps close every time window. */
export function scenarioOf(random: Random, combination: Combination): WindowScenario {
  const window = generateWindow(random, combination);
  const lengthMs = lengthOf(window);
  const allowedLateness = combination.lateness ? random.pick([1, lengthMs, random.int(1, 3 * lengthMs)]) : 0;
  const origin = random.pick([0, 0, -random.int(1, 3 * lengthMs), -500, EPOCH_SIZED_MS + random.int(0, 99)]);
  // Mostly live data, with the clock near the timestamps. Otherwise a replay, or a producer whose clock is ahead.
  const skewMs = random.pick([0, 0, 0, random.int(0, lengthMs), 1_000, -2 * lengthMs]);
  const now = Math.max(0, origin + skewMs);
  return {
    window,
    trigger: generateTrigger(random, combination, lengthMs),
    allowedLateness,
    aggregate: random.pick(combination.sliceable ? BUILT_IN_AGGREGATES : AGGREGATES),
    now,
    steps: generateSteps(random, { window, allowedLateness, origin, now }),
  };
}

export function generateWindow(
  random: Random,
  { window: kind, time, sliceable }: Pick<Combination, 'window' | 'time' | 'sliceable'>,
): WindowSpec {
  const offsetBelow = (limit: number): number => (random.chance(0.5) ? 0 : random.int(1 - limit, limit - 1));
  switch (kind) {
    case 'tumbling': {
      const size = random.int(1, 20);
      return { kind, time, size, offset: offsetBelow(size) };
    }
    case 'sliding': {
      const slide = random.int(1, 10);
      const whole = slide * random.int(1, 6);
      const size = sliceable ? whole : random.pick([whole, random.int(slide, 30), random.int(1, slide)]);
      return { kind, time, size, slide, offset: offsetBelow(slide) };
    }
    case 'session':
      return { kind, time, gap: random.int(1, 12) };
    case 'global':
      return { kind, time };
  }
}

function generateTrigger(random: Random, { trigger: kind, purging }: Combination, lengthMs: number): TriggerSpec {
  switch (kind) {
    case 'continuous-event-time':
    case 'continuous-processing-time':
      return { kind, purging, interval: random.int(1, random.chance(0.75) ? lengthMs : 3 * lengthMs) };
    case 'count':
      return { kind, purging, count: random.int(1, 4) };
    case 'delta':
      return { kind, purging, threshold: random.int(0, Math.ceil(lengthMs / 3)) };
    case 'custom':
      return { kind, purging, delay: random.int(0, 3 * lengthMs) };
    default:
      return { kind, purging };
  }
}

/** The scale on which times should move for a window to hold a few elements. */
export function lengthOf(window: WindowSpec): number {
  if (window.kind === 'global') return 10;
  if (window.kind === 'session') return window.gap;
  return window.kind === 'sliding' ? Math.max(window.size, window.slide) : window.size;
}

interface Setting {
  readonly window: WindowSpec;
  readonly allowedLateness: number;
  /** Where the timestamps start. */
  readonly origin: number;
  readonly now: number;
}

/** The last instant of a window that holds `time`. Faults gather within a millisecond of these. */
function windowEdge(random: Random, window: WindowSpec, time: number): number {
  if (window.kind === 'global') return time;
  if (window.kind === 'session') return time + window.gap - 1;
  const slide = window.kind === 'sliding' ? window.slide : window.size;
  const slidesBack = random.int(0, Math.floor((window.size - 1) / slide));
  return (Math.floor((time - window.offset) / slide) - slidesBack) * slide + window.offset + window.size - 1;
}

/** Watermarks only rise, since Flink passes no other kind to an operator. The clock rises or stands still. */
function generateSteps(random: Random, { window, allowedLateness, origin, now }: Setting): Step[] {
  const lengthMs = lengthOf(window);
  const inEventTime = window.time === 'event';
  const keys = ['a', 'b', 'c'].slice(0, random.pick([1, 1, 2, 3]));
  const strideMs = Math.ceil(lengthMs / random.pick([1, 2, 4]));
  const steps: Step[] = [];
  const seen: number[] = [];
  let front = origin;
  let clock = now;
  let watermark = origin - 4 * lengthMs;

  const recent = (): number => (seen.length > 0 ? random.pick(seen.slice(-5)) : front);
  const nearEdge = (time: number): number => windowEdge(random, window, time) + random.pick([-1, 0, 0, 1, 1, 2]);
  const ahead = (): number => front + random.int(0, strideMs);
  const timestamps: (() => number)[] = [
    ahead,
    ahead,
    ahead,
    recent,
    (): number => nearEdge(recent()),
    (): number => recent() + random.pick([-lengthMs, lengthMs]),
    (): number => front - random.int(0, 2 * lengthMs),
    (): number => watermark - random.pick([0, allowedLateness, allowedLateness + lengthMs]) + random.int(-1, 1),
    (): number => (random.chance(0.25) ? front + random.int(lengthMs, 5 * lengthMs) : ahead()),
  ];
  const watermarks: (() => number)[] = [
    (): number => front - random.int(1, 2 * lengthMs),
    (): number => front - 1,
    (): number => nearEdge(recent()),
    (): number => nearEdge(recent()) + allowedLateness,
  ];
  const clocks: (() => number)[] = [
    (): number => clock + random.int(0, strideMs),
    (): number => clock + random.int(0, strideMs),
    (): number => nearEdge(inEventTime ? recent() : clock),
    (): number => clock + random.int(0, 3 * lengthMs),
  ];

  for (let remaining = random.int(4, MOST_STEPS); remaining > 0; remaining--) {
    if (random.chance(0.6)) {
      const ts = random.pick(timestamps)();
      steps.push({ key: random.pick(keys), value: 2 ** seen.length, ts });
      seen.push(ts);
      front = Math.max(front, ts);
    } else if (inEventTime && random.chance(0.55)) {
      watermark = Math.max(watermark + 1, random.pick(watermarks)());
      steps.push({ watermark });
    } else {
      clock = Math.max(clock, random.pick(clocks)());
      steps.push({ processingTime: clock });
    }
  }

  // Close every time window, with either kind of time first.
  const closing: Step[] = [{ processingTime: clock + 2 * lengthMs }];
  if (inEventTime) closing.push({ watermark: Math.max(front, watermark) + lengthMs + allowedLateness });
  return [...steps, ...(random.chance(0.5) ? closing : closing.reverse())];
}
