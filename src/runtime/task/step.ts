import type { Job } from '../job/job.ts';
import { messageOf } from '../windowing/errors.ts';
import { END_OF_TIME } from '../windowing/windows/window.ts';
import type { Run } from './batch.ts';
import { compact, wantsCompaction } from './compaction.ts';
import { allowedWatermark, Operation } from './operation.ts';
import { add, isFull } from './outbox/outbox.ts';
import { Outputs } from './outbox/outputs.ts';
import { Relay } from './outbox/relay.ts';
import { encodeResults } from './outbox/result-codec.ts';
import type { Route } from './outbox/routes.ts';
import { type Attempt, type Partition, RETRY } from './partition.ts';
import type { Ports, RejectBatch, StepReport, WakeUp } from './ports.ts';
import type { Gap } from './progress/gaps.ts';
import { Inquiry, type InquirySetting } from './progress/inquiry.ts';
import { liftMarks } from './progress/marks.ts';
import { nextCheckAt, noteOverdue } from './progress/quiet-check.ts';
import { StateBehind, withRaisedPanes } from './recovery/recover.ts';
import { emptyReport, noteCommit, noteTrouble } from './report.ts';
import type { ExchangeEnvelope } from './shuffle/exchange.ts';
import { compressJson } from './storage/bytes.ts';
import { type Checkpoint, outboxesOf } from './storage/head.ts';
import { dropExpired } from './storage/state-log.ts';
import type { Tuning } from './tuning.ts';
import { noteArmed, plan, spend } from './wake-ups.ts';
import { watched } from './watchdog.ts';
import { within } from './within.ts';

export interface StepSetting {
  readonly job: Job;
  readonly ports: Ports;
  readonly tuning: Tuning;
  readonly routes: readonly Route[];
}

/** Why the step runs. Whatever the reason, it does everything that is due. */
export interface StepWork {
  readonly runs?: readonly Run[];
  readonly wakeUps?: readonly WakeUp[] | undefined;
  /** From other partitions' stages. */
  readonly handovers?: readonly ExchangeEnvelope[];
  readonly endsInput?: boolean;
  /** With `endsInput`: the latest timestamp among the events that were filtered. */
  readonly latestFiltered?: number | undefined;
  readonly deadline: number;
  readonly isHeartbeat?: boolean | undefined;
  /** What was sent to the partition before this time may never come. */
  readonly missedBefore?: number | undefined;
  readonly once: InquirySetting['once'];
}

export interface Operated {
  readonly operation?: Operation;
  readonly isDone: boolean;
}

/** What a committed attempt did, and left. */
interface Round extends Attempt {
  readonly now: number;
  readonly outputs: Outputs;
  readonly operation: Operation | undefined;
  readonly timerDelayMs: number | undefined;
  readonly hasOperated: boolean;
  readonly isDone: boolean;
  readonly goesOn: boolean;
  /** Another step is reading the stream again, and this one can do nothing until it has finished. */
  readonly waits: boolean;
  /** The operation was on records that the job read itself, and not on the work's. */
  readonly isCatchUp: boolean;
  readonly losses: readonly Gap[];
  readonly acknowledged: readonly Route[];
  readonly leased: readonly Route[];
}

/** Left before the deadline for the last commit. */
const CLOSING_MS = 4000;
/** The least time in which new work is begun. */
const MIN_WORK_MS = 4000;
/** After this long, ingest leaves other invocations' results to a wake-up and gets back to its shard. */
const INGEST_DELIVERY_MS = 10_000;
/** The job's callbacks get this long in one commit. */
const OPERATE_MS = 3000;
const WAIT_MS = 1000;
const MISSED = "Envelopes may be missing from the writer's stream";
/** A commit waits no longer than this for Scheduler. */
const ARM_MS = 3000;
/** Several times `OPERATE_MS`. Commits that only arm the next try must leave room for one that does the work. */
const CONTENDED_PAUSE_MS = 15_000;

/** One invocation's work on one partition: load, operate, arm, commit and deliver, until nothing is due. */
export class Step {
  readonly #setting: StepSetting;
  readonly #partition: Partition;
  readonly #work: StepWork;
  readonly #relay: Relay;
  readonly #inquiry: Inquiry;
  readonly #report: StepReport;
  readonly #startedAt: number;
  readonly #stopBy: number;
  readonly #isBatch: boolean;
  /** The work's records, until they are all committed. */
  #runs: readonly Run[];
  #handovers: readonly ExchangeEnvelope[];
  #armError: unknown;
  #lastCheckpoint: Checkpoint | undefined;

  constructor(setting: StepSetting, partition: Partition, work: StepWork) {
    this.#setting = setting;
    this.#partition = partition;
    this.#work = work;
    this.#relay = new Relay(setting.routes, setting.ports, (segment) => partition.repairs.noteMissing(segment));
    this.#report = emptyReport(partition.index);
    this.#startedAt = setting.ports.clock.now();
    this.#stopBy = work.deadline - CLOSING_MS;
    this.#runs = work.runs ?? [];
    this.#handovers = work.handovers ?? [];
    this.#isBatch = this.#runs.length > 0;
    this.#inquiry = new Inquiry({
      ...setting,
      continuity: partition.continuity,
      once: work.once,
      visits: work.isHeartbeat === true && partition.index < setting.job.partitions,
      maySearch: !this.#isBatch || Boolean(work.wakeUps?.length),
      searchUntil: this.#stopBy - 2 * MIN_WORK_MS,
    });
  }

  /** Resolves to the last checkpoint. */
  async run(): Promise<Checkpoint> {
    const { ports, tuning } = this.#setting;
    const { witness } = this.#partition.repairs;
    const isHeartbeat = this.#work.isHeartbeat === true;
    try {
      await witness.consult(isHeartbeat);
      const last = await this.#commitAll();
      await witness.update(last.checkpoint);
      this.#report.unreadMs = this.#inquiry.unreadMs;
      if (isHeartbeat) noteTrouble(this.#report, last, ports.telemetry);
      // Failing has a wake-up repeated. A batch must not be held up for that, and leaves it to the heartbeat.
      if (this.#armError !== undefined && this.#work.runs === undefined) throw this.#armError;
      const isLeft = this.#runs.length + this.#handovers.length > 0;
      if (isLeft || (this.#work.endsInput && !last.isDone)) throw this.#unfinished(last.checkpoint);
      if (wantsCompaction(last.checkpoint.state, ports.clock.now(), this.#stopBy)) {
        await compact(this.#partition, ports, tuning, this.#stopBy).catch((error: unknown) =>
          ports.telemetry.warn('A new base was not written, and will be tried again', { error: messageOf(error) }),
        );
      }
      return last.checkpoint;
    } catch (error) {
      // A batch that fails may end in the dead-letter queue, and come back from there under new ids.
      const isCommittedBatch = ports.source.kind === 'queue' && this.#isBatch && this.#runs.length === 0;
      if (!isCommittedBatch || this.#lastCheckpoint === undefined) throw error;
      ports.telemetry.warn('A batch is committed, and the rest is left to the heartbeat', { error: messageOf(error) });
      return this.#lastCheckpoint;
    } finally {
      await this.#relay.abandon();
      await this.#partition.collect();
      this.#report.memoryInUse = ports.host?.memoryInUse();
      ports.telemetry.report(this.#report);
    }
  }

  async #commitAll(): Promise<Round> {
    const onConflict = (): void => void this.#report.conflicts++;
    const onLoss = (): void => void this.#report.failures++;
    for (let trustLastCheckpoint = false; ; ) {
      const options = { stopBy: this.#stopBy + CLOSING_MS / 2, trustLastCheckpoint, onConflict, onLoss };
      const round: Round = await this.#partition.transact((attempt) => this.#attempt(attempt), options);
      noteCommit(this.#report, round, this.#setting.ports.telemetry);
      this.#lastCheckpoint = round.checkpoint;
      if (!round.isCatchUp) this.#runs = round.operation?.left ?? this.#runs;
      if (round.hasOperated) this.#handovers = [];
      this.#inquiry.noteCommit(round.isDone, round.isCatchUp ? round.operation?.left : undefined);
      this.#relay.proceed(round.checkpoint, round.blobs, round.acknowledged, round.leased, this.#stopBy);
      if (!round.goesOn && !this.#relay.isBusy) return round;
      await this.#relay.settle();
      trustLastCheckpoint = !round.waits;
      if (round.waits) await this.#setting.ports.clock.sleep(WAIT_MS);
    }
  }

  async #attempt(attempt: Attempt): Promise<Round | typeof RETRY> {
    const { job, ports, tuning } = this.#setting;
    const { checkpoint } = attempt;
    const now = Math.max(ports.clock.now(), checkpoint.time.passed);
    const hasTime = ports.clock.now() + MIN_WORK_MS <= this.#stopBy;
    const { missedBefore = Number.NEGATIVE_INFINITY, isHeartbeat = false, endsInput = false } = this.#work;
    if (missedBefore > (checkpoint.recoveredAt ?? Number.NEGATIVE_INFINITY))
      throw new StateBehind(MISSED, { notBefore: missedBefore });
    // Records come first: they may well release the timer themselves.
    // So does a timer that is due on the clock, which a long search would otherwise keep waiting.
    const isBusy = (checkpoint.time.nextProcessingTimer ?? now) < now && this.#lastCheckpoint === undefined;
    if (hasTime && (await this.#inquiry.ask(checkpoint, this.#runs, now, isBusy))) return RETRY;
    const losses = hasTime ? this.#inquiry.losses : [];
    const isCatchUp = checkpoint.progress.catchUp !== undefined;
    const waits = isCatchUp && !this.#inquiry.hasLease(checkpoint);

    const outputs = new Outputs(tuning);
    const timerDelayMs =
      (checkpoint.time.nextProcessingTimer ?? now) < now ? now - (checkpoint.time.nextProcessingTimer ?? now) : undefined;
    for (const wakeUp of this.#work.wakeUps ?? []) spend(checkpoint.wakeUps, wakeUp);
    dropExpired(checkpoint.state, now);
    const acknowledged = this.#relay.acknowledge(checkpoint, now, (failure) => outputs.failure(failure));
    const hasOperated = hasTime && !this.#isOutboxFull(checkpoint);
    const { operation, isDone } = hasOperated ? await this.#operate(attempt, outputs, now) : { isDone: false };
    await this.#post(attempt, outputs, now);
    noteOverdue(checkpoint, job, now);

    const hasOwnWork = !this.#isBatch || this.#runs.length > 0 || outputs.results.length + outputs.calls.length > 0;
    const mayDeliver = hasTime && (hasOwnWork || now - this.#startedAt < INGEST_DELIVERY_MS);
    const leased = mayDeliver ? this.#relay.lease(checkpoint, now, acknowledged, this.#stopBy) : [];
    const hasMore = waits ? this.#runs.length > 0 || endsInput : !isDone || this.#inquiry.hasMoreToAsk(checkpoint, now);
    const goesOn = hasTime && !this.#isOutboxFull(checkpoint) && hasMore;
    if (!goesOn) this.#inquiry.release(checkpoint);
    this.#partition.repairs.witness.claim(checkpoint, now, isHeartbeat);
    const notBefore = !hasTime && this.#report.conflicts > 0 ? now + CONTENDED_PAUSE_MS : Number.NEGATIVE_INFINITY;
    if (!goesOn) await this.#arm(checkpoint, now, leased, notBefore);
    const progress = { hasOperated, isDone, goesOn, waits, isCatchUp, losses };
    return { ...attempt, now, outputs, operation, timerDelayMs, acknowledged, leased, ...progress };
  }

  #operate(attempt: Attempt, outputs: Outputs, now: number): Promise<Operated> {
    const takeInput = (): Promise<Operated> => this.#takeInput(attempt, outputs, now);
    const exchange = this.#setting.ports.shuffle?.exchange;
    if (exchange === undefined) return takeInput();
    return exchange.operate({
      ...attempt,
      outputs,
      now,
      envelopes: this.#handovers,
      endsInput: this.#work.endsInput === true,
      takeInput,
      drive: (work) => this.#onState(attempt, outputs, now, (operation) => operation.drive(work)),
    });
  }

  async #takeInput(attempt: Attempt, outputs: Outputs, now: number): Promise<Operated> {
    const { job } = this.#setting;
    const { checkpoint } = attempt;
    const { time, progress } = checkpoint;
    const endsInput = this.#work.endsInput === true;
    if (progress.catchUp !== undefined) return this.#catchUp(attempt, outputs, now);
    this.#inquiry.apply(checkpoint, now);

    if (this.#runs.length === 0 && !endsInput && !time.advancing && (time.nextProcessingTimer ?? now) >= now) {
      if (job.eventTime !== undefined) liftMarks(progress, job.eventTime);
      const watermark = allowedWatermark({ job, checkpoint });
      if (watermark <= time.watermark || watermark < (time.nextEventTimer ?? Number.POSITIVE_INFINITY)) {
        time.watermark = Math.max(time.watermark, watermark);
        return { isDone: true };
      }
    }
    return this.#onState(attempt, outputs, now, (operation) => operation.run({ ...this.#work, runs: this.#runs }));
  }

  /** Never done: the attempt after the last stretch has the work's own records to apply, and the clock to bring on. */
  async #catchUp(attempt: Attempt, outputs: Outputs, now: number): Promise<Operated> {
    const stretch = this.#inquiry.stretchFor(attempt.checkpoint);
    if (stretch === undefined) return { isDone: false };
    const { operation, isDone } = await this.#onState(attempt, outputs, now, (on) => on.run(stretch));
    if (isDone) this.#inquiry.finishStretch(attempt.checkpoint, now);
    return { operation, isDone: false };
  }

  async #onState(attempt: Attempt, outputs: Outputs, now: number, run: (on: Operation) => boolean): Promise<Operated> {
    const { job, ports, tuning } = this.#setting;
    const { checkpoint } = attempt;
    const queue = ports.source.kind === 'queue' ? ports.source : undefined;
    const trusts = (run: Run): boolean => this.#inquiry.trusts(checkpoint, run);
    const context = { job, tuning, partition: this.#partition.index, checkpoint, outputs, now, queue, trusts };
    const operation = new Operation(context, await attempt.openState(outputs));
    const stopAt = ports.clock.now() + OPERATE_MS;
    outputs.isOutOfTime = (): boolean => ports.clock.now() >= stopAt;
    const work = (): boolean => run(operation);
    return { operation, isDone: watched(ports, this.#work.deadline, work, () => operation.subject) };
  }

  /** Puts the attempt's outputs into the outbox, so that they commit with the state that produced them. */
  async #post({ checkpoint, blobs }: Attempt, { results, rejects }: Outputs, now: number): Promise<void> {
    const { job, tuning } = this.#setting;
    if (results.length > 0) {
      const bytes = encodeResults(job.name, {
        results: withRaisedPanes(results, checkpoint),
        stateVersion: job.stateVersion,
      });
      await add(checkpoint.results, { count: results.length, bytes, now }, blobs, tuning);
    }
    if (rejects.length > 0) {
      const name = `${this.#partition.index}-${checkpoint.epoch}-${checkpoint.rejects.added}`;
      const bytes = compressJson({ name, time: now, entries: rejects } satisfies RejectBatch);
      await add(checkpoint.rejects, { count: rejects.length, bytes, now }, blobs, tuning);
    }
  }

  /** Makes sure of a wake-up for whatever this checkpoint leaves to do. If that fails, the commit goes ahead. */
  async #arm(checkpoint: Checkpoint, now: number, leased: readonly Route[], notBefore: number): Promise<void> {
    const { job, ports } = this.#setting;
    const { advancing, nextProcessingTimer = END_OF_TIME } = checkpoint.time;
    const timerAt = nextProcessingTimer < END_OF_TIME ? nextProcessingTimer + 1 : Number.POSITIVE_INFINITY;
    // While the outbox is full no timer runs, and only a delivery can change that.
    const { catchUp } = checkpoint.progress;
    const ownAt = catchUp ? [catchUp.busyUntil ?? now] : [advancing ? now : timerAt, nextCheckAt(checkpoint, job, now)];
    const workAt = this.#isOutboxFull(checkpoint) ? [] : ownAt;
    const neededAt = Math.min(this.#relay.nextAttemptAt(checkpoint, leased), ...workAt);
    const wakeUp = plan(checkpoint.wakeUps, this.#partition.index, Math.max(neededAt, notBefore), now);
    // Once is enough: a Scheduler that hangs would otherwise hold up every commit of the step.
    if (this.#armError !== undefined) checkpoint.wakeUps.failingSince ??= now;
    if (wakeUp === undefined) checkpoint.wakeUps.failingSince = undefined;
    if (wakeUp === undefined || this.#armError !== undefined) return;
    try {
      const arming = ports.waker.arm(wakeUp).then(() => true);
      if (!(await within(ports.clock, ARM_MS, arming))) throw new Error(`Scheduler gave no answer in ${ARM_MS} ms.`);
      noteArmed(checkpoint.wakeUps, wakeUp);
    } catch (error) {
      this.#armError = error;
      checkpoint.wakeUps.failingSince ??= now;
      ports.telemetry.warn('A wake-up was not armed, so timers may wait for the heartbeat', {
        error: messageOf(error),
      });
    }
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
