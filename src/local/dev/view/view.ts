import type { Board, ShownReject } from '../board.ts';
import type { DevJob } from '../protocol.ts';
import type { Run } from '../run.ts';
import { type KeysView, keysView, type ViewQuery } from './keys.ts';
import { earliest, openWindowsOf, type TimelineView, timelineView } from './timeline.ts';

// What the page is sent. Its size does not depend on how many keys or windows the job has.

export type { ViewQuery };

export interface RunView {
  readonly now: number;
  readonly timeDomain: 'event' | 'processing';
  readonly hasEnded: boolean;
  readonly counts: Board['counts'] & { readonly records: number };
  readonly sample: string | undefined;
  readonly keys: KeysView;
  readonly timeline: TimelineView;
  readonly rejects: readonly ShownReject[];
}

export type JobView = RunView & { readonly job: DevJob; readonly reloadedAt: number | undefined };

/** There is only a problem to show until a job has loaded. */
export type PageView = (JobView | { readonly job?: undefined }) & { readonly problem: string | undefined };

export async function runView(run: Run, query: ViewQuery): Promise<RunView> {
  const partitions = await run.inspect();
  const { board, job, windows, hasEnded } = run;
  const now = Date.now();
  const jobTime = job.timeDomain === 'event' ? (earliest(partitions, 'watermark') ?? -Infinity) : now;
  const time = hasEnded ? Infinity : jobTime;
  const open = openWindowsOf(job, partitions, time);
  const keys = keysView(board, query, { windows, time, open });
  return {
    now,
    timeDomain: job.timeDomain,
    hasEnded,
    counts: { ...board.counts, records: run.records },
    sample: run.sample,
    keys,
    timeline: timelineView(board, keys, { partitions, open, time }),
    rejects: board.rejects,
  };
}
