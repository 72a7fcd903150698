import * as earlyfire from '../../src/index.ts';
import type { Aggregate } from '../../src/windowing/aggregates/aggregator.ts';
import type { Event } from './event.ts';

/** An aggregate, and the plainest way to work out its value. */
interface Part {
  readonly aggregate: Aggregate<Event, unknown>;
  model(events: readonly Event[]): unknown;
}

const { aggregate, combine, count, distinctCount, maxBy, percentile, processWindow, sum, topBy, where } = earlyfire;
const amountOf = (event: Event): number => event.amount;
const descending = (events: readonly Event[]): number[] => events.map(amountOf).sort((a, b) => b - a);

export function totalOf(events: readonly Event[]): number {
  return events.reduce((total, event) => total + event.amount, 0);
}

/** A seed's job combines a few of these with the ids of the events, from which the checks work out each part. */
export const PARTS = {
  distinct: { aggregate: distinctCount<Event>((event) => event.id), model: (events) => events.length },
  tenths: {
    aggregate: sum((event: Event) => event.amount / 10, { decimals: 1 }),
    model: (events) => totalOf(events) / 10,
  },
  odd: {
    aggregate: sum((event: Event) => (event.amount % 2 === 1 ? event.amount : null), { skipNull: true }),
    model: (events) => totalOf(events.filter((event) => event.amount % 2 === 1)),
  },
  large: {
    aggregate: where((event: Event) => event.amount > 5, count()),
    model: (events) => events.filter((event) => event.amount > 5).length,
  },
  greatest: { aggregate: maxBy(amountOf, amountOf), model: (events) => descending(events)[0] ?? null },
  topTwo: { aggregate: topBy(2, amountOf, amountOf), model: (events) => descending(events).slice(0, 2) },
  median: {
    // A single digit is its own round number, so this is exact however many there are.
    aggregate: percentile(50, amountOf),
    model: (events) => descending(events)[Math.floor(events.length / 2)] ?? null,
  },
  listed: {
    aggregate: combine({ size: processWindow<Event, number>((events) => events.length) }, ({ size }) => size ?? 0),
    model: (events) => events.length,
  },
  own: {
    aggregate: aggregate<Event, { count: bigint }, number>({
      create: () => ({ count: 0n }),
      add: (own) => Object.assign(own, { count: own.count + 1n }),
      merge: (a, b) => Object.assign(a, { count: a.count + b.count }),
      result: (own) => Number(own.count),
    }),
    model: (events) => events.length,
  },
} satisfies Record<string, Part>;

export type PartName = keyof typeof PARTS;
