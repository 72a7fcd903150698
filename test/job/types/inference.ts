// Compiled by types.test.ts, and never run. Each `@ts-expect-error` fails if the types let its mistake through.
import {
  calendar,
  combine,
  continuousEventTimeTrigger,
  count,
  countEvictor,
  countTrigger,
  csv,
  type Duration,
  defineJob,
  defineProcess,
  deltaEvictor,
  globalWindow,
  type Job,
  type JobOptions,
  json,
  max,
  type ProcessContext,
  session,
  sliding,
  sum,
  topBy,
  tumbling,
  type WindowAssigner,
} from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function valueIn<Event, Value, Sent>(job: Job<Event, Value, Sent>): Value;
declare function exactly<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void;

interface Order {
  at: number;
  zone: string;
  lines: { category: string; product: string; price: number }[];
}
const input = csv({ amount: 'number', area: 'string' });
const base = { name: 'typed', input, window: tumbling('1h') };

// From the input to the last stage.
const bestSellers = defineJob({
  name: 'best-sellers',
  input: json<Order>().flatMap((order) => order.lines.map((line) => ({ ...line, at: order.at, zone: order.zone }))),
  key: (line) => [line.category, line.product],
  eventTime: { of: (line) => line.at, maxOutOfOrder: '30s' },
  window: calendar('day', { timeZone: (line) => line.zone }),
  trigger: continuousEventTimeTrigger('1m'),
  aggregate: sum((line) => line.price, { decimals: 2 }),
})
  .having((total, { keyParts }) => total > keyParts[0].length)
  .next({
    key: (sales) => sales.keyParts[0],
    aggregate: topBy(
      10,
      (sales) => sales.value,
      (sales) => ({ product: sales.keyParts[1], revenue: sales.value }),
    ),
  });
exactly<{ product: string; revenue: number }[]>()(valueIn(bestSellers));
createTestDriver(bestSellers).send({ at: 0, zone: 'UTC', lines: [] });
exactly<number | null>()(
  valueIn(bestSellers.next({ window: session((top) => top.value.length), aggregate: max((top) => top.value.length) })),
);
// @ts-expect-error: this key is not an array
bestSellers.next({ key: (top) => top.keyParts[0], aggregate: count() });
// @ts-expect-error
bestSellers.having((top) => top > 1);

// Windows and evictors that read the event.
defineJob({ ...base, window: session((sale) => sale.amount, { maxLength: '1h' }), aggregate: count() });
defineJob({
  ...base,
  window: calendar('month', { timeZone: 'UTC' }),
  evictor: countEvictor(2),
  aggregate: sum((sale) => sale.amount),
});
defineJob({ ...base, evictor: deltaEvictor(1, (sale, last) => last.amount - sale.amount), aggregate: count() });
// @ts-expect-error
defineJob({ ...base, window: session((sale) => sale.gap), aggregate: count() });
// @ts-expect-error
defineJob({ ...base, window: calendar('day', { timeZone: (sale) => sale.amount }), aggregate: count() });
// @ts-expect-error
defineJob({ ...base, evictor: deltaEvictor(1, (sale) => sale.price), aggregate: count() });

// With no input, nothing narrows the event.
defineJob({
  name: 'loose',
  key: (event) => event.id,
  window: calendar('day'),
  evictor: countEvictor(1),
  aggregate: sum((event) => event.n),
});
defineJob({
  name: 'loose',
  key: (event) => [event.a, event.b],
  window: session((event) => event.gap),
  aggregate: count(),
}).next({
  key: (result) => result.keyParts[1],
  window: globalWindow(),
  trigger: countTrigger(1),
  aggregate: count(),
});

// A value may be null only where a window may be empty.
exactly<number>()(valueIn(defineJob({ ...base, aggregate: max((sale) => sale.amount) })));
exactly<{ n: number; most: number | null }>()(
  valueIn(
    defineJob({ ...base, reportEmptyFor: '1d', aggregate: combine({ n: count(), most: max((sale) => sale.amount) }) }),
  ),
);

// A process names what it emits once.
const unpaid = defineProcess({
  name: 'unpaid',
  input: json<{ id: string; paid: boolean }>(),
  key: (event) => event.id,
  onEvent(event, context) {
    if (event.paid) return context.valueState('due').clear();
  },
  onEventTime(_time, context: ProcessContext<{ unpaid: string; at: Date }>) {
    context.emit({ unpaid: context.key, at: new Date() });
  },
  // @ts-expect-error
  onProcessingTime: (_time, context) => context.emit(1),
});
exactly<{ unpaid: string; at: string }>()(valueIn(unpaid));
exactly<number>()(
  valueIn(defineProcess({ name: 'p', onEvent: (event, context: ProcessContext<number>) => context.emit(event.n) })),
);
unpaid.next({ key: (alert) => alert.value.unpaid, window: tumbling('1h'), aggregate: count() });

// A wrong duration does not compile where it is a literal.
// @ts-expect-error
tumbling('1 hour');
// @ts-expect-error
sliding('1h', '5 m');
// @ts-expect-error
session('30m', { maxLength: '1mo' });
// @ts-expect-error
continuousEventTimeTrigger('10');
defineJob({
  ...base,
  // @ts-expect-error
  eventTime: { of: () => 0, maxOutOfOrder: '30 seconds' },
  allowedLateness: '1m',
  aggregate: count(),
});
// @ts-expect-error
defineJob({ ...base, reportEmptyFor: '1w', aggregate: count() });
// @ts-expect-error
defineProcess({ name: 'p', expireAfter: '1 day', onEvent() {} });

// What compiled before these checks still does.
declare const text: string;
declare const minutes: number;
declare const duration: Duration;
export const windows: WindowAssigner[] = [
  tumbling(text, { offset: '-8h' }),
  sliding('1.5d', `${minutes}m`),
  session(`${text}s`),
  session(duration),
  calendar('week'),
  ...['1m', '2m'].map(session),
];
export const wrapped = <Size extends Duration>(size: Size): WindowAssigner => tumbling(size);
export const size: Parameters<typeof tumbling>[0] = text;
type Sale = { amount: number; area: string };
const options: JobOptions<Sale, number> = { ...base, allowedLateness: text, aggregate: max((sale) => sale.amount) };
export const annotated: Job<Sale, number> = defineJob(options);
export const explicit = defineJob<Sale, number>({
  ...base,
  key: (sale) => [sale.area],
  reportEmptyFor: '1d',
  aggregate: count(),
});
export const jobs: Job[] = [bestSellers, unpaid, annotated];
export const keyed: Job<Sale, number> = defineJob({ ...base, key: (sale) => [sale.area, 1], aggregate: count() });
export const generic = <Event>(own: JobOptions<Event, number>): Job<Event, number> => defineJob(own);
export const derived: Omit<JobOptions<Sale, number>, 'name'> = options;
