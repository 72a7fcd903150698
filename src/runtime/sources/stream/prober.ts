import { LONG_AGO } from '../../../windowing/time.ts';
import { inGroups } from '../../within.ts';
import { LONG_PAUSE_MS, orNothing, type Prober, type Question, SHORT_PAUSE_MS } from '../idleness.ts';
import { activeShards, appliedThrough, type Progress, readThroughOf, type ShardProgress } from '../progress.ts';
import type { ReaderSetting } from '../source.ts';
import type { Peek, Shard, StreamClient } from './client.ts';
import { joinShards, retire } from './discovery.ts';
import { noteScanned } from './offsets.ts';
import { mayHaveExpired, type RetentionCheck, raiseReadThrough } from './retention.ts';

/** What some peeks found. */
export interface Probe {
  /** The clock and the greatest timestamp before the first call was made. */
  readonly at: number;
  readonly greatest: number;
  /** By shard. Undefined where the call failed. */
  readonly peeks: ReadonlyMap<string, Peek | undefined>;
}

/** Answers from another partition's probe if that will do, and otherwise calls `probe`. Never throws. */
export type ShareProbe = (question: Question, probe: () => Promise<Probe>) => Promise<Probe>;

interface Findings extends Probe {
  /** Undefined if the call failed. */
  readonly listing: readonly Shard[] | undefined;
}

/** A shard is empty if a read past its offset reaches the tip. */
export class StreamProber implements Prober<Findings> {
  readonly #client: StreamClient;
  readonly #setting: ReaderSetting;
  readonly #retention: RetentionCheck;
  readonly #share: ShareProbe | undefined;

  constructor(client: StreamClient, setting: ReaderSetting, retention: RetentionCheck, share: ShareProbe | undefined) {
    this.#client = client;
    this.#setting = setting;
    this.#retention = retention;
    this.#share = share;
  }

  idleAt({ shards }: Progress, { id, heardAt, closed }: ShardProgress): number {
    const idleMs = this.#setting.job.eventTime?.idleTimeoutMs ?? LONG_PAUSE_MS;
    if (!closed) return heardAt + idleMs;
    // Lambda turns to a shard's children once it has drained it, and their backlog must not pile up behind it.
    const isSucceeded = Object.values(shards).some(({ parents, offset }) => offset && parents?.includes(id));
    return heardAt + (isSucceeded ? 0 : Math.min(idleMs, SHORT_PAUSE_MS));
  }

  shardsToCheck(progress: Progress, blockers: ShardProgress[], now: number): ShardProgress[] {
    const { eventId, dedupeForMs } = this.#setting.job;
    const idle = blockers.filter((shard) => this.idleAt(progress, shard) <= now);
    if (idle.length > 0 || eventId === undefined) return idle;
    // A silent shard keeps event ids from expiring, which matters only while other shards are adding to them.
    const all = activeShards(progress);
    const since = Math.max(...all.map(({ heardAt }) => heardAt)) - Math.max(dedupeForMs / 4, LONG_PAUSE_MS);
    return all.filter(({ heardAt, clearThrough }) => Math.max(heardAt, clearThrough) < since);
  }

  silentSince(progress: Progress, shard: ShardProgress): number {
    return readThroughOf(progress, shard);
  }

  async probe(progress: Progress, question: Question, now: number): Promise<Findings> {
    const { platform } = this.#setting;
    const { shards } = question;
    const peekAll = async (): Promise<Probe> => {
      const at = platform.clock.now();
      const peeks = new Map<string, Peek | undefined>(shards.map(({ id }) => [id, undefined]));
      await inGroups(shards, async (shard) => {
        peeks.set(shard.id, await orNothing(this.#peek(progress, shard, question), platform));
      });
      return { at, greatest: progress.greatest, peeks };
    };
    const found = await ((shards.length > 0 && this.#share?.(question, peekAll)) || peekAll());
    // Listed after the peeks, so that the children of every shard found closed are in it. Without a listing the peeks
    // prove nothing: a stream that was created again has shards that the job does not know.
    const listing = await orNothing(this.#client.listShards(), platform);
    const findings = {
      // Safety rule: a shared probe's time.
      at: found.at,
      greatest: Math.min(found.greatest, progress.greatest),
      peeks: found.peeks,
      listing,
    };
    if (!mayHaveExpired(progress, shards, now)) return findings;
    // A shard whose records have all expired looks like one that had none.
    const asking = this.#retention.ask(progress, 0).then(() => findings);
    return (
      (await orNothing(asking, platform)) ?? { ...findings, peeks: new Map(shards.map(({ id }) => [id, undefined])) }
    );
  }

  applyCheck(progress: Progress, findings: Findings, now: number): number {
    const { at, peeks, listing } = findings;
    const idleMs = this.#setting.job.eventTime?.idleTimeoutMs;
    let pauseMs = LONG_PAUSE_MS;
    if (listing !== undefined) {
      raiseReadThrough(progress);
      const moved = [...peeks].map(([id, peek]) => {
        const shard = progress.shards[id];
        if (shard === undefined) return true;
        // Safety rule: lifting only to what was known before the peek.
        if (peek?.found !== 'end') return applyPeek(shard, peek, findings, idleMs !== undefined);
        retire(shard, listing, now);
        return shard.retiredAt !== undefined;
      });
      joinShards(progress, listing, now);
      if (!moved.includes(false)) pauseMs = SHORT_PAUSE_MS;
    }
    // Each check is a commit. Frequent ones would beat, for ever, the slow batch that they are waiting for.
    const hasWaitedLong = now - (progress.overdue?.since ?? now) > 2 * LONG_PAUSE_MS;
    return at + (hasWaitedLong ? pauseMs : Math.min(pauseMs, idleMs ?? pauseMs));
  }

  applyVisit(progress: Progress, { at, peeks, listing }: Findings, now: number): number {
    if (listing !== undefined) {
      raiseReadThrough(progress);
      for (const [id, peek] of peeks) {
        const shard = progress.shards[id];
        if (shard === undefined || peek === undefined || peek.found === 'records') continue;
        noteScanned(shard, peek.found === 'nothing-yet' ? at - peek.behindMs : at);
        if (peek.found === 'end') retire(shard, listing, now);
      }
      joinShards(progress, listing, now);
    }
    // A shard that could not be read counts as one that has records waiting.
    const unread = activeShards(progress).filter(
      ({ id }) => listing === undefined || (peeks.has(id) && (peeks.get(id)?.found ?? 'records') === 'records'),
    );
    // A child shard may have had records for a while before it was listed.
    const firstHeard = Math.min(...Object.values(progress.shards).map(({ heardAt }) => heardAt));
    const since = unread.map((shard) =>
      Math.max(shard.offset ? shard.heardAt : firstHeard, readThroughOf(progress, shard)),
    );
    return Math.max(now - Math.min(...since), 0);
  }

  async #peek({ startAt = LONG_AGO }: Progress, shard: ShardProgress, { until, isVisit }: Question): Promise<Peek> {
    const { id, offset, scannedThrough } = shard;
    // Safety rule: a packed record's unread rest.
    if (offset?.hasMore) return { found: 'records' };
    // A batch may have been on its way when the job was given its `startAt`. What lies between will never come.
    const notBefore = scannedThrough ?? (offset && appliedThrough(shard) < startAt ? startAt : undefined);
    const peek = (): Promise<Peek> => this.#client.peek(id, { afterSequence: offset?.sequence, notBefore, until });
    // A visit moves no time, so an answer that another partition got a moment ago will do.
    return isVisit ? this.#setting.once(`peek ${id} ${offset?.sequence}`, peek) : peek();
  }
}

/** True if it got anywhere, so that another check soon could get further. */
function applyPeek(shard: ShardProgress, peek: Peek | undefined, { at, greatest }: Probe, lifts: boolean): boolean {
  if (peek?.found === 'nothing-yet') {
    noteScanned(shard, at - peek.behindMs);
    return true;
  }
  // Safety rule: the peek.
  if (peek?.found !== 'nothing') return false;
  shard.scannedThrough = at;
  shard.clearThrough = Math.max(shard.clearThrough, at);
  if (lifts) shard.reached = Math.max(shard.reached, greatest);
  return lifts;
}
