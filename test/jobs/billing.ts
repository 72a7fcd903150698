import { calendar, combine, count, defineJob, json, percentile, processWindow, sum, tumbling } from 'earlyfire';
import { at, row } from './row.ts';

export const billing = [
  row({
    does: "meters each customer's calls and tokens by model and minute, counting a repeat once",
    job: defineJob({
      name: 'meter',
      input: json<{ id: string; customer: string; model: string; tokens: number; at: number }>(),
      key: (call) => [call.customer, call.model],
      eventId: (call) => call.id,
      eventTime: { of: (call) => call.at },
      window: tumbling('1m'),
      aggregate: combine({ calls: count(), tokens: sum((call) => call.tokens) }),
    }),
    records: [
      { id: 'e1', customer: 'c1', model: 'small', tokens: 100, at: at('0:10') },
      { id: 'e2', customer: 'c1', model: 'large', tokens: 40, at: at('0:20') },
      { id: 'e1', customer: 'c1', model: 'small', tokens: 100, at: at('0:10') },
      { id: 'e3', customer: 'c1', model: 'small', tokens: 25, at: at('0:30') },
    ],
    gives: [
      ['c1/small 0:00..1:00', { calls: 2, tokens: 125 }],
      ['c1/large 0:00..1:00', { calls: 1, tokens: 40 }],
    ],
  }),
  row({
    does: 'bills storage by how much of the month it was held for, starting each month from nothing',
    job: defineJob({
      name: 'gigabyte-months',
      input: json<{ customer: string; addedGb: number; at: string }>(),
      key: (change) => change.customer,
      eventTime: { of: (change) => change.at },
      window: calendar('month'),
      aggregate: processWindow((changes, { window }) => {
        if (window === null) return 0;
        const held = changes.reduce((total, { addedGb, at }) => total + addedGb * (window.end - Date.parse(at)), 0);
        return held / (window.end - window.start);
      }),
    }),
    // April has 30 days: 30 GB for ten of them, 90 for five, and 60 for fifteen.
    records: [
      { customer: 'c1', addedGb: 30, at: '2025-04-01T00:00Z' },
      { customer: 'c1', addedGb: 60, at: '2025-04-11T00:00Z' },
      { customer: 'c1', addedGb: -30, at: '2025-04-16T00:00Z' },
    ],
    gives: [['c1 2025-04-01..2025-05-01', 55]],
  }),
  row({
    does: "gives each customer's 95th percentile of latency for the month",
    job: defineJob({
      name: 'monthly-p95',
      input: json<{ customer: string; ms: number; at: string }>(),
      key: (request) => request.customer,
      eventTime: { of: (request) => request.at },
      window: calendar('month'),
      aggregate: percentile(95, (request) => request.ms),
    }),
    records: [
      { customer: 'c1', ms: 9000, at: '2025-02-01T00:00Z' },
      ...Array.from({ length: 19 }, (_, index) => ({ customer: 'c1', ms: 5 * (index + 1), at: '2025-02-28T23:59Z' })),
      { customer: 'c1', ms: 12, at: '2025-03-01T00:00Z' },
    ],
    gives: [
      ['c1 2025-02-01..2025-03-01', 95],
      ['c1 2025-03-01..2025-04-01', 12],
    ],
  }),
];
