import { type Job, totalPartitions } from '../job/job.ts';
import { messageOf } from '../windowing/errors.ts';
import { isUnstorable } from '../windowing/state/stored-value.ts';
import type { Output } from '../windowing/window-spec.ts';
import type { Ports } from './ports.ts';
import { Continuity } from './recovery/continuity.ts';
import { lostSegment } from './recovery/lost-segments.ts';
import { StateBehind } from './recovery/recover.ts';
import { Repairs } from './recovery/repairs.ts';
import {
  blobsOf,
  collectable,
  type Checkpoint,
  type CheckpointText,
  checkpointFromText,
  checkpointToText,
  packCheckpoint,
  unpackCheckpoint,
} from './storage/head.ts';
import { LiveState } from './storage/live-state.ts';
import { needsRepartition, repartition } from './storage/repartition.ts';
import { Blobs, MissingSegment, newNonce, segmentNames } from './storage/segments.ts';
import { fingerprintOf } from './storage/shape.ts';
import { readState, writeState } from './storage/state-log.ts';
import { freshCheckpoint, type Identity, openCheckpoint } from './storage/state-version.ts';
import type { Tuning } from './tuning.ts';
import { StuckError } from './watchdog.ts';

/** One try at a commit. Whatever it does to `checkpoint` and to the state is committed whole, or not at all. */
export interface Attempt {
  readonly checkpoint: Checkpoint;
  /** The version that the commit will have. */
  readonly version: number;
  readonly blobs: Blobs;
  /** Brings the state up to this checkpoint. It is loaded only by attempts that need it. */
  openState(output: Output): Promise<LiveState>;
}

export interface TransactOptions {
  /** No retry starts after this time. */
  readonly stopBy: number;
  /** Start from the checkpoint that this container last saw. A stale one costs a failed write, and saves a read otherwise. */
  readonly trustLastCheckpoint?: boolean;
  readonly onConflict?: () => void;
  /** Told when a commit of the transaction's own has given something up for lost. */
  readonly onLoss?: () => void;
}

/** Returned by an attempt that has been away too long to have a chance, and wants a fresh checkpoint. */
export const RETRY = Symbol('retry');

interface KnownCheckpoint extends CheckpointText {
  readonly version: number;
}

interface OpenedCheckpoint {
  readonly checkpoint: Checkpoint;
  readonly before: string;
  readonly blobsBefore: string[];
  readonly dropsState: boolean;
  /** What must first be done to partition 0's checkpoint, if this one is about to start afresh. */
  readonly prepare: (() => Promise<unknown>) | undefined;
}

interface Cache {
  readonly live: LiveState;
  readonly epoch: string;
  version: number;
}

/** The checkpoint moved on while the attempt was catching up. The next one has little to read, and starts at once. */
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
  #lastCheckpoint: KnownCheckpoint | undefined;
  /** For a checkpoint that starts afresh. It stays the same through a transaction, whose attempts build on one another. */
  #freshEpoch: string | undefined;
  /** Segments that this container wrote or unlinked, and that may be garbage. */
  #suspects: string[] = [];

  constructor(index: number, job: Job, ports: Ports, tuning: Tuning) {
    this.index = index;
    this.#job = job;
    this.#ports = ports;
    this.#tuning = tuning;
    this.repairs = new Repairs(index, job, ports);
    this.#shape = fingerprintOf(job, ports.source.id, ports.shuffle?.bucket);
  }

  /** Runs `work` on the latest checkpoint until its commit wins. If it changes nothing, nothing is written. */
  async transact<Value>(
    work: (attempt: Attempt) => Promise<Value | typeof RETRY>,
    options: TransactOptions,
  ): Promise<Value> {
    const { clock } = this.#ports;
    let checksEachAdd = false;
    let isContended = false;
    this.#freshEpoch = undefined;
    for (let conflicts = 0, trusted = options.trustLastCheckpoint && !this.repairs.hasDoubts; ; trusted = false) {
      const known = this.#lastCheckpoint?.version;
      if (!trusted) this.#lastCheckpoint = await this.#read(this.index);
      const version = this.#lastCheckpoint?.version;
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
  async view<Value>(look: (checkpoint: Checkpoint, live: LiveState) => Value, stopBy: number): Promise<Value> {
    for (;;) {
      const { checkpoint } = await this.#open(await this.#read(this.index));
      try {
        return look(checkpoint, await this.#catchUp(checkpoint, this.#blobs(0)));
      } catch (error) {
        if (!(error instanceof MissingSegment)) throw error;
        if (this.#ports.clock.now() >= stopBy) throw lostSegment(this.index, error.message);
      }
    }
  }

  suspect(names: readonly string[]): void {
    this.#suspects = this.#suspects.concat(names);
  }

  /** Deletes the suspects that the last checkpoint proves to be garbage. Any that this misses, a sweep finds. */
  async collect(): Promise<void> {
    const suspects = [...new Set(this.#suspects.splice(0))];
    if (this.#lastCheckpoint === undefined || suspects.length === 0) return;
    const garbage = collectable(suspects, checkpointFromText(this.#lastCheckpoint), this.#lastCheckpoint.version);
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
    const stored = this.#lastCheckpoint?.version ?? 0;
    const version = stored + 1;
    const { checkpoint, before, blobsBefore, dropsState, prepare } = await this.#open(this.#lastCheckpoint);
    if (prepare !== undefined) {
      await prepare();
      return RETRY;
    }
    const blobs = this.#blobs(version);
    const repair = await this.repairs.mend(checkpoint, stored);
    if (repair !== undefined) {
      if (!(await this.#commit({ ...checkpointToText(checkpoint), version: repair.version }, blobs))) return undefined;
      this.suspect(blobsBefore);
      for (const [message, details] of repair.warnings) this.#ports.telemetry.warn(message, details);
      if (repair.isLoss) onLoss?.();
      return RETRY;
    }
    let live: LiveState | undefined;
    const openState = async (output: Output): Promise<LiveState> => {
      const caughtUp = await this.#catchUp(checkpoint, blobs);
      if (blobs.bytesRead > this.#tuning.longLoadBytes && (await this.#isTaken(version))) throw new Overtaken();
      live = caughtUp;
      live.begin(output, checksEachAdd);
      return live;
    };
    let isKept = false;
    try {
      const value = await work({ checkpoint, version, blobs, openState });
      if (value === RETRY) return RETRY;
      if (live?.hasChanged) checkpoint.state = await writeState(checkpoint.state, live, version, blobs, this.#tuning);
      const after = checkpointToText(checkpoint);
      if (after.text !== before) {
        // A commit that loses pays for its segments twice, to write and to delete. One read spares most of that.
        if (isContended && blobs.staged.length > 0 && (await this.#isTaken(version))) return undefined;
        if (!(await this.#commit({ ...after, version }, blobs))) return undefined;
        this.suspect(blobsBefore);
        if (dropsState) this.#ports.telemetry.warn(STARTED_AFRESH, { stateVersion: checkpoint.stateVersion });
      }
      isKept = true;
      return { value };
    } catch (error) {
      if (error instanceof StuckError) this.#cache = live = undefined;
      if (error instanceof StateBehind) this.repairs.noteBehind(error, checkpoint.epoch);
      throw error;
    } finally {
      if (live !== undefined) this.#close(live, isKept ? checkpoint.state.version : undefined);
    }
  }

  async #read(partition: number): Promise<KnownCheckpoint | undefined> {
    const stored = await this.#ports.store.readCheckpoint(partition);
    return stored && { ...unpackCheckpoint(stored), version: stored.version };
  }

  async #isTaken(version: number): Promise<boolean> {
    return ((await this.#ports.store.readCheckpoint(this.index))?.version ?? 0) >= version;
  }

  async #commit(checkpoint: KnownCheckpoint, { staged }: Blobs): Promise<boolean> {
    const { store } = this.#ports;
    this.suspect(staged.map((segment) => segment.name));
    if (staged.length > 0) await store.writeSegments(this.index, staged);
    if (!(await store.writeCheckpoint(this.index, packCheckpoint(checkpoint.version, checkpoint), this.#lastCheckpoint?.version ?? 0))) return false;
    this.repairs.noteVersion(checkpoint.version);
    this.#lastCheckpoint = checkpoint;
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

  /** A checkpoint of the attempt's own to change, and its text and segments as they are stored. */
  async #open(stored: KnownCheckpoint | undefined): Promise<OpenedCheckpoint> {
    const old = stored && this.#decode(stored);
    const blobsBefore = old ? blobsOf(old).flatMap(segmentNames) : [];
    if (stored !== undefined && old?.stateVersion === this.#job.stateVersion) {
      const { owesWarning = false, ...checkpoint } = old;
      return { checkpoint, before: stored.text, blobsBefore, dropsState: owesWarning, prepare: undefined };
    }
    const identity = this.#identity();
    const storedFirst = this.index === 0 ? stored : await this.#read(0);
    const first = storedFirst && { checkpoint: this.#decode(storedFirst), version: storedFirst.version };
    const checkpoint = freshCheckpoint(this.#job, identity, this.index, { checkpoint: old, version: stored?.version ?? 0 }, first?.checkpoint);
    const prepare = this.#preparation(storedFirst, first, identity);
    const before = (stored ?? checkpointToText(checkpoint)).text;
    return { checkpoint, before, blobsBefore, dropsState: old !== undefined, prepare };
  }

  #preparation(
    stored: KnownCheckpoint | undefined,
    first: { checkpoint: Checkpoint; version: number } | undefined,
    identity: Identity,
  ): OpenedCheckpoint['prepare'] {
    const [job, { store }] = [this.#job, this.#ports];
    if (first !== undefined && needsRepartition(first.checkpoint, identity)) return () => repartition(store, job, identity, first);
    const checkpoint = stored && checkpointFromText(stored);
    if (this.index < (checkpoint?.mostPartitions ?? 1) || this.index >= totalPartitions(job)) return undefined;
    // Only partition 0's checkpoint tells a later deployment that this one may have output to deliver and segments to delete.
    const counting = {
      ...(checkpoint ?? freshCheckpoint(job, identity, 0, { checkpoint, version: 0 }, undefined)),
      mostPartitions: totalPartitions(job),
    };
    return () => store.writeCheckpoint(0, packCheckpoint((stored?.version ?? 0) + 1, checkpointToText(counting)));
  }

  #identity(): Identity {
    const { clock } = this.#ports;
    this.#freshEpoch ??= newNonce(clock);
    return { shape: this.#shape, epoch: this.#freshEpoch, now: clock.now() };
  }

  #decode(stored: CheckpointText): Checkpoint {
    const checkpoint = openCheckpoint(stored, this.#job, this.#shape);
    if (checkpoint.stateVersion === this.#job.stateVersion) checkpoint.shape.partitions = this.#shape.partitions as string;
    return checkpoint;
  }

  async #catchUp({ epoch, state }: Checkpoint, blobs: Blobs): Promise<LiveState> {
    const { source, shuffle } = this.#ports;
    const cache = this.#cache;
    const canExtend =
      cache?.epoch === epoch && cache.version >= state.completeAfter && cache.version <= state.version;
    // Dropped before the read, so that two copies of a large state are never held at once.
    if (!canExtend) this.#cache = undefined;
    const changes = await readState(state, this.#cache?.version, blobs);
    const spanMs = source.kind === 'queue' ? source.redeliverySpanMs : 1;
    const live = this.#cache?.live ?? new LiveState(this.#job, spanMs, shuffle?.exchange?.createOperator);
    this.#cache = undefined;
    for (const bytes of changes) live.apply(bytes);
    this.#cache = { live, epoch, version: state.version };
    return live;
  }

  #blobs(version: number): Blobs {
    return new Blobs(this.#ports, this.index, version, this.#tuning);
  }
}
