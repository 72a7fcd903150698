import { type Clock, newNonce } from '../platform.ts';
import type { Tuning } from '../tuning.ts';
import type { Segment, StateStore } from './store.ts';

/** Bytes kept outside the checkpoint, in `parts` immutable segments. `version` is that of the commit that wrote them. */
export interface Blob {
  readonly version: number;
  readonly nonce: string;
  readonly parts: number;
  readonly size: number;
}

interface Storage {
  readonly clock: Clock;
  readonly store: StateStore;
}

const VERSION_DIGITS = 12;
/** Ends the nonce of a blob that is in the bucket, so that a segment's name says where it is. */
const IN_BUCKET = '-s3';
const BUCKET_FROM_BYTES = 4096;
const BUCKET_SEGMENT_BYTES = 8 * 1024 * 1024;

/** The nonce of a new blob, which also says whether its segments go to the bucket. */
export function nonceFor(size: number, { clock, store }: Storage, tuning: Tuning): string {
  const isLarge = store.bucket !== undefined && size > (tuning.bucketFromBytes ?? BUCKET_FROM_BYTES);
  return newNonce(clock) + (isLarge ? IN_BUCKET : '');
}

export function isInBucket(segmentName: string): boolean {
  return segmentName.includes(IN_BUCKET);
}

/** The segment may well be there, in a bucket that this deployment no longer has. */
export function isOutOfReach(segmentName: string, { bucket }: StateStore): boolean {
  return isInBucket(segmentName) && bucket === undefined;
}

/** What the names of a blob's segments start with. */
export function blobName({ version, nonce }: Pick<Blob, 'version' | 'nonce'>): string {
  return `${String(version).padStart(VERSION_DIGITS, '0')}.${nonce}`;
}

export function segmentNames(blob: Blob): string[] {
  return Array.from({ length: blob.parts }, (_, part) => `${blobName(blob)}.${part}`);
}

export function parseSegmentName(name: string): { version: number; blob: string } {
  return { version: Number(name.slice(0, VERSION_DIGITS)), blob: name.slice(0, name.lastIndexOf('.')) };
}

export function splitIntoSegments(
  bytes: Uint8Array,
  name: Pick<Blob, 'version' | 'nonce'>,
  tuning: Tuning,
): { blob: Blob; segments: Segment[] } {
  const { version, nonce } = name;
  const segmentBytes = isInBucket(nonce) ? (tuning.bucketSegmentBytes ?? BUCKET_SEGMENT_BYTES) : tuning.segmentBytes;
  const blob = { version, nonce, parts: Math.ceil(bytes.length / segmentBytes), size: bytes.length };
  const segments = segmentNames(blob).map((segment, part) => ({
    name: segment,
    bytes: bytes.subarray(part * segmentBytes, (part + 1) * segmentBytes),
  }));
  return { blob, segments };
}

/** Its message is the segment's name. Mostly a later commit has deleted it, and the next checkpoint does not name it. */
export class MissingSegment extends Error {}

export class BlobReader {
  /** Segments that are about to be written, and can be read already. */
  readonly staged: Segment[] = [];
  bytesRead = 0;
  readonly #store: StateStore;
  readonly #partition: number;

  constructor(store: StateStore, partition: number) {
    this.#store = store;
    this.#partition = partition;
  }

  async read(blobs: readonly Blob[]): Promise<Uint8Array[]> {
    const staged = new Map(this.staged.map(({ name, bytes }) => [name, bytes]));
    const wanted = blobs.flatMap(segmentNames).filter((name) => !staged.has(name));
    const stored = wanted.length === 0 ? staged : await this.#store.readSegments(this.#partition, wanted);
    const segment = (name: string): Uint8Array => {
      const bytes = staged.get(name) ?? stored.get(name);
      if (bytes === undefined) throw new MissingSegment(name);
      return bytes;
    };
    for (const { size } of blobs) this.bytesRead += size;
    return blobs.map((blob) => Buffer.concat(segmentNames(blob).map(segment)));
  }
}

/** A partition's blobs as one try at a commit sees them: those that are stored, and those that it adds. */
export class Blobs extends BlobReader {
  readonly #split: (bytes: Uint8Array) => { blob: Blob; segments: Segment[] };

  constructor(storage: Storage, partition: number, version: number, tuning: Tuning) {
    super(storage.store, partition);
    this.#split = (bytes) =>
      splitIntoSegments(bytes, { version, nonce: nonceFor(bytes.length, storage, tuning) }, tuning);
  }

  stage(bytes: Uint8Array): Blob {
    const { blob, segments } = this.#split(bytes);
    this.staged.push(...segments);
    return blob;
  }
}
