import {
  combine,
  continuousEventTimeTrigger,
  countTrigger,
  defineJob,
  first,
  globalWindow,
  json,
  last,
  max,
  maxBy,
  min,
  sliding,
  topBy,
  topN,
  tumbling,
} from 'earlyfire';
import { at, ranked, row, slides } from './row.ts';

const hourByFiveMinutes = slides('1:00:00', '5:00');
const tenMinutesByFiveSeconds = slides('10:00', '0:05');
const quarterByFiveSeconds = slides('15:00', '0:05');

export const rankings = [
  row({
    does: 'picks the highest bid of every ten seconds',
    job: defineJob({
      name: 'highest-bid',
      input: json<{ auction: number; price: number; at: number }>(),
      eventTime: { of: (bid) => bid.at },
      window: tumbling('10s'),
      aggregate: maxBy((bid) => bid.price),
    }),
    records: [
      { auction: 1, price: 30, at: 1000 },
      { auction: 2, price: 45, at: 2000 },
      { auction: 3, price: 45, at: 3000 },
      { auction: 1, price: 35, at: 12_000 },
    ],
    gives: [
      ['0:00..0:10', { auction: 2, price: 45, at: 2000 }],
      ['0:10..0:20', { auction: 1, price: 35, at: 12_000 }],
    ],
  }),
  row({
    does: "keeps each bidder's last bid in each auction, even when an older one arrives after it",
    job: defineJob({
      name: 'last-bid',
      input: json<{ bidder: number; auction: number; price: number; at: number }>(),
      key: (bid) => [bid.bidder, bid.auction],
      eventTime: { of: (bid) => bid.at, maxOutOfOrder: '10s' },
      window: globalWindow({ expireAfter: '7d' }),
      trigger: countTrigger(1),
      aggregate: last((bid) => bid.price),
    }),
    records: [
      { bidder: 7, auction: 1, price: 10, at: at('0:01') },
      { bidder: 7, auction: 2, price: 50, at: at('0:02') },
      { bidder: 7, auction: 1, price: 30, at: at('0:05') },
      { bidder: 7, auction: 1, price: 20, at: at('0:03') },
    ],
    gives: [
      ['7/1 @0:01 early', 10],
      ['7/1 @0:05 early', 30],
      ['7/1 @0:03 early', 30],
      ['7/2 @0:02 early', 50],
    ],
  }),
  row({
    does: "lists each auction's ten highest bids, every minute",
    job: defineJob({
      name: 'ten-highest-bids',
      input: json<{ auction: number; price: number; at: number }>(),
      key: (bid) => bid.auction,
      eventTime: { of: (bid) => bid.at },
      window: globalWindow({ expireAfter: '7d' }),
      trigger: continuousEventTimeTrigger('1m'),
      skipUnchanged: true,
      aggregate: topBy(
        10,
        (bid) => bid.price,
        (bid) => bid.price,
      ),
    }),
    records: [
      ...[5, 12, 1, 9, 3, 7, 11, 2, 8, 4, 10, 6].map((price, index) => ({ auction: 1, price, at: index * 1000 })),
      { auction: 2, price: 99, at: at('1:10') },
      { auction: 1, price: 20, at: at('1:20') },
    ],
    gives: [
      ['1 @1:00 early', [12, 11, 10, 9, 8, 7, 6, 5, 4, 3]],
      ['1 @1970-01-08T00:01', [20, 12, 11, 10, 9, 8, 7, 6, 5, 4]],
      ['2 @1970-01-08T00:01', [99]],
    ],
  }),
  row({
    does: "ranks the last hour's five most viewed items, every five minutes",
    job: defineJob({
      name: 'hot-items',
      input: json<{ item: string; at: number }>(),
      eventTime: { of: (view) => view.at },
      window: sliding('1h', '5m'),
      aggregate: topN(5, (view) => view.item),
    }),
    records: [
      ...[...'abcdefb'].map((item) => ({ item, at: at('2:01:00') })),
      ...[...'ff'].map((item) => ({ item, at: at('2:06:00') })),
    ],
    gives: [
      ['1:05:00..2:05:00', ranked({ b: 2, a: 1, c: 1, d: 1, e: 1 })],
      ...hourByFiveMinutes('WINDOW', '2:10:00', '3:00:00', ranked({ f: 3, b: 2, a: 1, c: 1, d: 1 })),
      ['2:05:00..3:05:00', ranked({ f: 2 })],
    ],
  }),
  row({
    does: 'ranks the three busiest URLs of the last ten minutes, and corrects a ranking for a late request',
    job: defineJob({
      name: 'busy-urls',
      input: json<{ url: string; at: number }>(),
      eventTime: { of: (request) => request.at },
      window: sliding('10m', '5s'),
      allowedLateness: '1m',
      aggregate: topN(3, (request) => request.url),
    }),
    records: [
      ...['/a', '/b', '/c', '/d'].map((url) => ({ url, at: at('20:01') })),
      { url: '/d', at: at('20:07') },
      { url: '/d', at: at('20:03') },
    ],
    gives: [
      ['10:05..20:05 on-time', ranked({ '/a': 1, '/b': 1, '/c': 1 })],
      ['10:05..20:05 late', ranked({ '/d': 2, '/a': 1, '/b': 1 })],
      ...tenMinutesByFiveSeconds('WINDOW on-time', '20:10', '30:00', ranked({ '/d': 3, '/a': 1, '/b': 1 })),
      ['20:05..30:05 on-time', ranked({ '/d': 1 })],
    ],
  }),
  row({
    does: "ranks each minute's five most traded tickers",
    job: defineJob({
      name: 'most-traded',
      input: json<{ ticker: string; at: number }>(),
      eventTime: { of: (trade) => trade.at },
      window: tumbling('1m'),
      aggregate: topN(5, (trade) => trade.ticker),
    }),
    records: [...[...'FEDCBAFFE'].map((ticker) => ({ ticker, at: at('0:30') })), { ticker: 'D', at: at('1:30') }],
    gives: [
      ['0:00..1:00', ranked({ F: 3, E: 2, A: 1, B: 1, C: 1 })],
      ['1:00..2:00', ranked({ D: 1 })],
    ],
  }),
  row({
    does: "ranks each industry's hundred most read articles of the hour",
    job: defineJob({
      name: 'top-articles',
      input: json<{ industry: string; article: string; at: number }>(),
      key: (view) => view.industry,
      eventTime: { of: (view) => view.at },
      window: tumbling('1h'),
      aggregate: topN(100, (view) => view.article),
    }),
    records: [
      { industry: 'farming', article: 'soil', at: at('1:00') },
      { industry: 'farming', article: 'wheat', at: at('2:00') },
      { industry: 'banking', article: 'wheat', at: at('3:00') },
      { industry: 'farming', article: 'wheat', at: at('4:00') },
    ],
    gives: [
      ['farming 0:00..1:00:00', ranked({ wheat: 2, soil: 1 })],
      ['banking 0:00..1:00:00', ranked({ wheat: 1 })],
    ],
  }),
  row({
    does: 'ranks the five commonest hashtags of the last quarter of an hour, every five seconds',
    job: defineJob({
      name: 'trending',
      input: json<{ tags: string[]; at: number }>().flatMap((post) => post.tags.map((tag) => ({ tag, at: post.at }))),
      eventTime: { of: (use) => use.at },
      window: sliding('15m', '5s'),
      aggregate: topN(5, (use) => use.tag),
    }),
    records: [
      { tags: ['cats', 'rain'], at: at('20:01') },
      { tags: [], at: at('20:04') },
      { tags: ['rain'], at: at('20:06') },
    ],
    gives: [
      ['5:05..20:05', ranked({ cats: 1, rain: 1 })],
      ...quarterByFiveSeconds('WINDOW', '20:10', '35:00', ranked({ rain: 2, cats: 1 })),
      ['20:05..35:05', ranked({ rain: 1 })],
    ],
  }),
  row({
    does: "gives each minute's open, high, low and close, by the trades' own times",
    job: defineJob({
      name: 'candles',
      input: json<{ ticker: string; price: number; at: number }>(),
      key: (trade) => trade.ticker,
      eventTime: { of: (trade) => trade.at, maxOutOfOrder: '1m' },
      window: tumbling('1m'),
      aggregate: combine({
        open: first((trade) => trade.price),
        high: max((trade) => trade.price),
        low: min((trade) => trade.price),
        close: last((trade) => trade.price),
      }),
    }),
    records: [
      { ticker: 'AAA', price: 14, at: at('0:10') },
      { ticker: 'AAA', price: 11, at: at('0:02') },
      { ticker: 'AAA', price: 12, at: at('0:55') },
      { ticker: 'AAA', price: 9, at: at('0:40') },
    ],
    gives: [['AAA 0:00..1:00', { open: 11, high: 14, low: 9, close: 12 }]],
  }),
];
