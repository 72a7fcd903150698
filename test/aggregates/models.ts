import {
  aggregate,
  approxDistinctCount,
  collect,
  combine,
  count,
  distinctCount,
  first,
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
  where,
} from 'earlyfire';

/*
 * Each aggregate beside a plain function of its events, which come in order of arrival. An event is
 * `{ id, time, score, reading }`: scores are small, so that they tie, and a reading may be null or missing.
 */

const id = (event) => event.id;
const score = (event) => event.score;
const reading = (event) => event.reading;
const isOdd = (event) => event.score % 2 !== 0;
const skipNull = true;

const readings = (events) => events.map(reading).filter((value) => value != null);
const total = (values) => values.reduce((a, b) => a + b, 0);
const byTime = (events) => events.toSorted((a, b) => a.time - b.time);
const byScore = (events, sign) => byTime(events).sort((a, b) => sign * (b.score - a.score));
const ofReadings = (compute) => (events) => (readings(events).length === 0 ? null : compute(readings(events)));

function ranks(events, n, weight) {
  const counts = new Map();
  for (const event of events) counts.set(event.reading, (counts.get(event.reading) ?? 0) + weight(event));
  return [...counts]
    .filter(([value]) => value != null)
    .map(([value, times]) => ({ value, count: times }))
    .sort((a, b) => b.count - a.count || a.value - b.value)
    .slice(0, n);
}

const plain = {
  first: [() => first(id), (events) => byTime(events)[0]?.id ?? null],
  last: [() => last(id), (events) => byTime(events).at(-1)?.id ?? null],
  lastKnown: [
    () => last(reading, { skipNull }),
    (events) => byTime(events).findLast((event) => event.reading != null)?.reading ?? null,
  ],
  lastReading: [() => last(reading), (events) => byTime(events).at(-1)?.reading ?? null],
  minBy: [() => minBy(score, id), (events) => byScore(events, -1)[0]?.id ?? null],
  maxBy: [() => maxBy(score, (event) => [event.id]), (events) => (events.length ? [byScore(events, 1)[0].id] : null)],
  topBy: [() => topBy(3, score, id), (events) => byScore(events, 1).slice(0, 3).map(id)],
  collect: [() => collect(id), (events) => events.map(id)],
  collectFew: [() => collect(id, { limit: 3 }), (events) => events.slice(0, 3).map(id)],
  weighted: [() => topN(2, reading, { weight: score, skipNull }), (events) => ranks(events, 2, score)],
  topN: [() => topN(2, reading, { skipNull }), (events) => ranks(events, 2, () => 1)],
  money: [() => sum((event) => event.score / 10, { decimals: 2 }), (events) => total(events.map(score)) / 10],
  sum: [() => sum(reading, { skipNull }), (events) => total(readings(events))],
  min: [() => min(reading, { skipNull }), ofReadings((values) => Math.min(...values))],
  max: [() => max(reading, { skipNull }), ofReadings((values) => Math.max(...values))],
  mean: [() => mean(reading, { skipNull }), ofReadings((values) => total(values) / values.length)],
  distinct: [() => distinctCount(reading, { skipNull }), (events) => new Set(readings(events)).size],
  about: [() => approxDistinctCount(reading, { skipNull }), (events) => new Set(readings(events)).size],
  // Whole numbers up to 100 are not rounded, so the sketch must be exact.
  median: [
    () => percentile(50, reading, { skipNull }),
    ofReadings((values) => values.sort((a, b) => a - b)[Math.ceil(values.length / 2) - 1]),
  ],
  shaped: [
    () => combine({ odd: where(isOdd, count()), all: count() }, ({ odd, all }) => `${odd}/${all}`),
    (events) => `${events.filter(isOdd).length}/${events.length}`,
  ],
};

const own = [
  () =>
    aggregate({
      create: () => ({ ids: 0 }),
      add: (sofar, event) => Object.assign(sofar, { ids: sofar.ids + event.id }),
      merge: (a, b) => Object.assign(a, { ids: a.ids + b.ids }),
      result: (sofar) => sofar.ids,
    }),
  (events) => total(events.map(id)),
];

const mapValues = (object, change) => Object.fromEntries(Object.entries(object).map(([k, v]) => [k, change(v)]));
const combined = (parts) => [
  () => combine(mapValues(parts, ([make]) => make())),
  (events) => mapValues(parts, ([, model]) => model(events)),
];
const filtered = ([make, model], passes = isOdd) => [
  () => where(passes, make()),
  (events) => model(events.filter(passes)),
];

/** Name, then a function that makes the aggregate, then its model. */
export const MODELS = Object.entries({
  ...plain,
  'everything, in combine and where': combined({
    all: combined(plain),
    odd: filtered(combined(plain)),
    twice: filtered(filtered(plain.collectFew), (event) => event.score > 0),
  }),
  "everything, beside aggregates of one's own": combined({ odd: filtered(combined({ ...plain, own })), own }),
}).map(([name, [make, model]]) => ({ name, make, model }));
