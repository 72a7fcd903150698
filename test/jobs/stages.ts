import {
  calendar,
  combine,
  continuousEventTimeTrigger,
  count,
  countTrigger,
  defineJob,
  globalWindow,
  json,
  last,
  max,
  maxBy,
  mean,
  min,
  processWindow,
  session,
  sliding,
  sum,
  tumbling,
} from 'earlyfire';
import { at, row, slides } from './row.ts';

const tenSecondsByTwo = slides('0:10', '0:02');

export const stages = [
  row({
    does: "finds each hour's best-tipped driver",
    job: defineJob({
      name: 'best-tipped',
      input: json<{ driver: string; tip: number; at: number }>(),
      key: (fare) => fare.driver,
      eventTime: { of: (fare) => fare.at },
      window: tumbling('1h'),
      aggregate: sum((fare) => fare.tip),
    }).next({
      aggregate: maxBy(
        (tips) => tips.value,
        (tips) => ({ driver: tips.key, tips: tips.value }),
      ),
    }),
    records: [
      { driver: 'd1', tip: 3, at: at('10:00') },
      { driver: 'd2', tip: 5, at: at('20:00') },
      { driver: 'd1', tip: 4, at: at('30:00') },
      { driver: 'd2', tip: 2, at: at('1:10:00') },
      { driver: 'd1', tip: 1, at: at('1:20:00') },
    ],
    gives: [
      ['0:00..1:00:00', { driver: 'd1', tips: 7 }],
      ['1:00:00..2:00:00', { driver: 'd2', tips: 2 }],
    ],
  }),
  row({
    does: 'gives the mean length of the sessions that ended in each half hour',
    job: defineJob({
      name: 'session-length',
      input: json<{ player: string; at: number }>(),
      key: (move) => move.player,
      eventTime: { of: (move) => move.at },
      window: session('5m'),
      aggregate: combine({ from: min((move) => move.at), to: max((move) => move.at) }, ({ from, to }) => to - from),
    }).next({ window: tumbling('30m'), aggregate: mean((length) => length.value / 60_000) }),
    records: [
      { player: 'p1', at: at('1:00') },
      { player: 'p2', at: at('2:00') },
      { player: 'p2', at: at('4:00') },
      { player: 'p1', at: at('5:00') },
      { player: 'p1', at: at('26:00') },
      { player: 'p1', at: at('27:00') },
    ],
    gives: [
      ['0:00..30:00', 3],
      ['30:00..1:00:00', 1],
    ],
  }),
  row({
    does: "finds each month's editing session with the most edits",
    job: defineJob({
      name: 'longest-session',
      input: json<{ user: string; at: string }>(),
      key: (edit) => edit.user,
      eventTime: { of: (edit) => edit.at },
      window: session('1h'),
      aggregate: count(),
    }).next({
      window: calendar('month'),
      aggregate: maxBy(
        (edits) => edits.value,
        (edits) => ({ user: edits.key, edits: edits.value }),
      ),
    }),
    records: [
      { user: 'u1', at: '2025-01-10T10:00Z' },
      { user: 'u1', at: '2025-01-11T10:00Z' },
      { user: 'u1', at: '2025-01-12T10:00Z' },
      { user: 'u2', at: '2025-01-20T10:00Z' },
      { user: 'u2', at: '2025-01-20T10:50Z' },
      { user: 'u1', at: '2025-02-03T10:00Z' },
    ],
    gives: [
      ['2025-01-01..2025-02-01', { user: 'u2', edits: 2 }],
      ['2025-02-01..2025-03-01', { user: 'u1', edits: 1 }],
    ],
  }),
  row({
    does: 'lists the auctions that tie for most bids in the last ten seconds, every two',
    job: defineJob({
      name: 'hot-auctions',
      input: json<{ auction: string; at: number }>(),
      key: (bid) => bid.auction,
      eventTime: { of: (bid) => bid.at },
      window: sliding('10s', '2s'),
      aggregate: count(),
    }).next({
      aggregate: processWindow((counts) => {
        const most = counts.reduce((most, bids) => Math.max(most, bids.value), 0);
        return counts.flatMap((bids) => (bids.value === most ? [bids.key] : [])).sort();
      }),
    }),
    records: [
      { auction: 'a', at: at('0:10') },
      { auction: 'b', at: at('0:13') },
      { auction: 'b', at: at('0:17') },
    ],
    gives: [
      ['0:02..0:12', ['a']],
      ...tenSecondsByTwo('WINDOW', '0:14', '0:16', ['a', 'b']),
      ...tenSecondsByTwo('WINDOW', '0:18', '0:26', ['b']),
    ],
  }),
  row({
    does: "gives each hour's revenue, and exactly that of its first half at the half hour",
    // With one stage, the early result would also hold the sale that moved the watermark past the half hour.
    job: defineJob({
      name: 'revenue-so-far',
      input: json<{ price: number; at: number }>(),
      eventTime: { of: (sale) => sale.at },
      window: tumbling('30m'),
      aggregate: sum((sale) => sale.price),
    }).next({
      window: tumbling('1h'),
      trigger: continuousEventTimeTrigger('30m'),
      aggregate: sum((half) => half.value),
    }),
    records: [
      { price: 1, at: at('5:00') },
      { price: 2, at: at('29:59') },
      { price: 4, at: at('31:00') },
      { price: 8, at: at('1:10:00') },
    ],
    gives: [
      ['0:00..1:00:00 early', 3],
      ['0:00..1:00:00', 7],
      ['1:00:00..2:00:00 early', 8],
      ['1:00:00..2:00:00', 8],
    ],
  }),
  row({
    does: "rolls each minute's mean up to five minutes, weighted by its requests",
    job: defineJob({
      name: 'rolled-up',
      input: json<{ bytes: number; at: number }>(),
      eventTime: { of: (request) => request.at },
      window: tumbling('1m'),
      aggregate: combine({ mean: mean((request) => request.bytes), requests: count() }),
    }).next({
      window: tumbling('5m'),
      aggregate: combine(
        { bytes: sum(({ value }) => value.mean * value.requests), requests: sum(({ value }) => value.requests) },
        ({ bytes, requests }) => bytes / requests,
      ),
    }),
    records: [
      { bytes: 10, at: at('0:10') },
      { bytes: 20, at: at('0:20') },
      { bytes: 60, at: at('4:59') },
      { bytes: 5, at: at('5:00') },
    ],
    gives: [
      ['0:00..5:00', 30],
      ['5:00..10:00', 5],
    ],
  }),
  row({
    does: "counts each server's edits every two seconds, beside the most that it has had",
    job: defineJob({
      name: 'busiest-so-far',
      input: json<{ server: string; at: number }>(),
      key: (edit) => edit.server,
      eventTime: { of: (edit) => edit.at },
      window: tumbling('2s'),
      aggregate: count(),
    }).next({
      key: (edits) => edits.key,
      window: globalWindow({ expireAfter: '1d' }),
      trigger: countTrigger(1),
      aggregate: combine({ now: last((edits) => edits.value), most: max((edits) => edits.value) }),
    }),
    records: [
      { server: 'en', at: 100 },
      { server: 'de', at: 200 },
      { server: 'en', at: 2100 },
      { server: 'en', at: 2200 },
      { server: 'en', at: 4100 },
    ],
    gives: [
      ['en @0:01.999 early', { now: 1, most: 1 }],
      ['en @0:03.999 early', { now: 2, most: 2 }],
      ['en @0:05.999 early', { now: 1, most: 2 }],
      ['de @0:01.999 early', { now: 1, most: 1 }],
    ],
  }),
];
