import { type Job, writerCount } from '../job/job.ts';
import { messageOf } from '../windowing/errors.ts';
import type { Output } from '../windowing/output.ts';
import { isUnstorable } from '../windowing/state/stored-value.ts';
import type { Ports } from './ports.ts';
import { Continuity } from './recovery/continuity.ts';
import { lostSegment } from './recovery/lost-segments.ts';
import { StateBehind } from './recovery/recover.ts';
import { Repairs } from './recovery/repairs.ts';
import {
  blobsOf,
  collectable,
  type Head,
  type HeadText,
  headFromText,
  headToText,
  packHead,
  unpackHead,
} from './storage/head.ts';
import { LiveState } from './storage/live-state.ts';
import { needsCut, repartition } from './storage/repartition.ts';
import { Blobs, MissingSegment, newNonce, segmentNames } from './storage/segments.ts';
import { shapeOf } from './storage/shape.ts';
import { readState, writeState } from './storage/state-log.ts';
import { freshHead, type Identity, openHead } from './storage/state-version.ts';
import type { Tuning } from './tuning.ts';
import { StuckError } from './watchdog.ts';

/** One try at a commit. Whatever it does to `head` and to the state is committed whole, or not at all. */
export interface Attempt {
  readonly head: Head;
  /** The version that the commit will have. */
  readonly version: number;
  readonly blobs: Blobs;
  /** Brings the state up to this head. It is loaded only by attempts that need it. */
  openState(output: Output): Promise<LiveState>;
}

export interface TransactOptions {
  /** No retry starts after this time. */
  readonly stopBy: number;
  /** Start from the head that this container last saw. A stale one costs a failed write, and saves a read otherwise. */
  readonly trustLastHead?: boolean;
  readonly onConflict?: () => void;
  /** Told when a commit of the transaction's own has given something up for lost. */
  readonly onLoss?: () => void;
}

/** Returned by an attempt that has been away too long to have a chance, and wants a fresh head. */
export const RETRY = Symbol('retry');

interface KnownHead extends HeadText {
  readonly version: number;
}

interface OpenedHead {
  readonly head: Head;
  readonly before: string;
  readonly blobsBefore: string[];
  readonly dropsState: boolean;
  /** What must first be done to partition 0's head, if this one is about to start afresh. */
  readonly prepare: (() => Promise<unknown>) | undefined;
}

interface Cache {
  readonly live: LiveState;
  readonly lineage: string;
  version: number;
}

/** The head moved on while the attempt was catching up. The next one has little to read, and starts at once. */
class Overtaken extends Error {}

const STARTED_AFRESH = 'The open windows were dropped for a new stateVersion. Any that spans this time will be short';
const FIRST_BACKOFF_MS = 20;
/** Short, since whoever waits has more to catch up on, and so is the likelier to lose again. */
const MAX_BACKOFF_MS = 160;

/** One container's hold on one partition: its cached state, and the commit protocol. */
export class Partition {
  readonly index: number;
  readonly repairs: Repairs;
  readonly continuity = new Continuity();
  readonly #job: Job;
  readonly #ports: Ports;
  readonly #tuning: Tuning;
  readonly #shape: Record<string, string>;
  #cache: Cache | undefined;
  #lastHead: KnownHead | undefined;
  /** For a head that starts afresh. It stays the same through a transaction, whose attempts build on one another. */
  #freshLineage: string | undefined;
  /** Segments that this container wrote or unlinked, and that may be garbage. */
  #suspects: string[] = [];

  constructor(index: number, job: Job, ports: Ports, tuning: Tuning) {
    this.index = index;
    this.#job = job;
    this.#ports = ports;
    this.#tuning = tuning;
    this.repairs = new Repairs(index, job, ports);
    this.#shape = shapeOf(job, ports.source.id, ports.shuffle?.bucket);
  }

  /** Runs `work` on the latest head until its commit wins. If it changes nothing, nothing is written. */
  async transact<Value>(
    work: (attempt: Attempt) => Promise<Value | typeof RETRY>,
    options: TransactOptions,
  ): Promise<Value> {
    const { clock } = this.#ports;
    let checksEachAdd = false;
    let isContended = false;
    this.#freshLineage = undefined;
    for (let conflicts = 0, trusted = options.trustLastHead && !this.repairs.hasDoubts; ; trusted = false) {
      const known = this.#lastHead?.version;
      if (!trusted) this.#lastHead = await this.#read(this.index);
      const version = this.#lastHead?.version;
      this.repairs.noteVersion(version ?? 0);
      isContended ||= version !== known;
      try {
        const outcome = await this.#attempt(work, checksEachAdd, isContended, options);
        if (outcome === RETRY) continue;
        if (outcome !== undefined) return outcome.value;
      } catch (error) {
        // Accumulators are first checked as they are written. Run again, the record at fault becomes a reject.
        if (isUnstorable(error) && !checksEachAdd) {
          checksEachAdd = true;
          continue;
        }
        if (error instanceof MissingSegment) this.repairs.noteMissing(error.message);
        else if (!(error instanceof Overtaken || error instanceof StateBehind)) throw error;
        else if (clock.now() < options.stopBy) continue;
      }
      // A failed condition may be this very write, landed and then repeated by the SDK. The offsets will tell.
      options.onConflict?.();
      if (clock.now() >= options.stopBy) {
        throw new Error(
          `Partition ${this.index} kept losing its commit to other invocations, and will be tried again.`,
        );
      }
      await clock.sleep(clock.random() * Math.min(FIRST_BACKOFF_MS * 2 ** conflicts++, MAX_BACKOFF_MS));
    }
  }

  /** Reads the committed state, without a commit even where the job is about to start afresh. */
  async view<Value>(look: (head: Head, live: LiveState) => Value, stopBy: number): Promise<Value> {
    for (;;) {
      const { head } = await this.#open(await this.#read(this.index));
      try {
        return look(head, await this.#catchUp(head, this.#blobs(0)));
      } catch (error) {
        if (!(error instanceof MissingSegment)) throw error;
        if (this.#ports.clock.now() >= stopBy) throw lostSegment(this.index, error.message);
      }
    }
  }

  suspect(names: readonly string[]): void {
    this.#suspects = this.#suspects.concat(names);
  }

  /** Deletes the suspects that the last head proves to be garbage. Any that this misses, a sweep finds. */
  async collect(): Promise<void> {
    const suspects = [...new Set(this.#suspects.splice(0))];
    if (this.#lastHead === undefined || suspects.length === 0) return;
    const garbage = collectable(suspects, headFromText(this.#lastHead), this.#lastHead.version);
    try {
      if (garbage.length > 0) await this.#ports.store.deleteSegments(this.index, garbage);
    } catch (error) {
      this.#ports.telemetry.warn('Old segments were left for the heartbeat to delete', { error: messageOf(error) });
    }
  }

  /** Undefined if the commit lost. */
  async #attempt<Value>(
    work: (attempt: Attempt) => Promise<Value | typeof RETRY>,
    checksEachAdd: boolean,
    isContended: boolean,
    { onLoss }: TransactOptions,
  ): Promise<{ value: Value } | typeof RETRY | undefined> {
    const stored = this.#lastHead?.version ?? 0;
    const version = stored + 1;
    const { head, before, blobsBefore, dropsState, prepare } = await this.#open(this.#lastHead);
    if (prepare !== undefined) {
      await prepare();
      return RETRY;
    }
    const blobs = this.#blobs(version);
    const repair = await this.repairs.mend(head, stored);
    if (repair !== undefined) {
      if (!(await this.#commit({ ...headToText(head), version: repair.version }, blobs))) return undefined;
      this.suspect(blobsBefore);
      for (const [message, details] of repair.warnings) this.#ports.telemetry.warn(message, details);
      if (repair.isLoss) onLoss?.();
      return RETRY;
    }
    let live: LiveState | undefined;
    const openState = async (output: Output): Promise<LiveState> => {
      const caughtUp = await this.#catchUp(head, blobs);
      if (blobs.bytesRead > this.#tuning.longCatchUpBytes && (await this.#isTaken(version))) throw new Overtaken();
      live = caughtUp;
      live.begin(output, checksEachAdd);
      return live;
    };
    let isKept = false;
    try {
      const value = await work({ head, version, blobs, openState });
      if (value === RETRY) return RETRY;
      if (live?.hasChanged) head.state = await writeState(head.state, live, version, blobs, this.#tuning);
      const after = headToText(head);
      if (after.text !== before) {
        // A commit that loses pays for its segments twice, to write and to delete. One read spares most of that.
        if (isContended && blobs.staged.length > 0 && (await this.#isTaken(version))) return undefined;
        if (!(await this.#commit({ ...after, version }, blobs))) return undefined;
        this.suspect(blobsBefore);
        if (dropsState) this.#ports.telemetry.warn(STARTED_AFRESH, { stateVersion: head.stateVersion });
      }
      isKept = true;
      return { value };
    } catch (error) {
      if (error instanceof StuckError) this.#cache = live = undefined;
      if (error instanceof StateBehind) this.repairs.noteBehind(error, head.lineage);
      throw error;
    } finally {
      if (live !== undefined) this.#close(live, isKept ? head.state.version : undefined);
    }
  }

  async #read(partition: number): Promise<KnownHead | undefined> {
    const stored = await this.#ports.store.readHead(partition);
    return stored && { ...unpackHead(stored), version: stored.version };
  }

  async #isTaken(version: number): Promise<boolean> {
    return ((await this.#ports.store.readHead(this.index))?.version ?? 0) >= version;
  }

  async #commit(head: KnownHead, { staged }: Blobs): Promise<boolean> {
    const { store } = this.#ports;
    this.suspect(staged.map((segment) => segment.name));
    if (staged.length > 0) await store.writeSegments(this.index, staged);
    if (!(await store.writeHead(this.index, packHead(head.version, head), this.#lastHead?.version ?? 0))) return false;
    this.repairs.noteVersion(head.version);
    this.#lastHead = head;
    return true;
  }

  /** Leaves the cache at a committed version, or drops it. */
  #close(live: LiveState, committedVersion: number | undefined): void {
    const cache = this.#cache;
    this.#cache = undefined;
    if (committedVersion === undefined) live.rollBack();
    else live.keep();
    this.#cache = cache && { ...cache, version: committedVersion ?? cache.version };
  }

  /** A head of the attempt's own to change, and its text and segments as they are stored. */
  async #open(stored: KnownHead | undefined): Promise<OpenedHead> {
    const old = stored && this.#decode(stored);
    const blobsBefore = old ? blobsOf(old).flatMap(segmentNames) : [];
    if (stored !== undefined && old?.stateVersion === this.#job.stateVersion) {
      const { owesWarning = false, ...head } = old;
      return { head, before: stored.text, blobsBefore, dropsState: owesWarning, prepare: undefined };
    }
    const identity = this.#identity();
    const storedFirst = this.index === 0 ? stored : await this.#read(0);
    const first = storedFirst && { head: this.#decode(storedFirst), version: storedFirst.version };
    const head = freshHead(this.#job, identity, this.index, { head: old, version: stored?.version ?? 0 }, first?.head);
    const prepare = this.#preparation(storedFirst, first, identity);
    const before = (stored ?? headToText(head)).text;
    return { head, before, blobsBefore, dropsState: old !== undefined, prepare };
  }

  #preparation(
    stored: KnownHead | undefined,
    first: { head: Head; version: number } | undefined,
    identity: Identity,
  ): OpenedHead['prepare'] {
    const [job, { store }] = [this.#job, this.#ports];
    if (first !== undefined && needsCut(first.head, identity)) return () => repartition(store, job, identity, first);
    const head = stored && headFromText(stored);
    if (this.index < (head?.mostPartitions ?? 1) || this.index >= writerCount(job)) return undefined;
    // Only partition 0's head tells a later deployment that this one may have output to deliver and segments to delete.
    const counting = {
      ...(head ?? freshHead(job, identity, 0, { head, version: 0 }, undefined)),
      mostPartitions: writerCount(job),
    };
    return () => store.writeHead(0, packHead((stored?.version ?? 0) + 1, headToText(counting)));
  }

  #identity(): Identity {
    const { clock } = this.#ports;
    this.#freshLineage ??= newNonce(clock);
    return { shape: this.#shape, lineage: this.#freshLineage, now: clock.now() };
  }

  #decode(stored: HeadText): Head {
    const head = openHead(stored, this.#job, this.#shape);
    if (head.stateVersion === this.#job.stateVersion) head.shape.partitions = this.#shape.partitions as string;
    return head;
  }

  async #catchUp({ lineage, state }: Head, blobs: Blobs): Promise<LiveState> {
    const { source, shuffle } = this.#ports;
    const cache = this.#cache;
    const canExtend =
      cache?.lineage === lineage && cache.version >= state.completeAfter && cache.version <= state.version;
    // Dropped before the read, so that two copies of a large state are never held at once.
    if (!canExtend) this.#cache = undefined;
    const changes = await readState(state, this.#cache?.version, blobs);
    const spanMs = source.kind === 'queue' ? source.redeliverySpanMs : 1;
    const live = this.#cache?.live ?? new LiveState(this.#job, spanMs, shuffle?.exchange?.createOperator);
    this.#cache = undefined;
    for (const bytes of changes) live.apply(bytes);
    this.#cache = { live, lineage, version: state.version };
    return live;
  }

  #blobs(version: number): Blobs {
    return new Blobs(this.#ports, this.index, version, this.#tuning);
  }
}
