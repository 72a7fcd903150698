import type { Ports } from '../ports.ts';
import type { Head } from '../storage/head.ts';
import { raiseReadThrough } from './expiry.ts';
import { activeInputs, hasSuccessors, joinShards, type Progress, QUEUE_INPUT, readThroughOf } from './progress.ts';
import { type Findings, type Named, probeSource } from './quiet-check.ts';

/*
 * A quiet check is made only for a timer. The heartbeat also visits every input that has been silent, whether or not a
 * window is open, and moves no time. That shows a mapping that is off, and that a quiet source has let nothing expire.
 */

/** Less than the heartbeat's period. */
const VISIT_AFTER_MS = 200_000;
/** A heartbeat may have records waiting behind it. */
const SEARCH_MS = 10_000;
/** How long AWS allows a queue's counts to be wrong. */
const STALE_COUNTS_MS = 60_000;

/** Undefined if there is nothing to ask. A source that has never been asked is, though it has no input yet. */
export function inputsToVisit(progress: Progress, now: number): Named[] | undefined {
  const isSilent = ([, input]: Named): boolean =>
    (progress.queue === undefined ? readThroughOf(progress, input) : input.heardAt) < now - VISIT_AFTER_MS;
  const silent = Object.entries(progress.inputs).filter((input) => input[1].retiredAt === undefined && isSilent(input));
  return silent.length > 0 || !progress.listed || progress.readThrough === undefined ? silent : undefined;
}

/** Never throws. `once` lets the partitions of an invocation share a peek. */
export function visit(
  head: Head,
  inputs: readonly Named[],
  ports: Ports,
  once: <Answer>(name: string, call: () => Promise<Answer>) => Promise<Answer>,
  until: number,
): Promise<Findings> {
  const question = { inputs, at: Number.NEGATIVE_INFINITY, greatest: Number.NEGATIVE_INFINITY };
  return probeSource(head, question, ports, Math.min(until, ports.clock.now() + SEARCH_MS), once);
}

export function applyVisit(progress: Progress, { at, peeks, shards, counts }: Findings, now: number): void {
  if (counts !== undefined) {
    progress.retentionMs = counts.retentionMs;
    const isEmpty = counts.visible + counts.inFlight + counts.delayed === 0;
    if (isEmpty || progress.readThrough === undefined) progress.readThrough = at - STALE_COUNTS_MS;
  }
  if (shards === undefined) return;
  raiseReadThrough(progress);
  for (const [id, peek] of peeks) {
    const input = progress.inputs[id];
    if (input === undefined || peek === undefined || peek.found === 'records') continue;
    const through = peek.found === 'nothing-yet' ? at - peek.behindMs : at;
    input.scannedThrough = Math.max(input.scannedThrough ?? through, through);
    if (peek.found === 'end' && hasSuccessors(id, shards)) input.retiredAt ??= now;
  }
  joinShards(progress, shards, now);
}

/** For how long a shard has given nothing, among those that have records waiting or could not be read. */
export function unreadMs(progress: Progress, { peeks, shards }: Findings, now: number): number {
  const isUnread = ([id]: Named): boolean => {
    const answer = peeks.find(([peeked]) => peeked === id);
    return id !== QUEUE_INPUT && (shards === undefined || (answer && (answer[1]?.found ?? 'records')) === 'records');
  };
  // A child shard may have had records for a while before it was listed.
  const firstHeard = Math.min(...Object.values(progress.inputs).map(({ heardAt }) => heardAt));
  const since = activeInputs(progress)
    .filter(isUnread)
    .map(([, input]) => Math.max(input.offset ? input.heardAt : firstHeard, readThroughOf(progress, input)));
  return Math.max(now - Math.min(...since), 0);
}
