import { GLOBAL_WINDOW_END, isComplete, type ResultRow } from '../../aws/result-row.ts';
import type { Result } from '../../windowing/result.ts';
import type { KeyCells } from './board.ts';
import type { RowsQuery, WindowQuery } from './protocol.ts';
import type { Run } from './run.ts';

// What the reader would find in the results table, for `get`.

/** Oldest first. */
export function keyRows(run: Run, { key, from, to, limit, final }: RowsQuery): ResultRow[] {
  const isInRange = ({ window }: Result): boolean =>
    window === null
      ? from === undefined && to === undefined
      : window.start >= (from ?? -Infinity) && window.start < (to ?? Infinity);
  const wanted = resultsOf(run.board.keys.get(key)).filter((result): boolean => {
    return isInRange(result) && (!final || isComplete(result));
  });
  return rowsOf(run, wanted.slice(-limit));
}

export function windowRows(run: Run, { at, final }: WindowQuery): ResultRow[] {
  // Closing the windows by hand gives finals to some that have yet to end.
  const time = at ?? (final ? GLOBAL_WINDOW_END - 1 : Date.now());
  const results = [...run.board.keys.values()].flatMap(resultsOf);
  let chosen = final ? -Infinity : Infinity;
  for (const result of results) {
    const end = endOf(result);
    if (final ? end <= time && end > chosen && isComplete(result) : end > time && end < chosen) chosen = end;
  }
  const wanted = results.filter((result): boolean => endOf(result) === chosen);
  return rowsOf(run, wanted).sort((one, other): number => (one.key < other.key ? -1 : 1));
}

/** The table has one row for all of a key's results that have no window. */
function resultsOf(entry: KeyCells | undefined): Result[] {
  const cells = entry?.cells ?? [];
  return (cells[0]?.latest.window === null ? cells.slice(-1) : cells).map(({ latest }): Result => latest);
}

function endOf({ window }: Result): number {
  return window?.end ?? GLOBAL_WINDOW_END;
}

function rowsOf({ job }: Run, results: readonly Result[]): ResultRow[] {
  return results.map(({ replaces: _, ...row }): ResultRow => ({ ...row, stateVersion: job.stateVersion }));
}
