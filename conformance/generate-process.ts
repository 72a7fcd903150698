import { Random } from '../src/account/random.ts';
import { scenarioOf } from './generate.ts';
import type { Action, Callback, Condition, ProcessScenario, TimeSpec } from './scenario.ts';

const CONDITIONS: readonly Condition[] = [
  'always',
  'always',
  'always',
  'always',
  'even',
  'has-due',
  'no-due',
  'is-due',
];

/** A process of random statements, with the script of a window job: disorder, late elements and pauses. */
export function generateProcess(seed: number, index: number): ProcessScenario {
  const random = new Random(seed, index);
  const time = index % 4 === 3 ? 'processing' : 'event';
  const { now, steps } = scenarioOf(random, {
    window: 'global',
    time,
    trigger: 'default',
    purging: false,
    lateness: false,
  });
  const ends = time === 'event' && random.chance(0.5);
  const setsPastTimers = random.chance(0.3);

  const body = (callback: Callback, ...given: Action[]): Action[] => {
    const actions = [...given];
    for (let more = random.int(0, 4); more > 0; more--) {
      const action = random.chance(0.5) ? stateAction(random) : timerAction(random, time, callback, setsPastTimers);
      actions.splice(random.int(0, actions.length), 0, action);
    }
    return actions;
  };
  const always = (does: 'add' | 'emit' | 'grant-credit'): Action => ({ when: 'always', does });
  const firstTimer = timerAction(random, time, 'onEvent', false, random.pick(['register', 'register-due']));
  return {
    time,
    process: {
      onEvent: body('onEvent', always('add'), firstTimer, ...(setsPastTimers ? [always('grant-credit')] : [])),
      onEventTime: time === 'event' ? body('onEventTime', always('emit')) : [],
      onProcessingTime: body('onProcessingTime', always('emit')),
    },
    now,
    steps: ends ? [...steps.slice(0, -2), { end: true }] : steps,
  };
}

function stateAction(random: Random): Action {
  return { when: random.pick(CONDITIONS), does: random.pick(['emit', 'emit', 'add', 'clear-total', 'clear-due']) };
}

function timerAction(
  random: Random,
  time: TimeSpec,
  callback: Callback,
  setsPastTimers: boolean,
  does = random.pick(['register', 'register-due', 'delete', 'delete-due'] as const),
): Action {
  const domain = time === 'event' && random.chance(0.65) ? 'event' : 'processing';
  const when = random.pick(CONDITIONS);
  if (does === 'delete-due') return { when, does, domain };
  const isOwnTimer = callback === (domain === 'event' ? 'onEventTime' : 'onProcessingTime');
  // Flink's test clock jumps to its target before it runs timers, so a processing-time timer does not read it.
  let from: 'timestamp' | 'watermark' | 'clock' = isOwnTimer ? 'timestamp' : 'clock';
  if (domain === 'event') {
    from =
      callback === 'onProcessingTime' ? 'watermark' : random.pick(['timestamp', 'timestamp', 'watermark'] as const);
  }
  if (!isOwnTimer) return { when, does, domain, from, delay: random.int(-3, 12) };
  // A timer that could always set one no later than itself would never finish.
  if (setsPastTimers && random.chance(0.6)) return { when: 'credit', does, domain, from, delay: random.int(-4, 0) };
  return { when, does, domain, from, delay: random.int(1, 12) };
}
