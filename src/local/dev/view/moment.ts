import { isComplete } from '../../../aws/result-row.ts';
import type { ResultWindows } from '../../../job/result-windows.ts';
import type { Result, WindowBounds } from '../../../windowing/result.ts';
import type { Cell } from '../board.ts';

export interface OpenWindow {
  readonly window: WindowBounds | null;
  /** How many keys have it open, and the first few of them. */
  readonly keys: number | undefined;
  readonly firstKeys: readonly string[];
}

/** Where the job stands. */
export interface Moment {
  readonly windows: ResultWindows;
  /** The watermark, or the clock in processing time. */
  readonly time: number;
  /** For sliding windows that were closed by hand, the time before that. Those that end later hold less and less. */
  readonly endedAt?: number | undefined;
  /** In order of their end. */
  readonly open: readonly OpenWindow[];
}

/** Not every window ends with a final result, so its time counts too. */
export function isLive({ latest }: Cell, time: number): boolean {
  return !isComplete(latest) && (latest.window?.end ?? Infinity) - 1 > time;
}

/** The live window that ends next, which among sliding ones is the fullest. With none, the newest. */
export function currentIndex(cells: readonly Cell[], { time, endedAt }: Moment): number {
  const isAhead = (cell: Cell): boolean =>
    endedAt === undefined ? isLive(cell, time) : (cell.latest.window?.end ?? 0) - 1 > endedAt;
  let index = cells.length - 1;
  while (index > 0 && isAhead(cells[index - 1] as Cell)) index--;
  return index;
}

export function labelOf({ key, keyParts }: Pick<Result, 'key' | 'keyParts'>): string {
  return keyParts?.join(' · ') ?? key;
}
