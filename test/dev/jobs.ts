import { calendar, continuousEventTimeTrigger, count, defineJob, defineProcess, topBy } from 'earlyfire';
import { MINUTE } from './support.ts';

const byShop = { key: (visit) => visit.shop, eventTime: { of: (visit) => visit.time } };

export const busiestShops = defineJob({
  ...byShop,
  name: 'busiest-shops',
  window: calendar('day', { timeZone: 'Europe/Berlin' }),
  trigger: continuousEventTimeTrigger('5m'),
  aggregate: count(),
}).next({
  aggregate: topBy(
    10,
    ({ value }) => value,
    ({ key, value }) => ({ shop: key, visits: value }),
  ),
});

/** Gives an alert ten minutes after each visit. */
export const quietShops = defineProcess({
  ...byShop,
  name: 'quiet-shops',
  inOrder: true,
  onEvent(_, context) {
    const visits = context.valueState<number>('visits');
    visits.set((visits.get() ?? 0) + 1);
    context.registerEventTimeTimer(context.timestamp + 10 * MINUTE);
  },
  onEventTime: (_, context) => context.emit({ alert: 'quiet', visits: context.valueState('visits').get() }),
});
