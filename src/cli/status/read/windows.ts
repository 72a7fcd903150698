import { partitionsIn } from '../../../runtime/change/fingerprint.ts';
import type { Checkpoint } from '../../../runtime/checkpoint/checkpoint.ts';
import {
  type CellPlace,
  readStoredCells,
  type StoredCell,
  type StoredCells,
} from '../../../runtime/checkpoint/stored-cells.ts';
import { BlobReader, MissingSegment } from '../../../runtime/storage/segments.ts';
import type { StateStore } from '../../../runtime/storage/store.ts';
import type { SavedTimers } from '../../../windowing/state/timers.ts';
import { boundsOf } from '../../../windowing/windows/window.ts';
import { arrayKeySpelt } from '../../remote/key.ts';
import type { KeyWindow, StateStatus } from '../report.ts';
import { type Checkpoints, type PartitionCheckpoint, readPartition } from './checkpoints.ts';

export interface OpenWindows extends Pick<StateStatus, 'keptAs' | 'openSince'> {
  readonly count: number;
  readonly ofKey: readonly KeyWindow[];
  /** Segments that a checkpoint names, and that are gone. Those partitions are left out of the rest. */
  readonly missing: readonly { readonly partition: number; readonly segment: string }[];
}

interface StoredStage {
  /** Counts from 1. */
  readonly number: number;
  readonly sliding: { readonly sizeMs: number; readonly slideMs: number } | undefined;
}

const IN_ORDER = 'a process in order';
/** A busy job deletes old segments all the time, but not for this many reads in a row. */
const READ_ATTEMPTS = 5;

/** One partition at a time, so that only one's state is ever in memory. */
export async function readWindows(
  store: StateStore,
  { all }: Checkpoints,
  key: string | undefined,
): Promise<OpenWindows> {
  const keys = [key, arrayKeySpelt(key)].filter((each): each is string => each !== undefined);
  const [ofKey, missing]: [KeyWindow[], OpenWindows['missing'][number][]] = [[], []];
  let [count, openSince] = [0, Number.POSITIVE_INFINITY];
  let keptAs: OpenWindows['keptAs'];
  for (const each of all) {
    const read = await readSteadily(store, each, keys);
    if (typeof read === 'string') {
      missing.push({ partition: each.partition, segment: read });
      continue;
    }
    const stages = stagesOf(each);
    if (each.checkpoint.fingerprint.aggregate?.startsWith('a process')) keptAs = 'keys';
    for (const place of read.places.values()) {
      const stage = stages[place.index];
      if (stage === undefined) continue;
      count++;
      if (isSlice(place, stage)) keptAs = 'slices';
      openSince = Math.min(openSince, boundsOf(place)?.start ?? openSince);
    }
    ofKey.push(...windowsOf([...read.wanted.values()], stages, each.checkpoint));
  }
  ofKey.sort((a, b): number => a.stage - b.stage || (a.window?.start ?? 0) - (b.window?.start ?? 0));
  return { count, keptAs, openSince: Number.isFinite(openSince) ? openSince : undefined, ofKey, missing };
}

/** The cells, or the name of a segment that a checkpoint read afterwards still needs. */
async function readSteadily(
  store: StateStore,
  first: PartitionCheckpoint,
  keys: readonly string[],
): Promise<StoredCells | string> {
  let missed: string | undefined;
  for (let attempt = 1, current = first; attempt <= READ_ATTEMPTS; attempt++) {
    try {
      return await readStoredCells(new BlobReader(store, current.partition), current.checkpoint, (key) =>
        keys.includes(key),
      );
    } catch (error) {
      if (!(error instanceof MissingSegment)) throw error;
      if (error.message === missed) return missed;
      missed = error.message;
      current = (await readPartition(store, first.partition)) ?? current;
    }
  }
  throw new Error(`partition ${first.partition} kept changing while it was read`);
}

/** By their places in the partition. Undefined for a buffer, whose cells are no windows. */
function stagesOf({ partition, checkpoint: { fingerprint } }: PartitionCheckpoint): (StoredStage | undefined)[] {
  const stages = (fingerprint.window ?? '').split(', then ').map((text, index): StoredStage => {
    const [, size, slide] = /^sliding\((\d+), (\d+)\)/.exec(text) ?? [];
    return { number: index + 1, sliding: size ? { sizeMs: Number(size), slideMs: Number(slide) } : undefined };
  });
  if (partition >= partitionsIn(fingerprint)) return stages.slice(1);
  return fingerprint.aggregate?.startsWith(IN_ORDER) ? [undefined, ...stages] : stages;
}

function isSlice({ start, end }: CellPlace, { sliding }: StoredStage): boolean {
  return sliding !== undefined && sliding.slideMs < sliding.sizeMs && end - start === sliding.slideMs;
}

function windowsOf(
  cells: readonly StoredCell[],
  stages: readonly (StoredStage | undefined)[],
  checkpoint: Checkpoint,
): KeyWindow[] {
  const windows = new Map<string, KeyWindow>();
  for (const cell of cells) {
    const stage = stages[cell.index];
    if (stage === undefined) continue;
    for (const each of isSlice(cell, stage) ? windowsOverSlice(cell, stage, checkpoint) : [windowOf(cell, stage)]) {
      windows.set(`${cell.key} ${each.stage} ${each.window?.start}`, each);
    }
  }
  return [...windows.values()];
}

function windowOf(cell: StoredCell, { number }: StoredStage): KeyWindow {
  const inOrder = (timers: SavedTimers): number[] => (timers === 0 ? [] : timers.toReversed());
  return {
    stage: number,
    window: boundsOf(cell),
    unreported: cell.unreported,
    eventTimers: inOrder(cell.eventTimers),
    processingTimers: inOrder(cell.processingTimers),
    expiresAt: cell.notes?.expiresAt,
  };
}

/** Windows are kept as slices only where each fires once, at its end. */
function windowsOverSlice(slice: CellPlace, { number, sliding }: StoredStage, { time }: Checkpoint): KeyWindow[] {
  const { sizeMs, slideMs } = sliding as NonNullable<StoredStage['sliding']>;
  const windows: KeyWindow[] = [];
  for (let end = slice.end; end <= slice.start + sizeMs; end += slideMs) {
    if (end - 1 <= time.watermark) continue;
    const window = { start: end - sizeMs, end };
    windows.push({ stage: number, window, unreported: true, eventTimers: [end - 1], processingTimers: [] });
  }
  return windows;
}
