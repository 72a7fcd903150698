import type { Ports, StateStore } from '../../../runtime/ports.ts';
import { decompressJson, splitFrames } from '../../../runtime/storage/bytes.ts';
import type { CellColumns } from '../../../runtime/storage/cell-codec.ts';
import { Blobs } from '../../../runtime/storage/segments.ts';
import { readState } from '../../../runtime/storage/state-log.ts';
import { DEFAULT_TUNING } from '../../../runtime/tuning.ts';
import type { Notes } from '../../../windowing/state/cell.ts';
import type { SavedTimers } from '../../../windowing/state/timers.ts';
import type { PartitionCheckpoint } from './heads.ts';

/** Where a cell is. Neighbours that are in the same place share one of these, so a cell costs little more than its serial. */
export interface Place {
  /** Its stage's place in the partition's list of them. */
  readonly index: number;
  readonly start: number;
  readonly end: number;
}

export interface KeyCell extends Place {
  readonly key: string;
  readonly unreported: boolean;
  readonly eventTimers: SavedTimers;
  readonly processingTimers: SavedTimers;
  readonly notes: Notes | undefined;
}

/** By serial. */
export interface Cells {
  readonly places: Map<number, Place>;
  readonly ofKeys: Map<number, KeyCell>;
}

interface Frame {
  readonly removed?: readonly number[];
  readonly cells?: CellColumns;
}

/** A cell's flag, in the stored format. */
const UNREPORTED = 2;

/**
 * A partition's cells without their contents, which only the job's own code could load. The state stays compressed
 * but for one frame at a time. Throws `MissingSegment`.
 */
export async function readCells(store: StateStore, of: PartitionCheckpoint, keys: readonly string[]): Promise<Cells> {
  // Only writing needs the other ports.
  const blobs = new Blobs({ store } as Ports, of.partition, 0, DEFAULT_TUNING);
  const cells: Cells = { places: new Map(), ofKeys: new Map() };
  for (const bytes of await readState(of.checkpoint.state, undefined, blobs)) {
    for (const compressed of splitFrames(bytes)) {
      const frame = decompressJson<Frame>(compressed);
      let serial = 0;
      for (const step of frame.removed ?? []) {
        serial += step;
        cells.places.delete(serial);
        cells.ofKeys.delete(serial);
      }
      if (frame.cells !== undefined) takeColumns(cells, frame.cells, keys);
    }
  }
  return cells;
}

function takeColumns({ places, ofKeys }: Cells, columns: CellColumns, keys: readonly string[]): void {
  const firstNew = columns.serial.length - columns.keyLength.length;
  let [serial, keyEnd] = [0, 0];
  let place: Place | undefined;
  for (const [row, step] of columns.serial.entries()) {
    const at = <Value>(column: readonly Value[]): Value => column[column.length === 1 ? 0 : row] as Value;
    serial += step;
    const [index, start, length] = [at(columns.stage ?? [0]), at(columns.start), at(columns.length)];
    const end = length === 0 ? 1 - start : start + length;
    if (place?.index !== index || place.start !== start || place.end !== end) place = { index, start, end };
    places.set(serial, place);

    const before = ofKeys.get(serial);
    let key = before?.key;
    if (row >= firstNew) {
      const keyStart = keyEnd;
      keyEnd += columns.keyLength[row - firstNew] as number;
      key = keys.find((each): boolean => each.length === keyEnd - keyStart && columns.keys.startsWith(each, keyStart));
    }
    if (key === undefined) continue;
    ofKeys.set(serial, {
      ...place,
      key,
      unreported: (at(columns.flags) & UNREPORTED) !== 0,
      eventTimers: at(columns.eventTimers),
      processingTimers: at(columns.processingTimers),
      notes: (columns.notes && at(columns.notes)) || before?.notes,
    });
  }
}
