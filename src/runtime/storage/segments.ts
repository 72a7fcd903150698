import type { Clock, Ports, Segment, StateStore } from '../ports.ts';
import type { Tuning } from '../tuning.ts';

/** Bytes kept outside the head, in `parts` immutable segments. `version` is that of the commit that wrote them. */
export interface Blob {
  readonly version: number;
  readonly nonce: string;
  readonly parts: number;
  readonly size: number;
}

const VERSION_DIGITS = 12;
/** Ends the nonce of a blob that is in the bucket, so that a segment's name says where it is. */
const IN_BUCKET = '-s3';
const BUCKET_FROM_BYTES = 4096;
const BUCKET_SEGMENT_BYTES = 8 * 1024 * 1024;

export function newNonce(clock: Clock): string {
  return Math.floor(clock.random() * 2 ** 52).toString(36);
}

export function nonceFor(size: number, { clock, shuffle }: Ports, tuning: Tuning): string {
  const isLarge = shuffle !== undefined && size > (tuning.bucketFromBytes ?? BUCKET_FROM_BYTES);
  return newNonce(clock) + (isLarge ? IN_BUCKET : '');
}

export function isInBucket(segmentName: string): boolean {
  return segmentName.includes(IN_BUCKET);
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

export function cutIntoSegments(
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

/** A later commit has collected a segment that the head in hand names. Reading the head again mends it. */
export class MissingSegment extends Error {}

/** One attempt's view of a partition's segments: those that are stored, and those that it is about to write. */
export class Blobs {
  readonly staged: Segment[] = [];
  bytesRead = 0;
  readonly #store: StateStore;
  readonly #partition: number;
  readonly #name: (bytes: Uint8Array) => { blob: Blob; segments: Segment[] };

  constructor(ports: Ports, partition: number, version: number, tuning: Tuning) {
    this.#store = ports.store;
    this.#partition = partition;
    this.#name = (bytes) => cutIntoSegments(bytes, { version, nonce: nonceFor(bytes.length, ports, tuning) }, tuning);
  }

  stage(bytes: Uint8Array): Blob {
    const { blob, segments } = this.#name(bytes);
    this.staged.push(...segments);
    return blob;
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
