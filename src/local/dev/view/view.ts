import type { Board, ShownReject } from '../board.ts';
import type { DevJob } from '../protocol.ts';
import type { Run } from '../run.ts';
import { type KeysView, keysView, type ViewQuery } from './keys.ts';
import { openWindowsOf } from './open-windows.ts';
import { type TimelineView, timelineView } from './timeline.ts';

// What the page is sent. Its size does not depend on how many keys or windows the job has.

export type { ViewQuery };

export interface RunView {
  readonly now: number;
  readonly timeDomain: 'event' | 'processing';
  readonly stages: number;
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
  const inspected = await run.inspect();
  const { board, job, windows, hasEnded } = run;
  const partitions = hasEnded ? [] : inspected;
  const now = Date.now();
  const time = hasEnded ? Infinity : run.timeIn(partitions);
  const open = openWindowsOf(run, partitions, time);
  const moment = { windows, time, open, endedAt: hasEnded && windows.kind === 'sliding' ? run.endedAt : undefined };
  const keys = keysView(board, query, moment);
  return {
    now,
    timeDomain: job.timeDomain,
    stages: job.stages.length,
    hasEnded,
    counts: { ...board.counts, records: run.records },
    sample: run.sample,
    keys,
    timeline: timelineView(board, keys, { ...moment, partitions }),
    rejects: board.rejects,
  };
}
