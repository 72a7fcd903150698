import { resultAssignerOf } from '../../../job/result-windows.ts';
import type { PartitionView, StageView } from '../../../runtime/task/inspect.ts';
import type { WindowBounds } from '../../../windowing/result.ts';
import { windowLookup } from '../../../windowing/windows/assigners.ts';
import { windowName } from '../board.ts';
import type { Run } from '../run.ts';
import { isLive, type OpenWindow } from './moment.ts';

/** The open windows of the job's results, in order of their end. */
export function openWindowsOf(run: Run, partitions: readonly PartitionView[], time: number): OpenWindow[] {
  const { job, board, windows } = run;
  const assigner = resultAssignerOf(job);
  if (assigner === undefined) return [];
  const isFirstStages = assigner === job.stages[0].window;
  const isFixed = assigner.kind === 'tumbling' || assigner.kind === 'sliding';
  const lookUp = isFixed && windows.areShared ? windowLookup(assigner) : undefined;
  const open = new Map<string, OpenWindow>();
  const addUncounted = (window: WindowBounds | null): unknown =>
    open.set(windowName(window), { window, keys: undefined, firstKeys: [] });

  for (const { window, keys, firstKeys } of partitions.flatMap(
    ({ stages }): StageView['windows'] => stages.find(({ stage }): boolean => stage === 1)?.windows ?? [],
  )) {
    const name = windowName(window);
    const moment = window === null ? time : window.end - 1;
    const around = (Number.isFinite(moment) && lookUp?.(moment)) || [];
    const isSlice = assigner.kind === 'sliding' && !around.some((each): boolean => windowName(each) === name);
    if (!isFirstStages || isSlice) {
      for (const { start, end } of around) if (end - 1 > time) addUncounted({ start, end });
    } else if (job.stages.length > 1) addUncounted(window);
    else {
      const other = open.get(name);
      open.set(name, {
        window,
        keys: keys + (other?.keys ?? 0),
        firstKeys: [...firstKeys, ...(other?.firstKeys ?? [])],
      });
    }
  }
  if (!isFirstStages) for (const cell of board.cells) if (isLive(cell, time)) addUncounted(cell.latest.window);
  return [...open.values()].sort((one, other): number => (one.window?.end ?? 0) - (other.window?.end ?? 0));
}
