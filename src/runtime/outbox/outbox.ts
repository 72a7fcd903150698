import { LONG_AGO, NEVER } from '../../windowing/time.ts';
import { append, emptyLog, type Log, logBytes, trim } from '../storage/log.ts';
import type { Blobs } from '../storage/segments.ts';
import type { Tuning } from '../tuning.ts';

/** Committed items that some sink still lacks. Positions count the items ever added. */
export interface Outbox {
  log: Log;
  added: number;
  /** Every sink has the items up to here. */
  trimmed: number;
  /** By name. A sink with no entry is at `trimmed`. */
  sinks: Record<string, SinkProgress>;
  /** The items after each position were added at that time or later. */
  addedAt?: { readonly position: number; readonly time: number }[] | undefined;
}

export interface Outboxes {
  results: Outbox;
  rejects: Outbox;
  /** Only in a job whose partitions send to one another. */
  toPeers?: Outbox | undefined;
}

interface SinkProgress {
  sent: number;
  /** No other step sends to it before this time: `holder` has the lease, or it is resting after a failure. */
  busyUntil?: number | undefined;
  holder?: string | undefined;
  failingSince?: number | undefined;
}

/** How one lease ended. */
export interface Receipt {
  readonly sent: number;
  readonly failed: boolean;
}

/** Each blob of the log takes a line in the checkpoint, which has to stay well within one item. */
const MAX_LINKS = 2000;
/** Past this many blobs, larger ones are packed, so that the limit in bytes is reached before `MAX_LINKS`. */
const SMALL_LINKS = 500;
const AGE_SPACING_MS = 60_000;
const MAX_AGE_ENTRIES = 32;
const MIN_REST_MS = 2000;
const MAX_REST_MS = 60_000;

export function emptyOutbox(): Outbox {
  return { log: emptyLog(), added: 0, trimmed: 0, sinks: {} };
}

export function outboxesOf({ results, rejects, toPeers }: Outboxes): Outbox[] {
  return toPeers === undefined ? [results, rejects] : [results, rejects, toPeers];
}

export function outboxDepthOf(outboxes: Outboxes): number {
  return outboxesOf(outboxes).reduce((depth, { added, trimmed }) => depth + added - trimmed, 0);
}

export function isFull(outbox: Outbox, tuning: Tuning): boolean {
  return logBytes(outbox.log) >= tuning.outboxBytes || outbox.log.links.length >= MAX_LINKS;
}

export function sentTo(outbox: Outbox, sink: string): number {
  return outbox.sinks[sink]?.sent ?? outbox.trimmed;
}

export function failingForMs(outbox: Outbox, now: number): number {
  return Math.max(0, ...Object.values(outbox.sinks).map(({ failingSince = now }) => now - failingSince));
}

/** How long the oldest item that some sink lacks has waited, to within the spacing of `addedAt`. */
export function ageMs({ addedAt }: Outbox, now: number): number {
  return now - (addedAt?.[0]?.time ?? now);
}

export interface Addition {
  readonly count: number;
  readonly bytes: Uint8Array;
  readonly now: number;
}

export function add(outbox: Outbox, { count, bytes, now }: Addition, blobs: Blobs, tuning: Tuning): Promise<void> {
  const addedAt = outbox.addedAt ?? [];
  if (now - (addedAt.at(-1)?.time ?? LONG_AGO) >= AGE_SPACING_MS) addedAt.push({ position: outbox.added, time: now });
  outbox.addedAt = addedAt.length > MAX_AGE_ENTRIES ? addedAt.filter((_, index) => index % 2 === 0) : addedAt;
  outbox.added += count;
  const leastLinkBytes = outbox.log.links.length < SMALL_LINKS ? 0 : tuning.outboxBytes / (MAX_LINKS - 2 * SMALL_LINKS);
  const limits = { inlineBytes: tuning.inlineOutboxBytes, packAfterLinks: tuning.packAfterLinks, leastLinkBytes };
  return append(outbox.log, { position: outbox.added, bytes }, blobs, limits);
}

/** When a step other than the lease's holder may next send to a sink. Never, if it lacks nothing. */
export function freeAt(outbox: Outbox, sink: string): number {
  if (sentTo(outbox, sink) >= outbox.added) return NEVER;
  return outbox.sinks[sink]?.busyUntil ?? LONG_AGO;
}

export function isHeldBy(outbox: Outbox, sink: string, holder: string): boolean {
  return outbox.sinks[sink]?.holder === holder;
}

export function lease(outbox: Outbox, sink: string, holder: string, until: number): void {
  outbox.sinks[sink] = { ...outbox.sinks[sink], sent: sentTo(outbox, sink), holder, busyUntil: until };
}

/** What was sent counts even if the lease has passed to another step meanwhile. */
export function acknowledge(outbox: Outbox, sink: string, holder: string, receipt: Receipt, now: number): void {
  const sent = Math.max(sentTo(outbox, sink), receipt.sent);
  if (!isHeldBy(outbox, sink, holder)) outbox.sinks[sink] = { ...outbox.sinks[sink], sent };
  else if (!receipt.failed) outbox.sinks[sink] = { sent };
  else {
    // Resting for as long as it has been failing doubles the wait each time.
    const failingSince = outbox.sinks[sink]?.failingSince ?? now;
    const restMs = Math.min(Math.max(now - failingSince, MIN_REST_MS), MAX_REST_MS);
    outbox.sinks[sink] = { sent, failingSince, busyUntil: now + restMs };
  }
}

/** Forgets what all of `sinks` have, and any sink that a deployment has taken away. */
export function dropDelivered(outbox: Outbox, sinks: readonly string[]): void {
  outbox.trimmed = Math.min(outbox.added, ...sinks.map((sink) => sentTo(outbox, sink)));
  trim(outbox.log, outbox.trimmed);
  const stillWaiting = outbox.addedAt?.filter(
    (_, index, all) => (all[index + 1]?.position ?? outbox.added) > outbox.trimmed,
  );
  outbox.addedAt = stillWaiting?.length ? stillWaiting : undefined;
  for (const [sink, { sent }] of Object.entries(outbox.sinks)) {
    if (!sinks.includes(sink) || outbox.trimmed === outbox.added) delete outbox.sinks[sink];
    else if (sent === outbox.added) outbox.sinks[sink] = { sent };
  }
}
