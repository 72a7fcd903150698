import { csv, defineJob, distinctCount, tumbling } from 'earlyfire';
import { countOrIntervalTrigger } from './trigger.ts';

/** The exact number of users who viewed a page so far today, where a day starts at midnight in UTC+8. */
export default defineJob({
  name: 'unique-visitors',
  input: csv({ user: 'string', item: 'string', category: 'string', behaviour: 'string', time: 'epoch-seconds' }),
  filter: (action) => action.behaviour === 'pv',
  eventTime: { of: (action) => action.time },
  window: tumbling('1d', { offset: '-8h' }),
  trigger: countOrIntervalTrigger(1000, 30 * 60_000),
  aggregate: distinctCount((action) => action.user),
});
