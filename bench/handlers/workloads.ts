import { readFileSync } from 'node:fs';
import { Random } from '../../src/account/random.ts';
import type { Traffic } from '../../src/cost/traffic.ts';
import { count, csv, defineJob, type Job, type JobOptions, tumbling } from '../../src/index.ts';

export interface Action {
  readonly user: string;
  readonly item: string;
  readonly category: string;
  readonly behaviour: string;
  readonly time: number;
}

export const MINUTE_MS = 60_000;
export const HOUR_MS = 60 * MINUTE_MS;
/** On the hour. */
export const START = Date.UTC(2026, 0, 1);

const ACTIONS = 110_300;
const FIRST_ACTION_SECONDS = 1_511_658_000;
const ACTIONS_SPAN_SECONDS = 8000;

/** By default an hourly count by item, with the default trigger. */
export function actionsJob(options: Partial<JobOptions<Action, unknown>> = {}): Job {
  return defineJob<Action, unknown>({
    name: 'actions',
    input: csv({ user: 'string', item: 'string', category: 'string', behaviour: 'string', time: 'epoch-seconds' }),
    key: (action: Action): string => action.item,
    eventTime: { of: (action: Action): number => action.time },
    window: tumbling('1h'),
    aggregate: count(),
    ...options,
  });
}

/** A different id for each number below ten million, in no order, so that ids compress no better than real ones. */
export function idOf(index: number): number {
  const prime = 9_999_991;
  const square = (value: number): number =>
    value * 2 < prime ? (value * value) % prime : prime - ((value * value) % prime);
  return square((square((index + 1_234_567) % prime) + 7_654_321) % prime);
}

/** Live actions at 1,000 a second on each shard. The user and the item go round `keys` different ids. */
export function liveActions(keys: number, total?: number, shards = 1): Traffic {
  const text = (index: number, arrivalTime: number): string => {
    const id = idOf(index % keys);
    return `${id},${id},1464116,pv,${Math.floor(arrivalTime / 1000)}`;
  };
  return { shards, rate: 1000 * shards, count: total, text };
}

/** The same until every key has had an action, and from then on each action's key is any of them, at random. */
export function scatteredActions(keys: number): Traffic {
  const live = liveActions(keys);
  const random = new Random(4);
  const text = (index: number, arrivalTime: number): string =>
    live.text(index < keys ? index : Math.floor(random.next() * keys), arrivalTime);
  return { ...live, text };
}

/** Orders for the area-sales example, each in one of `areas` at random. */
export function orderText(areas: number): Traffic['text'] {
  const random = new Random(2);
  const pick = (choices: number): number => Math.floor(random.next() * choices);
  return (index: number, arrivalTime: number): string =>
    `o${index},${arrivalTime},g${pick(1000)},${(1 + pick(20_000)) / 100},area-${idOf(pick(areas))}`;
}

/** The lines of a file of actions in time order or, with no path, generated ones shaped like Taobao's UserBehavior. */
export function actionLines(path?: string): string[] {
  if (path !== undefined) return readFileSync(path, 'utf8').split(/\r?\n/).filter(Boolean);
  const random = new Random(3);
  const skewed = (choices: number, power: number): number => Math.floor(choices * random.next() ** power);
  // Ranks are spread evenly on a logarithmic scale, apart from a flat top and a thin tail.
  const category = (): number => Math.floor(4 * 1500 ** (random.next() ** 1.25));
  return Array.from({ length: ACTIONS }, (_, index): string => {
    const time = FIRST_ACTION_SECONDS + Math.floor((index * ACTIONS_SPAN_SECONDS) / ACTIONS);
    const [user, item] = [idOf(skewed(200_000, 1.5)) % 1_000_000, idOf(skewed(330_000, 2))];
    return `${user},${item},${idOf(category())},pv,${time}`;
  });
}
