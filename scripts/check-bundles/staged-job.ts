import { combine, sum } from 'earlyfire';
import job from './job.ts';

/** Each group has categories of both partitions, so its total is right only if every result crossed once. */
export default job.next({
  key: (category) => (/^\d+$/.test(category.key) ? Number(category.key) % 20 : category.key),
  aggregate: combine({
    events: sum((category) => category.value.events),
    users: sum((category) => category.value.users),
  }),
});
