import type { WindowAssigner } from '../windowing/windows/assigner.ts';
import type { Job } from './job.ts';

/** What those who read or show a job's results need to know of their windows. It is plain data. */
export interface ResultWindows {
  readonly kind: WindowAssigner['kind'] | 'process';
  /** The zone whose clock the windows follow. Absent for UTC, and for a zone for each event. */
  readonly timeZone?: string | undefined;
  /** Whether all keys have the same windows. Sessions do not, and nor do windows with a zone for each event. */
  readonly areShared: boolean;
}

/** The results have the windows of the last stage that has its own. */
export function resultAssignerOf(job: Job): WindowAssigner<never> {
  return (job.laterStages.findLast(({ sharesWindows }): boolean => !sharesWindows) ?? job).window;
}

export function resultWindowsOf(job: Job): ResultWindows {
  const window = resultAssignerOf(job);
  const isProcess = job.processStages !== undefined && job.laterStages.length === 0;
  return {
    kind: isProcess ? 'process' : window.kind,
    timeZone: 'timeZone' in window && window.timeZone !== 'UTC' ? window.timeZone : undefined,
    areShared: window.kind !== 'session' && window.detailOf === undefined,
  };
}
