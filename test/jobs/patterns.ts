import { defineProcess, json, type ProcessContext } from 'earlyfire';
import { at, row } from './row.ts';

const ALLOWED_AFTER: Record<string, string[]> = {
  closed: ['open'],
  open: ['send', 'closed'],
  send: ['send', 'closed'],
};

export const patterns = [
  row({
    does: 'alerts when an address takes a step that its state does not allow',
    job: defineProcess({
      name: 'state-machine',
      input: json<{ address: string; step: string; at: number }>(),
      key: (event) => event.address,
      eventTime: { of: (event) => event.at, maxOutOfOrder: '5s' },
      inOrder: true,
      onEvent({ step }, context: ProcessContext<string>) {
        const state = context.valueState<string>('state');
        const from = state.get() ?? 'closed';
        if (!ALLOWED_AFTER[from]?.includes(step)) context.emit(`${step} after ${from}`);
        else if (step === 'closed') state.clear();
        else state.set(step);
      },
    }),
    records: [
      { address: 'a1', step: 'send', at: at('0:02') },
      { address: 'a1', step: 'open', at: at('0:01') },
      { address: 'a2', step: 'open', at: at('0:03') },
      { address: 'a1', step: 'closed', at: at('0:04') },
      { address: 'a1', step: 'send', at: at('0:15') },
      { address: 'a2', step: 'open', at: at('0:16') },
    ],
    gives: [
      ['a1 @0:15', 'send after closed'],
      ['a2 @0:16', 'open after open'],
    ],
  }),
  row({
    does: 'reports a team each time its score passes a multiple of 100',
    job: defineProcess({
      name: 'milestones',
      input: json<{ team: string; points: number; at: number }>(),
      key: (score) => score.team,
      eventTime: { of: (score) => score.at },
      onEvent({ points }, context: ProcessContext<number>) {
        const total = context.valueState<number>('total');
        const before = total.get() ?? 0;
        total.set(before + points);
        if (Math.floor((before + points) / 100) > Math.floor(before / 100)) context.emit(before + points);
      },
    }),
    records: [60, 39, 1, 50, 260].map((points, index) => ({ team: 'red', points, at: index * 1000 })),
    gives: [
      ['red @0:02', 100],
      ['red @0:04', 410],
    ],
  }),
  row({
    does: 'alerts on two failed logins in a row within two seconds',
    job: defineProcess({
      name: 'failed-logins',
      input: json<{ user: string; ok: boolean; at: number }>(),
      key: (login) => login.user,
      eventTime: { of: (login) => login.at, maxOutOfOrder: '3s' },
      inOrder: true,
      expireAfter: '1m',
      onEvent(login, context: ProcessContext<{ first: number; second: number }>) {
        const failedAt = context.valueState<number>('failedAt');
        if (login.ok) return failedAt.clear();
        const first = failedAt.get();
        if (first !== undefined && login.at - first <= 2000) context.emit({ first, second: login.at });
        failedAt.set(login.at);
      },
    }),
    records: [
      { user: 'u1', ok: false, at: 1000 },
      { user: 'u1', ok: false, at: 3000 },
      { user: 'u1', ok: true, at: 2000 },
      { user: 'u2', ok: false, at: 4000 },
      { user: 'u2', ok: false, at: 9000 },
      { user: 'u2', ok: false, at: 7000 },
    ],
    gives: [['u2 @0:09', { first: 7000, second: 9000 }]],
  }),
  row({
    does: "reports a price that jumps by over 1%, with the ticker's number of jumps in the last minute",
    job: defineProcess({
      name: 'price-jumps',
      input: json<{ ticker: string; price: number; at: number }>(),
      key: (trade) => trade.ticker,
      eventTime: { of: (trade) => trade.at },
      inOrder: true,
      onEvent({ price, at }, context: ProcessContext<{ price: number; jumps: number }>) {
        const state = context.valueState<{ price: number; jumps: number[] }>('last');
        const last = state.get() ?? { price, jumps: [] };
        const jumps = last.jumps.filter((time) => time > at - 60_000);
        if (Math.abs(price / last.price - 1) > 0.01) context.emit({ price, jumps: jumps.push(at) });
        state.set({ price, jumps });
      },
    }).having(({ jumps }) => jumps <= 2),
    records: Object.entries({ '0:00': 100, '0:10': 100.5, '0:20': 105, '0:30': 95, '0:40': 99, '1:35': 110 }).map(
      ([clock, price]) => ({ ticker: 'AAA', price, at: at(clock) }),
    ),
    gives: [
      ['AAA @0:20', { price: 105, jumps: 1 }],
      ['AAA @0:30', { price: 95, jumps: 2 }],
      ['AAA @1:35', { price: 110, jumps: 2 }],
    ],
  }),
  row({
    does: "gives, on each view, its genre's views in the last hour",
    job: defineProcess({
      name: 'trailing-views',
      input: json<{ genre: string; at: number }>(),
      key: (view) => view.genre,
      eventTime: { of: (view) => view.at, maxOutOfOrder: '30m' },
      inOrder: true,
      expireAfter: '1h',
      onEvent({ at }, context: ProcessContext<number>) {
        const state = context.valueState<number[]>('times');
        const times = [...(state.get() ?? []).filter((time) => time > at - 3600_000), at];
        state.set(times);
        context.emit(times.length);
      },
    }),
    records: [
      { genre: 'drama', at: at('30:00') },
      { genre: 'drama', at: at('10:00') },
      { genre: 'comedy', at: at('40:00') },
      { genre: 'drama', at: at('1:20:00') },
    ],
    gives: [
      ['drama @10:00', 1],
      ['drama @30:00', 2],
      ['drama @1:20:00', 2],
      ['comedy @40:00', 1],
    ],
  }),
  row({
    does: 'reports five readings in a row that all rise or all fall',
    job: defineProcess({
      name: 'trends',
      input: json<{ sensor: string; celsius: number; at: number }>(),
      key: (reading) => reading.sensor,
      eventTime: { of: (reading) => reading.at },
      inOrder: true,
      onEvent({ celsius }, context: ProcessContext<number[]>) {
        const state = context.valueState<number[]>('readings');
        const readings = [...(state.get() ?? []).slice(-4), celsius];
        const steps = readings.slice(1).map((value, index) => Math.sign(value - (readings[index] ?? value)));
        if (Math.abs(steps.reduce((total, step) => total + step, 0)) < 4) return state.set(readings);
        context.emit(readings);
        state.clear();
      },
    }),
    records: [3, 1, 2, 4, 5, 8, 9, 9, 7, 6, 2, 0].map((celsius, index) => ({
      sensor: 's1',
      celsius,
      at: index * 1000,
    })),
    gives: [
      ['s1 @0:05', [1, 2, 4, 5, 8]],
      ['s1 @0:11', [9, 7, 6, 2, 0]],
    ],
  }),
];
