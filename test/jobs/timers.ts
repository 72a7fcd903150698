import { count, defineProcess, json, type ProcessContext, tumbling } from 'earlyfire';
import unpaidOrders from '../../examples/unpaid-orders/job.ts';
import { at, row } from './row.ts';

const DAY_MS = 24 * 3600_000;

export const timers = [
  row({
    does: 'alerts on a ride that has not ended within two hours, whichever of its events arrives first',
    job: defineProcess({
      name: 'long-rides',
      input: json<{ ride: string; kind: 'start' | 'end'; at: number }>(),
      key: (event) => event.ride,
      eventTime: { of: (event) => event.at, maxOutOfOrder: '1m' },
      inOrder: true,
      onEvent(event, context) {
        const riding = context.valueState<boolean>('riding');
        if (event.kind === 'end') return riding.clear();
        riding.set(true);
        context.registerEventTimeTimer(context.timestamp + 2 * 3600_000);
      },
      onEventTime(_time, context: ProcessContext<string>) {
        const riding = context.valueState<boolean>('riding');
        if (riding.get()) context.emit('too long');
        riding.clear();
      },
    }),
    records: [
      { ride: 'r1', kind: 'end', at: at('0:50') },
      { ride: 'r1', kind: 'start', at: at('0:10') },
      { ride: 'r2', kind: 'start', at: at('5:00') },
      { ride: 'r3', kind: 'start', at: at('6:00') },
      { ride: 'r2', kind: 'end', at: at('2:05:01') },
    ],
    gives: [
      ['r2 @2:05:00', 'too long'],
      ['r3 @2:06:00', 'too long'],
    ],
  }),
  row({
    does: 'alerts on a charge under $1 that is followed at once, within a minute, by one over $500',
    job: defineProcess({
      name: 'card-testing',
      input: json<{ card: string; dollars: number; at: number }>(),
      key: (charge) => charge.card,
      eventTime: { of: (charge) => charge.at },
      inOrder: true,
      expireAfter: '1m',
      onEvent(charge, context: ProcessContext<number>) {
        const lastWasSmall = context.valueState<boolean>('lastWasSmall');
        if (lastWasSmall.get() && charge.dollars > 500) context.emit(charge.dollars);
        if (charge.dollars < 1) lastWasSmall.set(true);
        else lastWasSmall.clear();
      },
    }),
    records: [
      ...['quick', 'slow', 'interrupted'].map((card) => ({ card, dollars: 0.5, at: at('0:10') })),
      { card: 'interrupted', dollars: 20, at: at('0:20') },
      { card: 'interrupted', dollars: 700, at: at('0:30') },
      { card: 'quick', dollars: 600, at: at('1:09') },
      { card: 'slow', dollars: 800, at: at('1:11') },
    ],
    gives: [['quick @1:09', 600]],
  }),
  row({
    does: "drops a user's clicks on an advert past 100 a day, then counts each province's by the hour",
    job: defineProcess({
      name: 'honest-clicks',
      input: json<{ user: string; advert: string; province: string; at: number }>(),
      key: (click) => [click.user, click.advert],
      eventTime: { of: (click) => click.at },
      inOrder: true,
      onEvent(click, context: ProcessContext<string>) {
        const today = context.valueState<number>('clicks');
        const clicks = (today.get() ?? 0) + 1;
        today.set(clicks);
        if (clicks <= 100) context.emit(click.province);
        context.registerEventTimeTimer((Math.floor(click.at / DAY_MS) + 1) * DAY_MS - 1);
      },
      onEventTime: (_time, context) => context.valueState('clicks').clear(),
    }).next({ key: (click) => click.value, window: tumbling('1h'), aggregate: count() }),
    records: [
      ...Array.from({ length: 102 }, () => ({ user: 'u1', advert: 'a1', province: 'north', at: at('10:00') })),
      { user: 'u1', advert: 'a2', province: 'north', at: at('20:00') },
      { user: 'u1', advert: 'a1', province: 'south', at: at('23:59:59') },
      { user: 'u1', advert: 'a1', province: 'south', at: DAY_MS },
    ],
    gives: [
      ['north 0:00..1:00:00', 101],
      ['south 24:00:00..1970-01-02T01:00', 1],
    ],
  }),
  row({
    does: 'reports orders that are unpaid after 15 minutes, counted from when they were last placed',
    job: unpaidOrders,
    records: [
      { orderId: 'o1', kind: 'placed', at: '1970-01-01T00:00Z' },
      { orderId: 'o2', kind: 'placed', at: '1970-01-01T00:01Z' },
      { orderId: 'o2', kind: 'placed', at: '1970-01-01T00:02Z' },
      { orderId: 'o1', kind: 'paid', at: '1970-01-01T00:14Z' },
    ],
    gives: [['o2 @17:00', { unpaid: 'o2' }]],
  }),
];
