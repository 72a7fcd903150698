import {
  calendar,
  collect,
  combine,
  count,
  countTrigger,
  defineJob,
  json,
  last,
  mean,
  processWindow,
  session,
  sliding,
  tumbling,
} from 'earlyfire';
import { at, row, slides } from './row.ts';

const fiveMinutesByOne = slides('5:00', '1:00');

export const alerts = [
  row({
    does: "counts a ticker's trades in a minute that opens at its first",
    job: defineJob({
      name: 'staggered',
      input: json<{ ticker: string; at: number }>(),
      key: (trade) => trade.ticker,
      eventTime: { of: (trade) => trade.at },
      window: session('1m', { maxLength: '1m' }),
      aggregate: count(),
    }),
    records: [
      { ticker: 'AAA', at: at('0:20') },
      { ticker: 'BBB', at: at('0:45') },
      { ticker: 'AAA', at: at('1:19') },
      { ticker: 'AAA', at: at('1:20') },
    ],
    gives: [
      ['AAA 0:20..1:20', 2],
      ['AAA 1:20..2:20', 1],
      ['BBB 0:45..1:45', 1],
    ],
  }),
  row({
    does: 'tells when a device has been silent for five minutes',
    job: defineJob({
      name: 'gone-silent',
      input: json<{ device: string; at: number }>(),
      key: (beat) => beat.device,
      eventTime: { of: (beat) => beat.at },
      window: session('5m'),
      aggregate: combine({ lastSeen: last((beat) => beat.at) }),
    }),
    records: [
      { device: 'pump', at: at('0:00') },
      { device: 'pump', at: at('4:00') },
      { device: 'pump', at: at('15:00') },
    ],
    gives: [
      ['pump 0:00..9:00', { lastSeen: at('4:00') }],
      ['pump 15:00..20:00', { lastSeen: at('15:00') }],
    ],
  }),
  row({
    does: 'reports users with more than two clicks in a minute',
    job: defineJob({
      name: 'fast-clickers',
      input: json<{ user: string; at: number }>(),
      key: (click) => click.user,
      eventTime: { of: (click) => click.at },
      window: tumbling('1m'),
      aggregate: count(),
    }).having((clicks) => clicks > 2),
    records: [...[...'ababa'].map((user) => ({ user, at: at('0:30') })), { user: 'b', at: at('1:00') }],
    gives: [['a 0:00..1:00', 3]],
  }),
  row({
    does: "alerts when a machine's mean over five seconds passes 90 °C",
    job: defineJob({
      name: 'overheating',
      input: json<{ machine: string; celsius: number | null; at: number }>(),
      key: (reading) => reading.machine,
      eventTime: { of: (reading) => reading.at },
      window: sliding('5s', '1s'),
      aggregate: mean((reading) => reading.celsius, { skipNull: true }),
    }).having((celsius) => celsius !== null && celsius > 90),
    records: [
      { machine: 'm1', celsius: 80, at: at('0:10') },
      { machine: 'm1', celsius: 100, at: at('0:11') },
      { machine: 'm1', celsius: 84, at: at('0:13') },
      { machine: 'm1', celsius: null, at: at('0:14') },
    ],
    gives: [['m1 0:11..0:16', 92]],
  }),
  row({
    does: 'reports hosts that were refused more than ten times in five minutes',
    job: defineJob({
      name: 'blocklist',
      input: json<{ host: string; status: number; at: number }>(),
      filter: (request) => request.status === 401,
      key: (request) => request.host,
      eventTime: { of: (request) => request.at },
      window: sliding('5m', '1m'),
      aggregate: count(),
    }).having((refusals) => refusals > 10),
    records: [
      ...Array.from({ length: 10 }, () => ({ host: 'h1', status: 401, at: at('10:30') })),
      { host: 'h1', status: 200, at: at('11:30') },
      { host: 'h2', status: 401, at: at('12:00') },
      { host: 'h1', status: 401, at: at('13:30') },
    ],
    gives: fiveMinutesByOne('h1 WINDOW', '14:00', '15:00', 11),
  }),
  row({
    does: 'says which searches of a session led to a click, for sessions with a search',
    job: defineJob({
      name: 'click-through',
      input: json<{ user: string; events: { search?: string; at: number }[] }>().flatMap(({ user, events }) =>
        events.map((event) => ({ ...event, user })),
      ),
      key: (event) => event.user,
      eventTime: { of: (event) => event.at, maxOutOfOrder: '1m' },
      window: session('30s'),
      aggregate: processWindow((events) =>
        events
          .toSorted((a, b) => a.at - b.at)
          .flatMap(({ search }, index, sorted) => {
            const next = sorted[index + 1];
            return search === undefined ? [] : [{ search, clicked: next !== undefined && next.search === undefined }];
          }),
      ),
    }).having((searches) => searches.length > 0),
    records: [
      { user: 'u1', events: [{ at: at('0:12') }] },
      {
        user: 'u1',
        events: [
          { search: 'dogs', at: at('0:01') },
          { search: 'cats', at: at('0:10') },
        ],
      },
      { user: 'u2', events: [{ at: at('0:15') }] },
    ],
    gives: [
      [
        'u1 0:01..0:42',
        [
          { search: 'dogs', clicked: false },
          { search: 'cats', clicked: true },
        ],
      ],
    ],
  }),
  row({
    does: "batches a recipient's notifications for as long as each asks, up to ten minutes, and lists the first ten",
    job: defineJob({
      name: 'batched',
      input: json<{ to: string; page: string; comment: number; waitMs: number; at: number }>(),
      key: (note) => [note.to, note.page],
      eventTime: { of: (note) => note.at },
      window: session((note) => note.waitMs, { maxLength: '10m' }),
      aggregate: combine({ total: count(), comments: collect((note) => note.comment, { limit: 10 }) }),
    }),
    records: [
      { to: 'u1', page: 'home', comment: 99, waitMs: 30_000, at: 0 },
      ...Array.from({ length: 13 }, (_, comment) => ({
        to: 'u1',
        page: 'plan',
        comment,
        waitMs: 120_000,
        at: comment * 50_000,
      })),
    ],
    gives: [
      ['u1/home 0:00..0:30', { total: 1, comments: [99] }],
      ['u1/plan 0:00..10:00', { total: 12, comments: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9] }],
      ['u1/plan 10:00..12:00', { total: 1, comments: [12] }],
    ],
  }),
  // A job has one calendar unit, so each frequency is a job of its own on the same stream.
  ...(
    [
      ['day', '2025-03-09T15:00..2025-03-10T15:00', '2025-03-09T05:00..2025-03-10T04:00'],
      ['week', '2025-03-09T15:00..2025-03-16T15:00', '2025-03-03T05:00..2025-03-10T04:00'],
      ['month', '2025-02-28T15:00..2025-03-31T15:00', '2025-03-01T05:00..2025-04-01T04:00'],
    ] as const
  ).map(([unit, inTokyo, inNewYork]) =>
    row({
      does: `collects a digest for each ${unit} in the subscriber's own time zone`,
      job: defineJob({
        name: 'digest',
        input: json<{ to: string; topic: string; every: string; zone: string; title: string; at: string }>(),
        filter: (note) => note.every === unit,
        key: (note) => [note.to, note.topic],
        eventTime: { of: (note) => note.at },
        window: calendar(unit, { timeZone: (note) => note.zone }),
        aggregate: collect((note) => note.title),
      }),
      records: [
        { to: 'u1', topic: 'news', every: unit, zone: 'Asia/Tokyo', title: 'a', at: '2025-03-09T16:00Z' },
        { to: 'u2', topic: 'news', every: unit, zone: 'America/New_York', title: 'b', at: '2025-03-09T16:00Z' },
        { to: 'u3', topic: 'news', every: 'year', zone: 'UTC', title: 'c', at: '2025-03-09T17:00Z' },
        { to: 'u1', topic: 'news', every: unit, zone: 'Asia/Tokyo', title: 'd', at: '2025-03-10T14:00Z' },
      ],
      gives: [
        [`u1/news ${inTokyo}`, ['a', 'd']],
        [`u2/news ${inNewYork}`, ['b']],
      ],
    }),
  ),
  row({
    does: 'lets at most two notifications through in the hour that follows the first',
    job: defineJob({
      name: 'throttled',
      input: json<{ to: string; topic: string; title: string; at: number }>(),
      key: (note) => [note.to, note.topic],
      eventTime: { of: (note) => note.at },
      window: session('1h', { maxLength: '1h' }),
      trigger: countTrigger(1),
      aggregate: combine({ nth: count(), title: last((note) => note.title) }),
    }).having(({ nth }) => nth <= 2),
    records: [
      { to: 'u1', topic: 'cpu', title: 'a', at: at('10:00') },
      { to: 'u1', topic: 'cpu', title: 'b', at: at('20:00') },
      { to: 'u1', topic: 'cpu', title: 'c', at: at('1:09:59') },
      { to: 'u1', topic: 'cpu', title: 'd', at: at('1:10:00') },
    ],
    gives: [
      ['u1/cpu 10:00..1:10:00 early', { nth: 1, title: 'a' }],
      ['u1/cpu 10:00..1:10:00 early', { nth: 2, title: 'b' }],
      ['u1/cpu 1:10:00..2:10:00 early', { nth: 1, title: 'd' }],
    ],
  }),
];
