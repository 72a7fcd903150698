/** The one item of a partition that is ever overwritten. */
export interface StoredCheckpoint {
  readonly format: number;
  /** Counts the partition's commits from 1. A recovery makes it jump. */
  readonly version: number;
  readonly body: Uint8Array;
}

/** An item or an object that is written once and never changed. */
export interface Segment {
  readonly name: string;
  readonly bytes: Uint8Array;
}

/** Reads are strongly consistent. Any call may throw, and a write that threw may still land. */
export interface StateStore {
  /** Where large segments are kept. Without one, every segment is an item of the table. */
  readonly bucket?: string;
  readCheckpoint(partition: number): Promise<StoredCheckpoint | undefined>;
  /** Writes only if the stored version is `previous` (0: there is none), by default the one before. False if not. */
  writeCheckpoint(partition: number, checkpoint: StoredCheckpoint, previous?: number): Promise<boolean>;
  /** Segments that do not exist are left out. */
  readSegments(partition: number, names: readonly string[]): Promise<Map<string, Uint8Array>>;
  writeSegments(partition: number, segments: readonly Segment[]): Promise<void>;
  deleteSegments(partition: number, names: readonly string[]): Promise<void>;
  listSegments(partition: number): Promise<string[]>;
}
