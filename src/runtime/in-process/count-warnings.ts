import type { Job } from '../../job/job.ts';

// What `run` and `dev` say of counts that have no reject to explain them.

/** `keys` says how many, such as `3 keys`. */
export function expiredTimersWarning(keys: string): string {
  return (
    `warning: expireAfter forgot ${keys} with a timer still to come, so that timer never fired. ` +
    'Make expireAfter longer than the furthest timer that an event sets.'
  );
}

/** What became of partly late events. It follows a plural subject. */
export function partlyLateEffect(job: Job): string {
  const hasSessions = job.stages.some(({ window }): boolean => window?.kind === 'session');
  return hasSessions
    ? 'were late, or began a session behind the watermark, where a closed session might have held them. ' +
        'Those sessions may be cut short, and are marked partial'
    : 'were late for some or all of their windows, so those results leave them out';
}
