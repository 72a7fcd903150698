import { combine, continuousEventTimeTrigger, count, csv, defineJob, distinctCount, tumbling } from 'earlyfire';

/** The count shows a record applied twice or never; the set of users makes the state outgrow its checkpoint item. */
export default defineJob({
  name: 'category-hours',
  input: csv({ user: 'string', item: 'string', category: 'string', behaviour: 'string', time: 'epoch-seconds' }),
  key: (event) => event.category,
  eventTime: { of: (event) => event.time, maxOutOfOrder: '10m', idleTimeout: '2s' },
  window: tumbling('1h'),
  trigger: continuousEventTimeTrigger('30m'),
  aggregate: combine({ events: count(), users: distinctCount((event) => event.user) }),
  partitions: 2,
});
