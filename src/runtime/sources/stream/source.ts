import type { Job } from '../../job/job.ts';
import { messageOf } from '../../windowing/errors.ts';
import type { Run, BatchStart } from '../batch.ts';
import type { Ports, QueueSource, Retention, StreamSource } from '../ports.ts';
import { CatchUp, releaseLease, type Stretch, takeLease } from '../recovery/catch-up.ts';
import { type Between, type Continuity, searchBefore } from '../recovery/continuity.ts';
import { StateBehind } from '../recovery/recover.ts';
import type { Checkpoint } from '../storage/head.ts';
import { newNonce } from '../storage/segments.ts';
import { inGroups } from '../within.ts';
import {
  hasWaitedLong,
  leastReadThrough,
  mayHaveExpired,
  noteExpiry,
  noteQueueExpiry,
  USUAL_RETENTION_MS,
} from './expiry.ts';
import { addGap, type Gap } from './gaps.ts';
import { activeShards, appliedThrough, type ShardProgress, inputOf } from './progress.ts';
import { applyFindings, CHECK_FAILED, check, type Findings, inputsToCheck } from './quiet-check.ts';
import { applySurvey, needsSurvey, type Survey, survey } from './survey.ts';
import { applyVisit, inputsToVisit, unreadMs, visit } from './visit.ts';

export interface InquirySetting {
  readonly job: Job;
  readonly ports: Ports;
  readonly continuity: Continuity;
  /** Makes a call once for all the partitions of an invocation. */
  readonly once: <Answer>(name: string, call: () => Promise<Answer>) => Promise<Answer>;
  /** The heartbeat's step visits every input that has been silent. */
  readonly visits: boolean;
  /** A wake-up may spend long on a shard's empty history. A batch has records waiting behind it, and does not. */
  readonly maySearch: boolean;
  /** No search goes on past this time. */
  readonly searchUntil: number;
}

const NEVER = Number.NEGATIVE_INFINITY;
const SEARCH_MS = 45_000;
/** A search before a batch commits how far it has got this often. */
const BATCH_SEARCH_MS = 10_000;
/** While a backlog is read, every batch is old enough to ask about. */
const RETENTION_KEPT_MS = 60_000;
/** A deployment has reached every function by then. */
const DEPLOYMENT_MS = 1_800_000;
const SKIPPED = 'Lambda is past records that the stored state lacks';

/**
 * What one step asks of the source. An answer stays true, so it is kept, and is given to whichever checkpoint the step ends
 * up committing onto. `ask` and `apply` take the same checkpoint, and between them the step only delivers.
 */
export class Inquiry {
  /** What the last `ask` found to be lost. */
  losses: Gap[] = [];
  unreadMs: number | undefined;
  readonly #setting: InquirySetting;
  readonly #holder: string;
  readonly #searched = new Map<string, number>();
  #epoch: string | undefined;
  #survey: Survey | undefined;
  #retention: (Retention & { readonly oldestKept?: number }) | undefined;
  #findings: Findings | undefined;
  #visit: Findings | undefined;
  #strandedThrough = NEVER;
  #hasChecked = false;
  #hasVisited: boolean;
  #catchUp: CatchUp | undefined;
  #stretch: Stretch | undefined;
  #isStretchDone = false;
  /** Set when the calls have been made, and the attempt after them has yet to commit. */
  #hasAsked = false;

  constructor(setting: InquirySetting) {
    this.#setting = setting;
    this.#holder = newNonce(setting.ports.clock);
    this.#hasVisited = !setting.visits;
  }

  /**
   * Makes the calls that this checkpoint shows to be needed before `runs`, and is true if it made any: the checkpoint is then too
   * old to commit onto. `isBusy` puts off the calls that can wait.
   */
  async ask(checkpoint: Checkpoint, runs: readonly Run[], now: number, isBusy: boolean): Promise<boolean> {
    const { source } = this.#setting.ports;
    if (checkpoint.epoch !== this.#epoch) this.#forget(checkpoint.epoch);
    this.losses = [];
    this.#isStretchDone = false;
    let hasCalled = false;
    if (source.kind === 'queue') hasCalled = await this.#askQueue(checkpoint, source, now);
    else if (checkpoint.progress.catchUp !== undefined) return this.#askCatchUp(checkpoint, source, now);
    else if (runs.length > 0) hasCalled = await this.#askBefore(runs, checkpoint, source, now);
    if (!hasCalled && !isBusy && runs.length === 0) hasCalled = await this.#askQuiet(checkpoint, now);
    if (source.kind === 'stream' && !hasCalled) this.#noteRetention(checkpoint, source, now);
    return hasCalled;
  }

  /** What the job has read itself and is to apply now, if it is catching up and this step has the lease. */
  stretchFor(checkpoint: Checkpoint): Stretch | undefined {
    return this.hasLease(checkpoint) ? this.#stretch : undefined;
  }

  hasLease({ progress }: Checkpoint): boolean {
    return progress.catchUp?.holder === this.#holder;
  }

  /** Gives the checkpoint what quiet checks and visits found. */
  apply(checkpoint: Checkpoint, now: number): void {
    const { job, ports } = this.#setting;
    if (this.#findings !== undefined) applyFindings(checkpoint.progress, this.#findings, job, ports, now);
    if (this.#visit === undefined) return;
    applyVisit(checkpoint.progress, this.#visit, now);
    this.unreadMs = unreadMs(checkpoint.progress, this.#visit, now);
  }

  finishStretch(checkpoint: Checkpoint, now: number): void {
    this.#catchUp?.finish(checkpoint, this.#stretch as Stretch, now);
    this.#isStretchDone = true;
  }

  /** Whether a run may be applied to this checkpoint, as it now is. */
  trusts(checkpoint: Checkpoint, run: Run): boolean {
    return isFormer(run, checkpoint, this.#setting.job) || this.#setting.continuity.trusts(checkpoint, run);
  }

  hasMoreToAsk(checkpoint: Checkpoint, now: number): boolean {
    const isCheckDue = !this.#hasChecked && inputsToCheck(checkpoint, this.#setting.job, now).length > 0;
    return isCheckDue || (!this.#hasVisited && inputsToVisit(checkpoint.progress, now) !== undefined);
  }

  /** For the step's last commit. */
  release({ progress }: Checkpoint): void {
    releaseLease(progress, this.#holder);
  }

  /** `stretchLeft` is what the commit left of the stretch, if it applied one. */
  noteCommit(isDone: boolean, stretchLeft: readonly Run[] | undefined): void {
    this.#hasAsked = false;
    if (isDone) this.#findings = this.#visit = undefined;
    if (stretchLeft === undefined || this.#stretch === undefined) return;
    this.#stretch = this.#isStretchDone ? undefined : { ...this.#stretch, runs: stretchLeft };
  }

  /** What was found past the offsets of another epoch says nothing of this one's. */
  #forget(epoch: string): void {
    this.#epoch = epoch;
    this.#findings = this.#visit = this.#catchUp = this.#stretch = undefined;
    this.#searched.clear();
    this.#hasAsked = false;
  }

  async #askQueue(checkpoint: Checkpoint, source: QueueSource, now: number): Promise<boolean> {
    const { progress } = checkpoint;
    if (progress.retentionMs === undefined && hasWaitedLong(progress, now)) {
      const isKnown = this.#retention !== undefined;
      this.#retention ??= { createdAt: NEVER, retentionMs: (await source.counts()).retentionMs ?? USUAL_RETENTION_MS };
      progress.retentionMs = this.#retention.retentionMs;
      if (!isKnown) return true;
    }
    this.losses = noteQueueExpiry(checkpoint, now);
    return false;
  }

  async #askBefore(runs: readonly Run[], checkpoint: Checkpoint, source: StreamSource, now: number): Promise<boolean> {
    const { progress } = checkpoint;
    let hasCalled = await this.#askSurvey(runs, checkpoint, source, now);
    for (const [id, through] of this.#searched) {
      const input = inputOf(progress, id, now);
      input.scannedThrough = Math.max(input.scannedThrough ?? through, through);
    }
    for (const run of runs) {
      if (isFormer(run, checkpoint, this.#setting.job)) widenStart(checkpoint, run.records.at(-1)?.record.arrivalTime ?? now, now);
    }
    // A later run of a shard is judged once those before it have moved the offset.
    const firsts = [...new Map(runs.toReversed().map((run) => [run.shardId, run])).values()];
    const doubted = this.#hasAsked ? [] : firsts.filter((run) => !this.trusts(checkpoint, run));
    const inputs = firsts.map(({ shardId }) => progress.inputs[shardId]);
    if (this.#retention === undefined && mayHaveExpired(progress, inputs, now)) {
      await this.#askRetention(checkpoint, source, doubted.length > 0 ? 0 : RETENTION_KEPT_MS);
      hasCalled = true;
    }
    if (doubted.length === 0) return hasCalled;
    this.#noteRetention(checkpoint, source, now);
    await inGroups(doubted, (run) => this.#verify(run, checkpoint, source));
    this.#hasAsked = true;
    return true;
  }

  async #askSurvey(runs: readonly Run[], { progress }: Checkpoint, source: StreamSource, now: number): Promise<boolean> {
    const isNeeded = this.#survey === undefined && needsSurvey(progress, runs);
    if (isNeeded) {
      const listing = this.#setting.once('shards', () => source.listShards());
      this.#survey = await survey(progress, runs, source, listing);
    }
    if (this.#survey !== undefined) applySurvey(progress, this.#survey, now);
    return isNeeded;
  }

  async #verify(run: Run, checkpoint: Checkpoint, source: StreamSource): Promise<void> {
    const { ports, once, continuity, searchUntil } = this.#setting;
    const { clock } = ports;
    const start = run.start as BatchStart;
    const input = checkpoint.progress.inputs[run.shardId];
    const until = Math.min(clock.now() + BATCH_SEARCH_MS, searchUntil);
    const search = (): Promise<Between> => searchBefore(run, checkpoint, { source, clock }, until);
    const name = `before ${run.shardId} ${start.position} ${JSON.stringify([input?.offset, input?.scannedThrough])}`;
    const between: Between =
      start.after === undefined ? await once(name, search) : { found: 'records', arrivalTime: start.arrivalTime };
    if (between.found === 'nothing-yet') return void this.#searched.set(run.shardId, between.through);
    if (between.found === 'records') {
      if (!wentToFormerWriters(between.arrivalTime, input, checkpoint, ports)) throw new StateBehind(SKIPPED);
      this.#strandedThrough = Math.max(this.#strandedThrough, start.arrivalTime);
    }
    continuity.prove(run);
  }

  async #askCatchUp(checkpoint: Checkpoint, source: StreamSource, now: number): Promise<boolean> {
    const { job, ports } = this.#setting;
    const { progress } = checkpoint;
    const hadLease = this.hasLease(checkpoint);
    if (!hadLease) this.#catchUp = this.#stretch = undefined;
    if (!takeLease(progress, this.#holder, now) || !hadLease) return false;
    this.#catchUp ??= new CatchUp(job, source, ports.clock);
    const isNew = this.#stretch === undefined;
    if (isNew) {
      await this.#askRetention(checkpoint, source, RETENTION_KEPT_MS);
      this.#noteRetention(checkpoint, source, now);
      this.#stretch = await this.#catchUp.read(progress);
      this.#survey = undefined;
    }
    const hasSurveyed = await this.#askSurvey((this.#stretch as Stretch).runs, checkpoint, source, now);
    this.#catchUp.join(progress, now);
    this.#noteRetention(checkpoint, source, now);
    return isNew || hasSurveyed;
  }

  async #askQuiet(checkpoint: Checkpoint, now: number): Promise<boolean> {
    const { job, ports, maySearch, searchUntil, once } = this.#setting;
    const { source, telemetry } = ports;
    const { progress, time } = checkpoint;
    const quiet = this.#hasChecked ? [] : inputsToCheck(checkpoint, job, now);
    const silent = this.#hasVisited || quiet.length > 0 ? undefined : inputsToVisit(progress, now);
    if (quiet.length === 0 && silent === undefined) return false;
    const until = Math.min(now + (maySearch ? SEARCH_MS : 0), searchUntil, time.nextProcessingTimer ?? searchUntil);
    const found = await (silent === undefined
      ? check(checkpoint, job, quiet, ports, until)
      : visit(checkpoint, silent, ports, once, until));
    let isSound = true;
    if (
      source.kind === 'stream' &&
      mayHaveExpired(
        progress,
        (silent ?? quiet).map(([, input]) => input),
        now,
      )
    ) {
      // A shard whose records have all expired looks like one that had none.
      await this.#askRetention(checkpoint, source, 0).catch((error: unknown) => {
        telemetry.warn(CHECK_FAILED, { error: messageOf(error) });
        isSound = false;
      });
    }
    const findings = isSound
      ? found
      : { ...found, peeks: found.peeks.map(([id]): [string, undefined] => [id, undefined]) };
    if (silent === undefined) [this.#hasChecked, this.#findings] = [true, findings];
    else [this.#hasVisited, this.#visit] = [true, findings];
    return true;
  }

  async #askRetention({ progress }: Checkpoint, source: StreamSource, maxAgeMs: number): Promise<void> {
    const { once, ports } = this.#setting;
    const retention = await (maxAgeMs > 0 ? source.retention(maxAgeMs) : once('retention', () => source.retention(0)));
    const formerHorizon = ports.clock.now() - (progress.retentionMs ?? USUAL_RETENTION_MS);
    const wasRaised = ports.clock.now() - retention.retentionMs < formerHorizon;
    let oldestKept = Number.POSITIVE_INFINITY;
    // A retention that was raised while the job stood still saved its records if one that it had read is still there.
    if (wasRaised && progress.readThrough !== undefined && leastReadThrough(progress) < formerHorizon) {
      await inGroups(activeShards(progress), async ([id, input]) => {
        if (input.offset === undefined) return;
        const from = {
          offset: { sequence: input.offset.sequence, partial: true },
          notBefore: appliedThrough(input),
        } as const;
        const [first] = (await source.read(id, from, 1)).records;
        oldestKept = Math.min(oldestKept, first?.arrivalTime ?? oldestKept);
      });
    }
    this.#retention = { ...retention, oldestKept };
  }

  #noteRetention(checkpoint: Checkpoint, { startAt }: StreamSource, now: number): void {
    const { progress, recoveredAt = NEVER } = checkpoint;
    if (Number.isFinite(this.#strandedThrough)) widenStart(checkpoint, this.#strandedThrough, now);
    const retention = this.#retention;
    if (retention) this.losses.push(...noteExpiry(checkpoint, { ...retention, startAt }, now, retention.oldestKept));
    if (startAt === undefined || progress.readThrough === undefined) return;
    if (startAt <= now && Math.max(recoveredAt, leastReadThrough(progress)) < startAt) {
      throw new StateBehind('startAt has moved the mapping past records that the job has not read');
    }
  }
}

/** The run was dealt before `partitions` was last changed, so its records are not counted. */
function isFormer({ records: [first] }: Run, checkpoint: Checkpoint, job: Job): boolean {
  return first !== undefined && (first.dealtFor !== job.partitions || first.dealtUnder < (checkpoint.partitionedAt ?? 0));
}

/** A router that a change of `partitions` had yet to reach sent such a record elsewhere, where it is kept as a reject. */
function wentToFormerWriters(arrivalTime: number, input: ShardProgress | undefined, checkpoint: Checkpoint, ports: Ports): boolean {
  const raisedAt = checkpoint.gaps?.find(({ cause }) => cause === 'stateVersion')?.noticedAt ?? NEVER;
  const hasCountedNone =
    input?.offset === undefined || input.offset.arrivedBy !== undefined || input.doubt !== undefined;
  const isAfterCut = ports.shuffle !== undefined && checkpoint.partitionedAt !== undefined;
  return isAfterCut && hasCountedNone && arrivalTime < raisedAt + DEPLOYMENT_MS;
}

/** The records that a change of `partitions` catches are missing from the new `stateVersion` as its earlier ones are. */
function widenStart(checkpoint: Checkpoint, arrivalTime: number, now: number): void {
  const to = checkpoint.shape.time === 'event' ? arrivalTime + (checkpoint.progress.leadMs ?? 0) + 1 : Math.ceil(now);
  addGap(checkpoint, { from: NEVER, to, cause: 'stateVersion', noticedAt: now });
}
