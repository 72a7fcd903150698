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

/** The windows of each stage that has its own, in order. */
export function ownWindowsOf(job: Job): WindowAssigner<never>[] {
  return job.stages.flatMap((stage) => (stage.kind === 'window' && !stage.sharesWindows ? [stage.window] : []));
}

/** The results have the windows of the last stage that has its own. Undefined where they come from a process. */
export function resultAssignerOf(job: Job): WindowAssigner<never> | undefined {
  return ownWindowsOf(job).at(-1);
}

export function resultWindowsOf(job: Job): ResultWindows {
  const window = resultAssignerOf(job);
  return {
    kind: window?.kind ?? 'process',
    timeZone: window && 'timeZone' in window && window.timeZone !== 'UTC' ? window.timeZone : undefined,
    areShared: window?.kind !== 'session' && window?.detailOf === undefined,
  };
}
