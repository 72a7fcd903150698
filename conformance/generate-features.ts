import { Random } from '../src/account/random.ts';
import { COMBINATIONS, type Combination, generateWindow, lengthOf, scenarioOf } from './generate.ts';
import { type EvictorSpec, isElement, type StageSpec, type Step, type WindowScenario } from './scenario.ts';

const SESSIONS = COMBINATIONS.filter(({ window }) => window === 'session');
const CUSTOM = { window: 'global', time: 'event', trigger: 'custom', lateness: false } as const;

/** An evictor shows only where a window fires, which a global one never does by default. */
const EVICTING: readonly Combination[] = [
  ...COMBINATIONS.filter(({ window, trigger }) => window !== 'global' || trigger !== 'default'),
  { ...CUSTOM, purging: false },
  { ...CUSTOM, purging: true },
];

/** Evicting after a firing shows only in the next, so jobs that fire again and again get extra turns. */
const REFIRING = EVICTING.filter(({ trigger, purging }) => !purging && /count|continuous|custom/.test(trigger));

/** Longer than any window, gap and lateness together. */
const LONG_MS = 1000;

/** One scenario in three has dynamic gaps and no evictor. The others have an evictor, and half their sessions both. */
export function generateEvictorsAndGaps(seed: number, index: number): WindowScenario {
  const random = new Random(seed, index);
  const evicts = index % 3 !== 0;
  const combination = random.pick([SESSIONS, EVICTING, REFIRING][index % 3] as readonly Combination[]);
  let scenario = scenarioOf(random, combination);
  if (evicts) scenario = { ...scenario, evictor: generateEvictor(random, lengthOf(scenario.window)) };
  const { window } = scenario;
  if (window.kind === 'session' && (!evicts || random.chance(0.5))) {
    scenario = { ...scenario, window: { ...window, dynamic: true }, steps: withGaps(random, scenario, window.gap) };
  }
  return closed(random, scenario);
}

/**
 * Gives each element a gap. None may start and end where earlier ones of its key do: Flink loses a merged session's
 * elements when a new one proposes exactly that session's bounds.
 */
function withGaps(random: Random, { window, now, steps }: WindowScenario, typicalMs: number): Step[] {
  // Mostly short gaps leave many sessions for a long one to join.
  const usual = random.chance(0.5) ? [1, typicalMs, typicalMs, 2 * typicalMs] : [1, 1, 1, 1, 2, 2];
  const earlier: { key: string; start: number; end: number }[] = [];
  let clock = now;
  return steps.map((step): Step => {
    if ('processingTime' in step) clock = step.processingTime;
    if (!isElement(step)) return step;
    const start = window.time === 'event' ? step.ts : clock;
    const ofKey = earlier.filter(({ key }) => key === step.key);
    let gap = random.pick([...usual, random.int(1, 2 * typicalMs), random.int(1, 5 * typicalMs)]);
    if (ofKey.some((other) => other.start === start)) while (ofKey.some(({ end }) => end === start + gap)) gap++;
    earlier.push({ key: step.key, start, end: start + gap });
    return { ...step, gap };
  });
}

function generateEvictor(random: Random, lengthMs: number): EvictorSpec {
  const kind = random.pick(['count', 'time', 'delta'] as const);
  const short = Math.ceil(lengthMs / 2);
  // A threshold of 0 or less evicts the last element too, which can leave a window empty.
  const limits = { count: random.int(1, 4), time: random.int(1, short), delta: random.int(-1, short) };
  return { kind, limit: limits[kind], after: random.chance(0.5) };
}

/**
 * Flink counts every pane as a new event, so the engines can agree only where that is right: each window has one
 * pane, or each is purged. Three scenarios in four have default triggers, and the others purge.
 */
export function generateStages(seed: number, index: number): WindowScenario {
  const random = new Random(seed, index);
  const kinds = ['tumbling', 'sliding', 'session'] as const;
  const purging = index % 4 === 3;
  const trigger = purging ? random.pick(['event-time', 'continuous-event-time', 'count'] as const) : 'default';
  // A late pane fires the second stage at once, so it must come from an element: timers of one time have no order.
  const lateness = purging && trigger !== 'continuous-event-time' && random.chance(0.5);
  const scenario = scenarioOf(random, { window: random.pick(kinds), time: 'event', trigger, purging, lateness });
  const sharesWindows = scenario.window.kind === 'tumbling' && !purging && random.chance(0.4);
  const next: StageSpec = {
    window: sharesWindows ? undefined : generateWindow(random, { window: random.pick(kinds), time: 'event' }),
    keys: random.pick([
      { a: '', b: '', c: '' },
      { a: 'a', b: 'b', c: 'c' },
      { a: 'x', b: 'y', c: 'x' },
    ]),
    drops: random.pick([undefined, undefined, 'filter', 'having'] as const),
    aggregate: random.pick(['sum', 'top', 'aggregate', 'process'] as const),
  };
  return closed(random, { ...scenario, next });
}

/** Ends the script with the end of input, or with times after every window. */
function closed(random: Random, scenario: WindowScenario): WindowScenario {
  const { window, trigger, steps } = scenario;
  // At the end of input Flink drops processing-time windows, and ticks on a global window for ever.
  const canEnd = window.time === 'event' && !(window.kind === 'global' && trigger.kind === 'continuous-event-time');
  if (canEnd && random.chance(0.4)) return { ...scenario, steps: [...steps.slice(0, -2), { end: true }] };
  if (window.kind === 'global') return scenario;
  const later = steps.slice(-2).flatMap((step): Step[] => {
    if ('watermark' in step) return [{ watermark: step.watermark + LONG_MS }];
    return 'processingTime' in step ? [{ processingTime: step.processingTime + LONG_MS }] : [];
  });
  return { ...scenario, steps: [...steps, ...later] };
}
