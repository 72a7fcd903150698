import { detach } from '../../windowing/detach.ts';
import type { Json, WindowBounds } from '../../windowing/result.ts';
import type { Notes } from '../../windowing/state/cell.ts';
import type { SavedTimers } from '../../windowing/state/timers.ts';
import type { BlobReader } from '../storage/segments.ts';
import type { Checkpoint } from './checkpoint.ts';
import { type CellColumns, CellRows, EXTENDS, FILLED, framesOf, type SavedSlot, UNREPORTED } from './frames.ts';
import { readState } from './state-log.ts';

/** Where a cell is. Neighbours in one place share one of these, so a cell costs little more than its serial. */
export interface CellPlace {
  /** Its place in the operator's list of states, which has one for each stage and each buffer. */
  readonly index: number;
  readonly start: number;
  readonly end: number;
}

/** All that is stored of one key and window. */
export interface StoredCell extends CellPlace {
  readonly key: string;
  /** As its aggregate saved them: once whole, and then each addition. None if it is empty. */
  readonly contents: readonly Json[];
  readonly unreported: boolean;
  readonly pane: number;
  readonly replaces: readonly WindowBounds[] | undefined;
  readonly state: readonly SavedSlot[];
  readonly eventTimers: SavedTimers;
  readonly processingTimers: SavedTimers;
  readonly notes: Notes | undefined;
}

/** By serial. */
export interface StoredCells {
  readonly places: Map<number, CellPlace>;
  readonly wanted: Map<number, StoredCell>;
}

/** Reads a checkpoint's cells with no job: where each is, and all of those with a wanted key. Throws `MissingSegment`. */
export async function readStoredCells(
  blobs: BlobReader,
  { state }: Checkpoint,
  isWanted: (key: string) => boolean,
): Promise<StoredCells> {
  const cells: StoredCells = { places: new Map(), wanted: new Map() };
  for (const bytes of await readState(state, undefined, blobs)) {
    for (const frame of framesOf(bytes)) {
      let serial = 0;
      for (const step of frame.removed ?? []) {
        serial += step;
        cells.places.delete(serial);
        cells.wanted.delete(serial);
      }
      if (frame.cells !== undefined) takeColumns(cells, frame.cells, isWanted);
    }
  }
  return cells;
}

function takeColumns({ places, wanted }: StoredCells, columns: CellColumns, isWanted: (key: string) => boolean): void {
  let place: CellPlace | undefined;
  for (const rows = new CellRows(columns); rows.next(); ) {
    const { serial, stage: index, start, end, newKey } = rows;
    if (place?.index !== index || place.start !== start || place.end !== end) place = { index, start, end };
    places.set(serial, place);

    const before = wanted.get(serial);
    const key = newKey !== undefined && isWanted(newKey) ? detach(newKey) : before?.key;
    if (key === undefined) continue;
    const flags = rows.at(columns.flags);
    const earlier = flags & EXTENDS ? (before?.contents ?? []) : [];
    wanted.set(serial, {
      ...place,
      key,
      contents: flags & FILLED ? [...earlier, rows.at(columns.contents)] : [],
      unreported: (flags & UNREPORTED) !== 0,
      pane: rows.at(columns.pane),
      replaces: rows.at(columns.replaces) || undefined,
      state: rows.at(columns.state) || [],
      eventTimers: rows.at(columns.eventTimers),
      processingTimers: rows.at(columns.processingTimers),
      notes: rows.notes ?? before?.notes,
    });
  }
}
