import {
  type Aggregate,
  aggregate,
  collect,
  combine,
  count,
  defineJob,
  distinctCount,
  first,
  type Job,
  json,
  last,
  max,
  maxBy,
  mean,
  min,
  minBy,
  percentile,
  sum,
  topBy,
  topN,
  tumbling,
  where,
} from 'earlyfire';

/* Compiled by types.test.ts, and never run. */

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** Compiles only if the job's value has exactly the type `Expected`. */
declare function gives<Expected>(): <Event, Value>(
  job: Job<Event, Value>,
  ...mismatch: Same<Value, Expected> extends true ? [] : [never]
) => void;

type Order = { id: string; price: number; note?: string };
const base = { name: 'typed', input: json<Order>(), window: tumbling('1h') };

gives<number>()(defineJob({ ...base, aggregate: sum((order) => order.price, { decimals: 2, skipNull: true }) }));
gives<number>()(defineJob({ ...base, aggregate: min((order) => order.price) }));
gives<number>()(defineJob({ ...base, aggregate: max((order) => order.price, { skipNull: false }) }));
gives<number | null>()(defineJob({ ...base, aggregate: mean((order) => order.price, { skipNull: true }) }));
gives<number>()(defineJob({ ...base, aggregate: percentile(95, (order) => order.price) }));
gives<number | null>()(defineJob({ ...base, aggregate: percentile(5, (order) => order.price, { skipNull: true }) }));
gives<string>()(defineJob({ ...base, aggregate: first((order) => order.id) }));
gives<string | null>()(defineJob({ ...base, aggregate: first((order) => order.id, { skipNull: true }) }));
gives<string | null>()(defineJob({ ...base, aggregate: last((order) => order.note) }));
gives<Order>()(defineJob({ ...base, aggregate: minBy((order) => order.price) }));
gives<Order[]>()(defineJob({ ...base, aggregate: topBy(3, (order) => order.price) }));
gives<string[]>()(defineJob({ ...base, aggregate: collect((order) => order.id, { limit: 5 }) }));
gives<number>()(defineJob({ ...base, aggregate: where((order) => order.price > 1, count()) }));

gives<{ best: string; top: { id: string }[]; notes: { value: string; count: number }[]; own: number }>()(
  defineJob({
    ...base,
    aggregate: combine({
      best: maxBy(
        (order) => order.price,
        (order) => order.id,
      ),
      top: topBy(
        3,
        (order) => order.price,
        (order) => ({ id: order.id }),
      ),
      notes: topN(3, (order) => order.note, { weight: (order) => order.price, skipNull: true }),
      own: aggregate({ create: () => 0, add: (total, order) => total + order.price, result: (total) => total }),
    }),
  }),
);

gives<{ all: number; low: number | null; dear: { users: number; high: number | null; id: string | null } }>()(
  defineJob({
    ...base,
    aggregate: combine({
      all: max((order) => order.price),
      low: where(
        (order) => order.price < 5,
        min((order) => order.price),
      ),
      dear: where(
        (order) => order.price > 5,
        combine({
          users: distinctCount((order) => order.id),
          high: max((order) => order.price),
          id: first((order) => order.id),
        }),
      ),
    }),
  }),
);

gives<{ share: number }>()(
  defineJob({
    ...base,
    aggregate: combine(
      {
        dear: where(
          (order) => order.price > 5,
          sum((order) => order.price),
        ),
        all: sum((order) => order.price),
      },
      ({ dear, all }) => ({ share: dear / all }),
    ),
  }),
);

type Payment = { kind: 'paid'; amount: number } | { kind: 'failed'; reason: string };
gives<{ paid: number; reasons: string[] }>()(
  defineJob({
    ...base,
    input: json<Payment>(),
    aggregate: combine({
      paid: where(
        (event) => event.kind === 'paid',
        sum((event) => event.amount),
      ),
      reasons: where(
        (event) => event.kind === 'failed',
        collect((event) => event.reason),
      ),
    }),
  }),
);

// @ts-expect-error
defineJob({ ...base, aggregate: where((order) => order.cost > 1, count()) });
defineJob({
  ...base,
  aggregate: where(
    (order) => order.price > 1,
    // @ts-expect-error
    sum((order) => order.cost),
  ),
});
// @ts-expect-error
defineJob({ ...base, aggregate: sum((order) => order.price, { decimal: 2 }) });
// @ts-expect-error
defineJob({ ...base, aggregate: combine({ n: count() }, (values) => values.m) });

gives<number>()(
  defineJob({
    ...base,
    aggregate: where(
      (order) => order.price > 1,
      where(
        (order) => order.id !== '',
        sum((order) => order.price),
      ),
    ),
  }),
);
const untyped = { name: 'untyped', input: json(), window: tumbling('1h') };
gives<number | null>()(
  defineJob({
    ...untyped,
    aggregate: where(
      (event) => event.ok,
      max((event) => event.ms),
    ),
  }),
);
const dear = where(
  (order: Order) => order.price > 5,
  sum((order: Order) => order.price),
);
gives<{ dear: number }>()(defineJob({ ...base, aggregate: combine({ dear }) }));

// What compiled before aggregates had options and empty values.
const fields = [(order: Order) => order.price];
const sums: Aggregate<Order, number>[] = fields.map(sum);
gives<number>()(defineJob({ ...base, aggregate: fields.map(min)[0] ?? count() }));
gives<number>()(defineJob({ ...base, aggregate: fields.map(distinctCount)[0] ?? count() }));
const price = (order: Order) => order.price;
const mixed = [sum(price)];
mixed.push(min(price), ...sums);
const annotated: Aggregate<Order, { low: number }> = combine<Order, { low: number }>({ low: min<Order>(price) });
gives<{ low: number }>()(defineJob({ ...base, aggregate: annotated }));
gives<number | null>()(defineJob({ ...base, aggregate: where(() => true, sums[0] as Aggregate<Order, number>) }));
gives<number>()(defineJob({ ...base, aggregate: (fields.length > 0 ? sum : mean)((order) => order.price) }));
const choices = { sum, min, max, mean };
declare const choice: keyof typeof choices;
gives<number>()(defineJob({ ...base, aggregate: choices[choice]((order) => order.price) }));
gives<number>()(defineJob({ ...base, aggregate: choices[choice](price) }));
