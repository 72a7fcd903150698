import { messageOf } from '../../windowing/errors.ts';
import { LONG_AGO, NEVER } from '../../windowing/time.ts';
import type { Platform } from '../platform.ts';
import { type Blockers, blockersOf } from '../watermarks/blockers.ts';
import { activeShards, type Progress, type ShardProgress } from './progress.ts';
import type { IdlenessChecks, ReaderSetting, SourceState } from './source.ts';

/*
 * Lambda is not invoked for an empty shard, so silence looks the same as a stuck consumer. An idleness check asks the
 * source which it is, and only when the answer could release a timer.
 *
 * The heartbeat also visits every shard that has been silent, whether or not a window is open, and moves no time. That
 * shows an event source mapping that is off, and that a quiet source has let nothing expire.
 */

/** The shards to look at. An answer from before `at`, or before the timestamp `greatest`, could release no timer. */
export interface Question {
  readonly shards: readonly ShardProgress[];
  readonly at: number;
  readonly greatest: number;
  readonly isVisit: boolean;
  /** A search through a shard's empty history may go on until then. */
  readonly until: number;
}

/** One kind of source's way to find out whether a shard is empty. */
export interface Prober<Findings> {
  /** When the shard will have been silent for long enough to ask. */
  idleAt(progress: Progress, shard: ShardProgress): number;
  /** `blockers` are the shards that hold back a timer which is due. */
  shardsToCheck(progress: Progress, blockers: ShardProgress[], now: number): ShardProgress[];
  silentSince(progress: Progress, shard: ShardProgress): number;
  /** Never throws: a source that cannot be asked holds the watermark, as one with a backlog does. */
  probe(progress: Progress, question: Question, now: number): Promise<Findings>;
  /** Gives the time of the next check. */
  applyCheck(progress: Progress, findings: Findings, now: number): number;
  /** Gives how long some shard has had records waiting. */
  applyVisit(progress: Progress, findings: Findings, now: number): number;
}

/** Between checks that each moved something, and the silence after which a closed shard or a queue is checked. */
export const SHORT_PAUSE_MS = 5000;
export const LONG_PAUSE_MS = 30_000;
const CHECK_SEARCH_MS = 45_000;
/** A heartbeat may have records waiting behind it. */
const VISIT_SEARCH_MS = 10_000;
/** Less than the heartbeat's period. */
const VISIT_AFTER_MS = 200_000;

/** One step's check and visit. It makes each at most once. */
export class Idleness<Findings> implements IdlenessChecks {
  unreadMs: number | undefined;
  readonly #prober: Prober<Findings>;
  readonly #setting: ReaderSetting;
  #hasChecked = false;
  #hasVisited: boolean;
  #checked: Findings | undefined;
  #visited: Findings | undefined;

  constructor(prober: Prober<Findings>, setting: ReaderSetting) {
    this.#prober = prober;
    this.#setting = setting;
    this.#hasVisited = !setting.visits;
  }

  isDue(state: SourceState, now: number): boolean {
    return this.#shardsToCheck(state, now).length > 0 || this.#shardsToVisit(state, now) !== undefined;
  }

  /** True if it made a call. */
  async ask(state: SourceState, now: number): Promise<boolean> {
    const { platform, maySearch, searchUntil } = this.#setting;
    const { progress, time } = state;
    const until = Math.min(now + (maySearch ? CHECK_SEARCH_MS : 0), searchUntil, time.nextProcessingTimer ?? NEVER);
    const idle = this.#shardsToCheck(state, now);
    if (idle.length > 0) {
      const { dueAt, needed = NEVER } = this.#blockers(state);
      const bounds = {
        at: Math.min(dueAt, platform.clock.now()),
        greatest: Math.min(needed, progress.greatest),
        until,
      };
      this.#checked = await this.#prober.probe(progress, { shards: idle, isVisit: false, ...bounds }, now);
      this.#hasChecked = true;
      return true;
    }
    const silent = this.#shardsToVisit(state, now);
    if (silent === undefined) return false;
    const bounds = { at: LONG_AGO, greatest: LONG_AGO, until: Math.min(until, platform.clock.now() + VISIT_SEARCH_MS) };
    this.#visited = await this.#prober.probe(progress, { shards: silent, isVisit: true, ...bounds }, now);
    this.#hasVisited = true;
    return true;
  }

  apply(progress: Progress, now: number): void {
    if (this.#checked !== undefined) progress.checkAfter = this.#prober.applyCheck(progress, this.#checked, now);
    if (this.#visited !== undefined) this.unreadMs = this.#prober.applyVisit(progress, this.#visited, now);
  }

  forget(): void {
    this.#checked = this.#visited = undefined;
  }

  nextCheckAt(state: SourceState, now: number, lastWakeUp: number): number {
    const { progress } = state;
    const { shards, dueAt } = this.#blockers(state);
    const idleAt = Math.max(progress.checkAfter, Math.min(...shards.map((one) => this.#prober.idleAt(progress, one))));
    // While old records are read, each batch brings `dueAt` forward. One early wake-up spares arming one for each.
    const isComingForward = idleAt > now && lastWakeUp > dueAt + 1000;
    return isComingForward ? idleAt : Math.max(dueAt, idleAt);
  }

  #blockers({ progress, time }: SourceState): Blockers<ShardProgress> {
    return blockersOf(activeShards(progress), progress, time, this.#setting.job.eventTime);
  }

  #shardsToCheck(state: SourceState, now: number): ShardProgress[] {
    if (this.#hasChecked || now < state.progress.checkAfter) return [];
    const { shards, dueAt } = this.#blockers(state);
    return this.#prober.shardsToCheck(state.progress, now < dueAt ? [] : shards, now);
  }

  /** Undefined if there is nothing to ask. A source that has never been asked is visited, though no shard is known. */
  #shardsToVisit({ progress }: SourceState, now: number): ShardProgress[] | undefined {
    if (this.#hasVisited) return undefined;
    const silent = Object.values(progress.shards).filter(
      (shard) => shard.retiredAt === undefined && this.#prober.silentSince(progress, shard) < now - VISIT_AFTER_MS,
    );
    return silent.length > 0 || !progress.listed || progress.readThrough === undefined ? silent : undefined;
  }
}

/** For a prober's calls, none of which may fail the step. */
export function orNothing<Value>(call: Promise<Value>, { telemetry }: Platform): Promise<Value | undefined> {
  return call.catch((error: unknown) => {
    telemetry.warn('An idleness check failed, and will be made again', { error: messageOf(error) });
    return undefined;
  });
}
