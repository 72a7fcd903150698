import { append, emptyLog, type Log, readAfter, trim } from '../storage/log.ts';
import type { Blob, BlobReader, Blobs } from '../storage/segments.ts';
import type { Tuning } from '../tuning.ts';

/** How a checkpoint names its partition's state: a snapshot, and the deltas since. Positions in the log are versions. */
export interface StateLog {
  /** The last commit that changed the state. */
  version: number;
  snapshot: { readonly version: number; readonly inline?: Uint8Array; readonly blob?: Blob };
  deltas: Log;
  /** The log has every delta after this version, which may be before the snapshot's. */
  completeAfter: number;
  /** Deltas that the snapshot covers stay until this time, so that warm containers can catch up without reading it. */
  trimAt?: number | undefined;
  /** Since the snapshot: bytes written, changes to cells, and the removals among those. */
  deltaBytes: number;
  changed: number;
  removed: number;
  /** Cells and ids now held. */
  size: number;
  /** A container is writing a new snapshot, under this name, outside any commit. */
  compaction?: { readonly version: number; readonly nonce: string; readonly until: number } | undefined;
}

/** A state in memory, and what one attempt has changed in it. */
interface Changes {
  readonly size: number;
  readonly changedCount: number;
  readonly removedCount: number;
  delta(): Uint8Array;
  snapshot(): Uint8Array;
}

/** Writing a segment and deleting it cost the same, so a snapshot is worth rewriting only well after deltas match it. */
const DELTAS_PER_SNAPSHOT = 2;
const MAX_LINKS = 512;
/** Deltas can compress to almost nothing, so the changes that a cold load must replay have a bound of their own. */
const CHANGES_PER_CELL = 5;
const CHEAP_CHANGES = 100_000;

export function emptyStateLog(version: number): StateLog {
  return {
    version,
    snapshot: { version },
    deltas: emptyLog(),
    completeAfter: version,
    deltaBytes: 0,
    changed: 0,
    removed: 0,
    size: 0,
  };
}

export function snapshotBytes({ snapshot }: StateLog): number {
  return snapshot.blob?.size ?? snapshot.inline?.length ?? 0;
}

export function stateBytes(log: StateLog): number {
  return snapshotBytes(log) + log.deltaBytes;
}

export function needsSnapshot(log: StateLog): boolean {
  const links = log.deltas.links.filter((link) => link.position > log.snapshot.version).length;
  // A few cells may be most of the bytes, so their number alone is no reason to rewrite them all.
  const hasShrunk = log.removed > log.size && (log.size === 0 || log.deltaBytes * 8 > snapshotBytes(log));
  const isSlowToLoad = log.changed > CHANGES_PER_CELL * log.size + CHEAP_CHANGES;
  return log.deltaBytes > DELTAS_PER_SNAPSHOT * snapshotBytes(log) || hasShrunk || isSlowToLoad || links > MAX_LINKS;
}

/** What to apply, in order, to the state as of `version`; or to an empty state, when `version` is undefined. */
export async function readState(log: StateLog, version: number | undefined, blobs: BlobReader): Promise<Uint8Array[]> {
  const { inline, blob } = log.snapshot;
  const [snapshot, deltas] = await Promise.all([
    version !== undefined ? [] : inline ? [inline] : blobs.read(blob ? [blob] : []),
    readAfter(log.deltas, version ?? log.snapshot.version, blobs),
  ]);
  return [...snapshot, ...deltas.map((entry) => entry.bytes)];
}

/** Adds what an attempt changed to the log that its checkpoint will hold. */
export async function writeState(
  log: StateLog,
  live: Changes,
  version: number,
  blobs: Blobs,
  tuning: Tuning,
): Promise<StateLog> {
  log.version = version;
  log.size = live.size;
  log.changed += live.changedCount;
  log.removed += live.removedCount;
  const isSmall = log.snapshot.blob === undefined && log.deltaBytes === 0;
  const delta = isSmall ? undefined : live.delta();
  log.deltaBytes += delta?.length ?? 0;
  if (delta === undefined || (snapshotBytes(log) <= tuning.quickSnapshotBytes && needsSnapshot(log))) {
    const bytes = live.snapshot();
    const stored = bytes.length <= tuning.inlineStateBytes ? { inline: bytes } : { blob: blobs.stage(bytes) };
    return { ...emptyStateLog(version), snapshot: { version, ...stored }, size: log.size };
  }
  const limits = {
    inlineBytes: tuning.inlineDeltaBytes,
    packAfterLinks: tuning.packAfterLinks,
    expiringThrough: log.snapshot.version,
  };
  await append(log.deltas, { position: version, bytes: delta }, blobs, limits);
  return log;
}

export function dropExpired(log: StateLog, now: number): void {
  if (log.compaction !== undefined && log.compaction.until <= now) log.compaction = undefined;
  if (log.trimAt !== undefined && log.trimAt <= now) dropCoveredDeltas(log);
}

export function dropCoveredDeltas(log: StateLog): void {
  trim(log.deltas, log.snapshot.version);
  log.completeAfter = log.snapshot.version;
  log.trimAt = undefined;
}
