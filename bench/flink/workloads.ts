import {
  continuousEventTimeTrigger,
  countOrTimeTrigger,
  csv,
  defineJob,
  defineProcess,
  distinctCount,
  type Job,
  json,
  type ProcessContext,
  session,
  sliding,
  sum,
  topBy,
  tumbling,
} from 'earlyfire';
import type { Value } from './checksum.ts';
import type { FlatOrder, NestedOrder, Traffic } from './orders.ts';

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
  /** Workloads.java and queries.ts define the same job under the same name. */
  readonly job: Job<Order, Value> | Job<FlatOrder, Value> | Job<NestedOrder, Value>;
  /** The least ratio of our events per second to Flink's that we aim for. */
  readonly target: number;
  /** The greatest ratio of our time to DuckDB's that we aim for. */
  readonly duckDbTarget?: number;
}

const BUSY_SHOP: Traffic = { users: 100_000, eventsPerSecond: 1_000, format: 'csv' };
const BUSY_SHOP_IN_JSON: Traffic = { ...BUSY_SHOP, format: 'json' };
/** Slow enough that five million events cross a day's end. */
const MANY_VISITORS: Traffic = { users: 10_000_000, eventsPerSecond: 50, format: 'csv' };

const orders = {
  name: 'bench',
  input: csv({ userId: 'number', itemId: 'number', area: 'string', cents: 'number', time: 'epoch-millis' }),
  eventTime: { of: (order: Order): number => order.time, maxOutOfOrder: '5s' },
} as const;
const centsByArea = { ...orders, key: (order: Order): string => order.area, aggregate: sum((o: Order) => o.cents) };
const centsByUser = { ...centsByArea, key: (order: Order): number => order.userId };
const hourlyEveryMinute = { window: tumbling('1h'), trigger: continuousEventTimeTrigger('1m') };

const jsonOrders = {
  name: 'bench',
  input: json<FlatOrder>(),
  eventTime: { of: (order: FlatOrder): string => order.time, maxOutOfOrder: '5s' },
} as const;
const jsonByUser = { ...jsonOrders, key: (order: FlatOrder): string => order.userId };
const jsonCents = sum((order: FlatOrder) => order.cents);
const CENTS_PER_REWARD = 50_000;

export const WORKLOADS = {
  'continuous-100': {
    title: 'CSV: hourly sum, fired every minute, 100 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByArea, ...hourlyEveryMinute }),
    target: 2,
  },
  'continuous-100k': {
    title: 'CSV: hourly sum, fired every minute, 100,000 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByUser, ...hourlyEveryMinute }),
    target: 2,
  },
  sessions: {
    title: 'CSV: sessions with a 5-minute gap, 100,000 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByUser, window: session('5m') }),
    target: 2,
  },
  distinct: {
    title: 'CSV: exact daily distinct users, fired every 1,000 events or 30 minutes',
    traffic: MANY_VISITORS,
    job: defineJob({
      ...orders,
      window: tumbling('1d'),
      trigger: countOrTimeTrigger({ count: 1_000, interval: '30m' }),
      aggregate: distinctCount((order: Order) => order.userId),
    }),
    target: 2,
  },
  tumbling: {
    title: 'CSV: hourly sum, 100 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByArea, window: tumbling('1h') }),
    target: 2,
    duckDbTarget: 2.5,
  },
  'tumbling-100k': {
    title: 'CSV: hourly sum, 100,000 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByUser, window: tumbling('1h') }),
    target: 2,
    duckDbTarget: 2.5,
  },
  sliding: {
    title: 'CSV: one hour sliding by one minute, 100 keys',
    traffic: BUSY_SHOP,
    job: defineJob({ ...centsByArea, window: sliding('1h', '1m') }),
    target: 10,
  },
  json: {
    title: 'JSON: hourly sum, 100 keys',
    traffic: BUSY_SHOP_IN_JSON,
    job: defineJob({ ...jsonOrders, key: (order) => order.area, window: tumbling('1h'), aggregate: jsonCents }),
    target: 1.5,
    duckDbTarget: 2.5,
  },
  'json-100k': {
    title: 'JSON: hourly sum, 100,000 string keys',
    traffic: BUSY_SHOP_IN_JSON,
    job: defineJob({ ...jsonByUser, window: tumbling('1h'), aggregate: jsonCents }),
    target: 1.5,
    duckDbTarget: 2.5,
  },
  nested: {
    title: 'nested JSON: hourly sum, 100 keys',
    traffic: { ...BUSY_SHOP, format: 'nested' },
    job: defineJob({
      name: 'bench',
      input: json<NestedOrder>(),
      key: (order) => order.user.area,
      eventTime: { of: (order) => order.time, maxOutOfOrder: '5s' },
      window: tumbling('1h'),
      aggregate: sum((order) => order.payment.cents),
    }),
    target: 1.5,
  },
  'top-ten': {
    title: "JSON: each minute's top ten of 100,000 keys, in two stages",
    traffic: BUSY_SHOP_IN_JSON,
    job: defineJob({ ...jsonByUser, window: tumbling('1m'), aggregate: jsonCents }).next({
      aggregate: topBy(
        10,
        (total) => total.value,
        (total) => ({ user: total.key, cents: total.value }),
      ),
    }),
    target: 1.5,
  },
  process: {
    title: 'JSON: a process with state and timers, 100,000 keys',
    traffic: BUSY_SHOP_IN_JSON,
    // A reward a minute after each 500 dollars that a user has spent.
    job: defineProcess({
      ...jsonByUser,
      onEvent(order, context): void {
        const spent = context.valueState<number>('spent');
        const total = (spent.get() ?? 0) + order.cents;
        spent.set(total % CENTS_PER_REWARD);
        if (total >= CENTS_PER_REWARD) context.registerEventTimeTimer(context.timestamp + 60_000);
      },
      onEventTime: (time: number, context: ProcessContext<number>): void => context.emit(time),
    }),
    target: 1.5,
  },
} as const satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

export const WORKLOAD_NAMES = Object.keys(WORKLOADS) as WorkloadName[];
