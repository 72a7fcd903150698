import { joinFrames, splitFrames } from './bytes.ts';
import type { Blob, BlobReader, Blobs } from './segments.ts';

/** Positions rise through a log. */
export interface LogEntry {
  readonly position: number;
  readonly bytes: Uint8Array;
}

/** A blob that holds some of a log's entries, the last of them at `position`. */
export interface Link extends Blob {
  readonly position: number;
}

/** An append-only list: its newest entries are in the checkpoint, and the rest in segments. */
export interface Log {
  links: Link[];
  tail: LogEntry[];
}

interface AppendLimits {
  readonly inlineBytes: number;
  readonly packAfterLinks: number;
  /** Links up to here will soon be dropped, and are not worth packing. */
  readonly expiringThrough?: number;
  /** The last links are packed as soon as they make one of this size. */
  readonly leastLinkBytes?: number;
}

/** Packing is part of a commit, and every container that loses the race has written the pack in vain. */
const MAX_PACK_BYTES = 128 * 1024;
const FULL_PACK_BYTES = 96 * 1024;
/** In this many times `packAfterLinks`, the links' lines in the checkpoint cost more than writing their bytes again. */
const LONG_LOG = 3;
const POSITION_BYTES = 6;

export function emptyLog(): Log {
  return { links: [], tail: [] };
}

export function logBytes(log: Log): number {
  return sizeOf(log.links) + tailBytes(log);
}

export async function append(log: Log, entry: LogEntry, blobs: Blobs, limits: AppendLimits): Promise<void> {
  log.tail.push(entry);
  if (tailBytes(log) <= limits.inlineBytes) return;
  const lasting = log.links.filter((link) => link.position > (limits.expiringThrough ?? 0));
  const count =
    linksToReach(lasting, limits.leastLinkBytes ?? 0, tailBytes(log)) || linksToPack(lasting, limits.packAfterLinks);
  const packed = log.links.splice(log.links.length - count);
  const bytes = Buffer.concat([...(await blobs.read(packed)), joinFrames(log.tail.map(withPosition))]);
  log.links.push({ ...blobs.stage(bytes), position: entry.position });
  log.tail = [];
}

/** Forgets entries at or before `position`, as far as whole links allow. */
export function trim(log: Log, position: number): void {
  log.links = log.links.filter((link) => link.position > position);
  log.tail = log.tail.filter((entry) => entry.position > position);
}

/** The entries after `position`. With `maxBytes`, only the first of them, but always at least one link's. */
export async function readAfter(
  log: Log,
  position: number,
  blobs: BlobReader,
  maxBytes = Number.POSITIVE_INFINITY,
): Promise<LogEntry[]> {
  const unread = log.links.filter((link) => link.position > position);
  let bytes = 0;
  const links = unread.filter((link, index) => {
    bytes += link.size;
    return index === 0 || bytes <= maxBytes;
  });
  const entries = (await blobs.read(links)).flatMap(splitFrames).map(withoutPosition);
  return [...entries, ...(links.length === unread.length ? log.tail : [])].filter((entry) => entry.position > position);
}

/** How many of the last links, all smaller than `leastBytes`, make a link of that size with a new one. 0 if they do not. */
function linksToReach(links: readonly Link[], leastBytes: number, newBytes: number): number {
  let [count, bytes] = [0, 0];
  for (; bytes < leastBytes && (links.at(-count - 1)?.size ?? leastBytes) < leastBytes; count++) {
    bytes += (links.at(-count - 1) as Link).size;
  }
  return bytes + newBytes >= leastBytes ? count : 0;
}

/** How many of the last links to pack with a new one. */
function linksToPack(links: readonly Link[], packAfterLinks: number): number {
  const sizeOfLast = (count: number): number => sizeOf(links.slice(-count));
  let fitting = 0;
  while (fitting < links.length && sizeOfLast(fitting + 1) <= MAX_PACK_BYTES) fitting++;
  if (fitting < packAfterLinks) {
    const isWorthIt =
      links.length >= LONG_LOG * packAfterLinks && fitting >= 4 && sizeOfLast(fitting) >= FULL_PACK_BYTES;
    // An earlier pack may fit beside a few new links, and is not worth writing again for them.
    return isWorthIt && (links.at(-fitting) as Link).size < FULL_PACK_BYTES / 2 ? fitting : 0;
  }
  // An older link is taken in only once the newer ones outweigh it, so an entry is rewritten a few times at most.
  let count = Math.ceil(packAfterLinks / 2);
  while (count < fitting && (links.at(-count - 1) as Link).size <= sizeOfLast(count)) count++;
  return count;
}

function sizeOf(links: readonly Link[]): number {
  return links.reduce((total, link) => total + link.size, 0);
}

function tailBytes(log: Log): number {
  return log.tail.reduce((total, entry) => total + entry.bytes.length, 0);
}

function withPosition({ position, bytes }: LogEntry): Uint8Array {
  const framed = Buffer.allocUnsafe(POSITION_BYTES + bytes.length);
  framed.set(bytes, framed.writeUIntBE(position, 0, POSITION_BYTES));
  return framed;
}

function withoutPosition(framed: Uint8Array): LogEntry {
  const position = Buffer.from(framed.subarray(0, POSITION_BYTES)).readUIntBE(0, POSITION_BYTES);
  return { position, bytes: framed.subarray(POSITION_BYTES) };
}
