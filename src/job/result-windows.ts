import type { Job } from './job.ts';

/** What those who read or show a job's results need to know of their windows. It is plain data. */
export interface ResultWindows {
  readonly kind: string;
  /** The zone whose clock the windows follow, when the whole job has one. */
  readonly timeZone?: string | undefined;
  /** Whether all keys have the same windows. Sessions do not, and nor do windows with a zone for each event. */
  readonly areShared: boolean;
}

export function resultWindowsOf({ window }: Job): ResultWindows {
  const zone: unknown = 'timeZone' in window ? window.timeZone : undefined;
  return {
    kind: window.kind,
    timeZone: typeof zone === 'string' ? zone : undefined,
    areShared: window.kind !== 'session' && typeof zone !== 'function',
  };
}
