import {
  continuousEventTimeTrigger,
  countOrTimeTrigger,
  csv,
  defineJob,
  distinctCount,
  type Job,
  session,
  sliding,
  sum,
  tumbling,
} from 'earlyfire';
import type { Traffic } from './orders.ts';

interface Order {
  readonly userId: number;
  readonly itemId: number;
  readonly area: string;
  readonly cents: number;
  readonly time: number;
}

export interface Workload {
  readonly title: string;
  readonly traffic: Traffic;
  /** Workloads.java defines the same job under the same name. */
  readonly job: Job<Order, number>;
  /** The least ratio of our events per second to Flink's that we aim for. */
  readonly target?: number;
}

const BUSY_SHOP: Traffic = { users: 100_000, eventsPerSecond: 1_000 };
/** Slow enough that five million events cross a day's end. */
const MANY_VISITORS: Traffic = { users: 10_000_000, eventsPerSecond: 50 };

const orders = {
  name: 'bench',
  input: csv({ userId: 'number', itemId: 'number', area: 'string', cents: 'number', time: 'epoch-millis' }),
  eventTime: { of: (order: Order): number => order.time, maxOutOfOrder: '5s' },
} as const;
const centsByArea = { ...orders, key: (order: Order): string => order.area, aggregate: sum((o: Order) => o.cents) };
const centsByUser = { ...centsByArea, key: (order: Order): number => order.userId };
const hourlyEveryMinute = { window: tumbling('1h'), trigger: continuousEventTimeTrigger('1m') };

export const WORKLOADS = {
  'continuous-100': {
    title: 'hourly sum, fired every minute, 100 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByArea, ...hourlyEveryMinute }),
    target: 1.5,
  },
  'continuous-100k': {
    title: 'hourly sum, fired every minute, 100,000 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByUser, ...hourlyEveryMinute }),
    target: 1.5,
  },
  sessions: {
    title: 'sessions with a 5-minute gap, 100,000 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByUser, window: session('5m') }),
    target: 1,
  },
  distinct: {
    title: 'exact daily distinct users, fired every 1,000 events or 30 minutes',
    traffic: MANY_VISITORS,
    job: defineJob({
      ...orders,
      window: tumbling('1d'),
      trigger: countOrTimeTrigger({ count: 1_000, interval: '30m' }),
      aggregate: distinctCount((order: Order) => order.userId),
    }),
    target: 1.5,
  },
  tumbling: {
    title: 'hourly sum, 100 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByArea, window: tumbling('1h') }),
  },
  sliding: {
    title: 'one hour sliding by one minute, 100 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByArea, window: sliding('1h', '1m') }),
    target: 10,
  },
} as const satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

export const WORKLOAD_NAMES = Object.keys(WORKLOADS) as WorkloadName[];
