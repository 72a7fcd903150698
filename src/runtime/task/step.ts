import type { Job } from '../../job/job.ts';
import { messageOf } from '../../windowing/errors.ts';
import type { Element } from '../../windowing/loop.ts';
import { LONG_AGO, NEVER } from '../../windowing/time.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import { dropExpired } from '../checkpoint/state-log.ts';
import type { Channel } from '../outbox/channels.ts';
import { isFull, outboxesOf } from '../outbox/outbox.ts';
import { Relay } from '../outbox/relay.ts';
import { newNonce } from '../platform.ts';
import type { Batch } from '../sources/batch.ts';
import { allowedWatermark } from '../sources/progress.ts';
import type { CatchUp, SourceReader } from '../sources/source.ts';
import type { Tuning } from '../tuning.ts';
import { spend } from '../wake-ups.ts';
import { watched } from '../watchdog.ts';
import { noteOverdue } from '../watermarks/blockers.ts';
import type { Once } from '../within.ts';
import type { Work } from './api.ts';
import { Arming } from './arming.ts';
import { type Attempt, RETRY } from './attempt.ts';
import { compact, wantsCompaction } from './compaction.ts';
import { Operation } from './operation.ts';
import { Outputs } from './outputs.ts';
import type { Partition } from './partition.ts';
import type { Ports } from './ports.ts';
import { type Commit, emptyReport, noteCommit, noteTrouble, type StepReport } from './report.ts';

export interface StepSetting {
  readonly job: Job;
  readonly ports: Ports;
  readonly tuning: Tuning;
  readonly channels: readonly Channel[];
  readonly once: Once;
}

/** An attempt, and what it has done so far. */
interface Underway extends Attempt {
  readonly now: number;
  readonly outputs: Outputs;
  /** Undefined unless the state was loaded. */
  operation?: Operation;
}

/** What a committed attempt did, and left. */
interface Committed extends Underway, Commit {
  readonly hasOperated: boolean;
  readonly isDone: boolean;
  readonly goesOn: boolean;
  /** Set if the job is reading its source again, which comes before the work's own records. */
  readonly catchUp: CatchUp | undefined;
  /** Another step is doing that, and this one can do nothing until it has finished. */
  readonly waits: boolean;
  readonly acknowledged: readonly Channel[];
  readonly leased: readonly Channel[];
}

/** Left before the deadline for the last commit. */
const CLOSING_MS = 4000;
/** The least time in which new work is begun. */
const MIN_WORK_MS = 4000;
/** After this long, a batch leaves other invocations' results to a wake-up, and lets its shard go on. */
const BATCH_DELIVERY_MS = 10_000;
/** The job's callbacks get this long in one commit. */
const OPERATE_MS = 3000;
const WAIT_MS = 1000;
/** Several times `OPERATE_MS`. Commits that only arm the next try must leave room for one that does the work. */
const CONTENDED_PAUSE_MS = 15_000;

/** Some work on one partition: load, ask the source, apply, arm, commit and deliver, until nothing is due. */
export class Step {
  readonly #setting: StepSetting;
  readonly #partition: Partition;
  readonly #work: Work;
  readonly #relay: Relay;
  readonly #reader: SourceReader;
  readonly #arming: Arming;
  readonly #report: StepReport;
  readonly #startedAt: number;
  readonly #stopBy: number;
  readonly #hasRecords: boolean;
  /** Of the work, what is not yet committed. */
  #batches: readonly Batch[];
  #fromPeers: readonly unknown[];
  #lastCommitted: Checkpoint | undefined;

  constructor(setting: StepSetting, partition: Partition, work: Work) {
    const { job, ports, channels, once } = setting;
    this.#setting = setting;
    this.#partition = partition;
    this.#work = work;
    this.#relay = new Relay(channels, ports, (segment) => partition.repairs.noteMissing(segment));
    this.#arming = new Arming(ports, partition.index);
    this.#report = emptyReport(partition.index);
    this.#startedAt = ports.clock.now();
    this.#stopBy = work.deadline - CLOSING_MS;
    this.#batches = work.batches ?? [];
    this.#fromPeers = work.fromPeers ?? [];
    this.#hasRecords = this.#batches.length > 0;
    this.#reader = ports.source.createReader({
      job,
      platform: ports,
      partition: partition.index,
      holder: newNonce(ports.clock),
      once,
      // Safety rule: the heartbeat's visit.
      visits: work.isHeartbeat === true && partition.index < job.partitions,
      maySearch: !this.#hasRecords || Boolean(work.wakeUps?.length),
      searchUntil: this.#stopBy - 2 * MIN_WORK_MS,
    });
  }

  /** Resolves to the last checkpoint. */
  async run(): Promise<Checkpoint> {
    const { ports, tuning } = this.#setting;
    const { witness } = this.#partition.repairs;
    const { isHeartbeat = false, endsInput, batches } = this.#work;
    try {
      await witness.consult(isHeartbeat);
      const last = await this.#commitAll();
      await witness.update(last.checkpoint);
      this.#report.unreadMs = this.#reader.idleness.unreadMs;
      if (isHeartbeat) noteTrouble(this.#report, last, ports.telemetry);
      // A wake-up that fails is repeated, and arms again. A batch must not hold its shard up for that.
      if (this.#arming.error !== undefined && batches === undefined) throw this.#arming.error;
      const isLeft = this.#batches.length + this.#fromPeers.length > 0;
      if (isLeft || (endsInput && !last.isDone)) throw this.#unfinished(last.checkpoint);
      if (wantsCompaction(last.checkpoint.state, ports.clock.now(), this.#stopBy)) {
        await compact(this.#partition, ports, tuning, this.#stopBy).catch((error: unknown) =>
          ports.telemetry.warn('A new snapshot was not written, and will be tried again', { error: messageOf(error) }),
        );
      }
      return last.checkpoint;
    } catch (error) {
      const mustNotComeAgain = !ports.source.knowsEveryRepeat && this.#hasRecords && this.#batches.length === 0;
      if (!mustNotComeAgain || this.#lastCommitted === undefined) throw error;
      ports.telemetry.warn('A batch is committed, and the rest is left to the heartbeat', { error: messageOf(error) });
      return this.#lastCommitted;
    } finally {
      await this.#relay.abandon();
      await this.#partition.collect();
      this.#report.memoryInUse = ports.host?.memoryInUse();
      ports.telemetry.report(this.#report);
    }
  }

  async #commitAll(): Promise<Committed> {
    const { clock, telemetry } = this.#setting.ports;
    const onConflict = (): void => void this.#report.conflicts++;
    const onLoss = (): void => void this.#report.failures++;
    for (let trustsLast = false; ; ) {
      const options = { stopBy: this.#stopBy + CLOSING_MS / 2, trustsLast, onConflict, onLoss };
      const attempt: Committed = await this.#partition.transact((opened) => this.#attempt(opened), options);
      const { checkpoint, operation, catchUp } = attempt;
      noteCommit(this.#report, attempt, telemetry);
      this.#lastCommitted = checkpoint;
      if (operation !== undefined && catchUp !== undefined) catchUp.noteCommit(operation.left);
      else if (operation !== undefined) this.#batches = operation.left;
      if (attempt.hasOperated) this.#fromPeers = [];
      if (attempt.isDone) this.#reader.idleness.forget();
      this.#reader.noteCommit?.();
      this.#relay.proceed(checkpoint, attempt.blobs, attempt.acknowledged, attempt.leased, this.#stopBy);
      if (!attempt.goesOn && !this.#relay.isBusy) return attempt;
      await this.#relay.settle();
      trustsLast = !attempt.waits;
      if (attempt.waits) await clock.sleep(WAIT_MS);
    }
  }

  async #attempt(opened: Attempt): Promise<Committed | typeof RETRY> {
    const { job, ports, tuning } = this.#setting;
    const { checkpoint } = opened;
    const { time, progress } = checkpoint;
    const { behind, wakeUps = [], isHeartbeat = false, endsInput = false } = this.#work;
    const now = Math.max(ports.clock.now(), time.passed);
    const hasTime = ports.clock.now() + MIN_WORK_MS <= this.#stopBy;
    if (behind !== undefined && behind.notBefore > (checkpoint.recoveredAt ?? LONG_AGO)) throw behind;

    const timerDelayMs = now > (time.nextProcessingTimer ?? now) ? now - (time.nextProcessingTimer ?? now) : undefined;
    // A timer that is due on the clock must not wait for a long search of the source.
    const isInAHurry = timerDelayMs !== undefined && this.#lastCommitted === undefined;
    const answer = hasTime ? await this.#reader.ask(checkpoint, this.#batches, now, isInAHurry) : { losses: [] };
    if (answer === 'called') return RETRY;
    const catchUp = progress.catchUp && this.#reader.catchUp;
    const waits = catchUp !== undefined && !catchUp.hasLease(checkpoint);

    const outputs = new Outputs(tuning);
    const attempt: Underway = { ...opened, now, outputs };
    // Safety rule: spending a wake-up.
    for (const wakeUp of wakeUps) spend(checkpoint.wakeUps, wakeUp);
    dropExpired(checkpoint.state, now);
    const acknowledged = this.#relay.acknowledge(checkpoint, now, (failure) => outputs.failure(failure));
    const hasOperated = hasTime && !this.#isOutboxFull(checkpoint);
    const isDone = hasOperated && (await this.#operate(attempt, catchUp));
    await outputs.post(attempt, job, this.#partition.index);
    noteOverdue(progress, time, job.eventTime, now);

    const hasOwnWork = !this.#hasRecords || this.#batches.length > 0 || outputs.hasResults;
    const mayDeliver = hasTime && (hasOwnWork || now - this.#startedAt < BATCH_DELIVERY_MS);
    const leased = mayDeliver ? this.#relay.lease(checkpoint, now, acknowledged, this.#stopBy) : [];
    const hasMore = waits
      ? this.#batches.length > 0 || endsInput
      : !isDone || this.#reader.idleness.isDue(checkpoint, now);
    const goesOn = hasTime && !this.#isOutboxFull(checkpoint) && hasMore;
    this.#partition.repairs.witness.claim(checkpoint, now, isHeartbeat);
    if (!goesOn) {
      catchUp?.release(checkpoint);
      const notBefore = !hasTime && this.#report.conflicts > 0 ? now + CONTENDED_PAUSE_MS : LONG_AGO;
      const neededAt = Math.min(this.#relay.nextAttemptAt(checkpoint, leased), this.#nextWorkAt(checkpoint, now));
      await this.#arming.ensure(checkpoint.wakeUps, Math.max(neededAt, notBefore), now);
    }
    return { ...attempt, ...answer, timerDelayMs, hasOperated, isDone, goesOn, catchUp, waits, acknowledged, leased };
  }

  /** False if some of the work is left for another commit. */
  #operate(attempt: Underway, catchUp: CatchUp | undefined): Promise<boolean> {
    const { peers } = this.#setting.ports;
    const applyInput = (): Promise<boolean> =>
      catchUp ? this.#applyStretch(attempt, catchUp) : this.#applyWork(attempt);
    if (peers === undefined) return applyInput();
    return peers.operate({
      ...attempt,
      fromPeers: this.#fromPeers,
      endsInput: this.#work.endsInput === true,
      applyInput,
      apply: (elementsFor) => this.#apply(attempt, ({ operator }) => elementsFor(operator)),
    });
  }

  async #applyWork(attempt: Underway): Promise<boolean> {
    const { job, ports } = this.#setting;
    const { checkpoint, now } = attempt;
    const { time, progress } = checkpoint;
    const { endsInput, latestFiltered } = this.#work;
    this.#reader.idleness.apply(progress, now);
    if (this.#batches.length === 0 && !endsInput && !time.advancing && (time.nextProcessingTimer ?? now) >= now) {
      const watermark = allowedWatermark(progress, job.eventTime, ports.source.isOrdered);
      // It releases no timer, so the state need not be loaded.
      if (watermark <= time.watermark || watermark < (time.nextEventTimer ?? NEVER)) {
        time.watermark = Math.max(time.watermark, watermark);
        return true;
      }
    }
    return this.#apply(attempt, (operation) =>
      operation.elements({ batches: this.#batches, endsInput, latestFiltered }),
    );
  }

  /** Never done: the attempt after the last stretch has the work's own records to apply, and the clock to bring on. */
  async #applyStretch(attempt: Underway, catchUp: CatchUp): Promise<false> {
    const stretch = catchUp.stretch(attempt.checkpoint);
    const isApplied = stretch !== undefined && (await this.#apply(attempt, (operation) => operation.elements(stretch)));
    if (isApplied) catchUp.finish(attempt.checkpoint, attempt.now);
    return false;
  }

  async #apply(attempt: Underway, elementsFor: (on: Operation) => Iterable<Element>): Promise<boolean> {
    const { job, ports } = this.#setting;
    const { checkpoint, outputs, now } = attempt;
    const { source, clock } = ports;
    const context = { job, source, reader: this.#reader, partition: this.#partition.index, checkpoint, outputs, now };
    const operation = new Operation(context, await attempt.openState(outputs));
    attempt.operation = operation;
    const stopAt = clock.now() + OPERATE_MS;
    outputs.isOutOfTime = (): boolean => clock.now() >= stopAt;
    const work = (): boolean => operation.run(elementsFor(operation));
    return watched(ports, this.#work.deadline, work, () => operation.subject);
  }

  /** When the partition will next have something to apply, should no batch come first. */
  #nextWorkAt(checkpoint: Checkpoint, now: number): number {
    const { time, progress, wakeUps } = checkpoint;
    // While an outbox is full no timer runs, and only a delivery can change that.
    if (this.#isOutboxFull(checkpoint)) return NEVER;
    if (progress.catchUp !== undefined) return progress.catchUp.busyUntil ?? now;
    const { advancing, nextProcessingTimer = END_OF_TIME } = time;
    const timerAt = nextProcessingTimer < END_OF_TIME ? nextProcessingTimer + 1 : NEVER;
    const lastWakeUp = Math.max(...wakeUps.pending.map(({ at }) => at));
    return Math.min(advancing ? now : timerAt, this.#reader.idleness.nextCheckAt(checkpoint, now, lastWakeUp));
  }

  #isOutboxFull(checkpoint: Checkpoint): boolean {
    return outboxesOf(checkpoint).some((outbox) => isFull(outbox, this.#setting.tuning));
  }

  #unfinished(checkpoint: Checkpoint): Error {
    const why = this.#isOutboxFull(checkpoint)
      ? 'its outbox is full. Mend the sink that is failing'
      : checkpoint.progress.catchUp !== undefined
        ? 'it is still reading the stream again after a recovery'
        : "the function's time ran out. If this keeps happening, raise its timeout or lower the batch size";
    return new Error(`Partition ${this.#partition.index} left part of its work for a retry, because ${why}.`);
  }
}
