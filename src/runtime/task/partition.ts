import type { Job } from '../../job/job.ts';
import { messageOf } from '../../windowing/errors.ts';
import type { Output } from '../../windowing/output.ts';
import { isUnstorable } from '../../windowing/state/stored-value.ts';
import { fingerprintOf } from '../change/fingerprint.ts';
import { type Opening, openPartition } from '../change/open.ts';
import type { Identity } from '../change/state-version.ts';
import { type Checkpoint, collectable } from '../checkpoint/checkpoint.ts';
import {
  checkpointFromText,
  checkpointToText,
  packCheckpoint,
  readCheckpoint,
  type VersionedText,
} from '../checkpoint/codec.ts';
import { LiveState } from '../checkpoint/live-state.ts';
import { readState, writeState } from '../checkpoint/state-log.ts';
import { newNonce } from '../platform.ts';
import { lostSegment } from '../recovery/lost-segments.ts';
import { Repairs } from '../recovery/repairs.ts';
import { StateBehind } from '../sources/state-behind.ts';
import { BlobReader, Blobs, MissingSegment } from '../storage/segments.ts';
import type { Tuning } from '../tuning.ts';
import { StuckError } from '../watchdog.ts';
import { type Attempt, RETRY } from './attempt.ts';
import type { Ports } from './ports.ts';

export interface TransactOptions {
  /** No retry starts after this time. */
  readonly stopBy: number;
  /** Start from the checkpoint that this container last saw. That saves a read, or if it is stale costs a write. */
  readonly trustsLast?: boolean;
  readonly onConflict?: () => void;
  /** Told when a commit of the transaction's own has given something up for lost. */
  readonly onLoss?: () => void;
}

interface Cache {
  readonly live: LiveState;
  readonly epoch: string;
  version: number;
}

/** The checkpoint moved on while the state was loading. The next attempt has little to read, and starts at once. */
class Overtaken extends Error {}

const STARTED_AFRESH = 'The open windows were dropped for a new stateVersion. Any that spans this time will be short';
const FIRST_BACKOFF_MS = 20;
/** Short, since whoever waits has more to load, and so is the likelier to lose again. */
const MAX_BACKOFF_MS = 160;

/** One container's hold on one partition: its cached state, and the commit protocol. */
export class Partition {
  readonly index: number;
  readonly repairs: Repairs;
  readonly #job: Job;
  readonly #ports: Ports;
  readonly #tuning: Tuning;
  readonly #opening: Opening;
  #cache: Cache | undefined;
  #last: VersionedText | undefined;
  /** For a checkpoint that starts afresh. It stays the same through a transaction, whose attempts build on one another. */
  #freshEpoch: string | undefined;
  /** Segments that this container wrote or unlinked, and that may be garbage. */
  #suspects: string[] = [];

  constructor(index: number, job: Job, ports: Ports, tuning: Tuning) {
    this.index = index;
    this.#job = job;
    this.#ports = ports;
    this.#tuning = tuning;
    this.repairs = new Repairs({ job, ports, partition: index });
    const { clock, store, source } = ports;
    const fingerprint = fingerprintOf(job, source.id, store.bucket);
    const identity = (): Identity => {
      this.#freshEpoch ??= newNonce(clock);
      return { fingerprint, epoch: this.#freshEpoch, now: clock.now() };
    };
    this.#opening = { job, store, partition: index, fingerprint, identity };
  }

  /** Runs `work` on the latest checkpoint until its commit wins. If it changes nothing, nothing is written. */
  async transact<Value>(
    work: (attempt: Attempt) => Promise<Value | typeof RETRY>,
    options: TransactOptions,
  ): Promise<Value> {
    const { clock, store } = this.#ports;
    let checksEachAdd = false;
    let isContended = false;
    this.#freshEpoch = undefined;
    for (let conflicts = 0, trusted = options.trustsLast && !this.repairs.hasDoubts; ; trusted = false) {
      const known = this.#last?.version;
      if (!trusted) this.#last = await readCheckpoint(store, this.index);
      const version = this.#last?.version;
      this.repairs.noteVersion(version ?? 0);
      isContended ||= version !== known;
      try {
        const outcome = await this.#attempt(work, checksEachAdd, isContended, options);
        if (outcome === RETRY) continue;
        if (outcome !== undefined) return outcome.value;
      } catch (error) {
        // An accumulator turned out not to be storable. With a check on each add, the record at fault becomes a reject.
        if (isUnstorable(error) && !checksEachAdd) {
          checksEachAdd = true;
          continue;
        }
        if (error instanceof MissingSegment) this.repairs.noteMissing(error.message);
        else if (!(error instanceof Overtaken || error instanceof StateBehind)) throw error;
        else if (clock.now() < options.stopBy) continue;
      }
      // A failed condition may be this very write, landed and then repeated by the SDK. Its records are then repeats.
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
      const { checkpoint } = await openPartition(await readCheckpoint(this.#ports.store, this.index), this.#opening);
      try {
        return look(checkpoint, await this.#load(checkpoint, new BlobReader(this.#ports.store, this.index)));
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
    if (this.#last === undefined || suspects.length === 0) return;
    const garbage = collectable(suspects, checkpointFromText(this.#last), this.#last.version);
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
    const stored = this.#last?.version ?? 0;
    const version = stored + 1;
    const { checkpoint, before, segmentsBefore, dropsState, prepare } = await openPartition(this.#last, this.#opening);
    if (prepare !== undefined) {
      await prepare();
      return RETRY;
    }
    const blobs = new Blobs(this.#ports, this.index, version, this.#tuning);
    const repair = await this.repairs.mend(checkpoint, stored);
    if (repair !== undefined) {
      if (!(await this.#commit({ ...checkpointToText(checkpoint), version: repair.version }, blobs))) return undefined;
      this.suspect(segmentsBefore);
      for (const { message, ...details } of repair.warnings) {
        this.#ports.telemetry.warn(message, { partition: this.index, ...details });
      }
      if (repair.isLoss) onLoss?.();
      return RETRY;
    }
    let live: LiveState | undefined;
    const openState = async (output: Output): Promise<LiveState> => {
      const loaded = await this.#load(checkpoint, blobs);
      if (blobs.bytesRead > this.#tuning.longLoadBytes && (await this.#isTaken(version))) throw new Overtaken();
      live = loaded;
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
        this.suspect(segmentsBefore);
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

  async #isTaken(version: number): Promise<boolean> {
    return ((await this.#ports.store.readCheckpoint(this.index))?.version ?? 0) >= version;
  }

  async #commit(checkpoint: VersionedText, { staged }: Blobs): Promise<boolean> {
    const { store } = this.#ports;
    this.suspect(staged.map((segment) => segment.name));
    if (staged.length > 0) await store.writeSegments(this.index, staged);
    if (!(await store.writeCheckpoint(this.index, packCheckpoint(checkpoint), this.#last?.version ?? 0))) return false;
    this.repairs.noteVersion(checkpoint.version);
    this.#last = checkpoint;
    return true;
  }

  /** Leaves the cache at a committed version, or drops it. */
  #close(live: LiveState, committedVersion: number | undefined): void {
    const cache = this.#cache;
    this.#cache = undefined;
    // Safety rule: rolling back a lost race.
    if (committedVersion === undefined) live.rollBack();
    else live.keep();
    this.#cache = cache && { ...cache, version: committedVersion ?? cache.version };
  }

  async #load({ epoch, state }: Checkpoint, blobs: BlobReader): Promise<LiveState> {
    const { source, peers } = this.#ports;
    const cache = this.#cache;
    const canExtend = cache?.epoch === epoch && cache.version >= state.completeAfter && cache.version <= state.version;
    // Dropped before the read, so that two copies of a large state are never held at once.
    if (!canExtend) this.#cache = undefined;
    const changes = await readState(state, this.#cache?.version, blobs);
    const live = this.#cache?.live ?? new LiveState(this.#job, source.redeliverySpanMs, peers?.createOperator);
    this.#cache = undefined;
    for (const bytes of changes) live.apply(bytes);
    this.#cache = { live, epoch, version: state.version };
    return live;
  }
}
