import type { Job } from '../../job/job.ts';
import { messageOf } from '../../windowing/errors.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import type { Peek, PeekFrom, Ports, QueueCounts, Shard } from '../ports.ts';
import type { Checkpoint } from '../storage/head.ts';
import { inGroups } from '../within.ts';
import { clockReaches, timeFor, watermarkAt } from './event-clock.ts';
import { raiseReadThrough } from './expiry.ts';
import {
  activeShards,
  appliedThrough,
  hasSuccessors,
  type ShardProgress,
  joinShards,
  type Progress,
  QUEUE_SHARD,
} from './progress.ts';
import { clearThroughAfter } from './queue-flow.ts';

/*
 * Lambda is not invoked for an empty shard, so silence looks the same as a stuck consumer. A quiet check asks the
 * source which it is, and only when the answer could release a timer.
 */

/** What a check saw. It stays true, so it can be applied to whichever checkpoint the step ends up committing onto. */
export interface Findings extends Probe {
  readonly shards?: readonly Shard[] | undefined;
  readonly counts?: QueueCounts | undefined;
}

export interface Probe {
  /** The clock and the greatest timestamp before the first call was made. */
  readonly at: number;
  readonly greatest: number;
  /** Undefined where the call failed. */
  readonly peeks: readonly [shardId: string, peek: Peek | undefined][];
}

/** The shards to probe, and the least `at` and `greatest` of a probe that could release the timer. */
export interface Question extends Omit<Probe, 'peeks'> {
  readonly inputs: readonly Named[];
}

/** Answers from another partition's probe if that will do, and otherwise calls `probe`. Never throws. */
export type ShareProbe = (question: Question, probe: () => Promise<Probe>) => Promise<Probe>;

/** Between checks that each moved something, and the silence after which a closed shard or a queue is checked. */
const SHORT_PAUSE_MS = 5000;
const LONG_PAUSE_MS = 30_000;
/** Four of these just outlast the minute for which a queue's counts can be wrong. */
const QUEUE_PAUSE_MS = 16_000;

export const CHECK_FAILED = 'A quiet check failed, and will be made again';

export type Named = [id: string, input: ShardProgress];

/** The inputs that stand between the watermark and the next timer, and the earliest that asking could help. */
function blockers({ time, progress }: Checkpoint, job: Job): { inputs: Named[]; from: number; neededMark?: number } {
  const { eventTime } = job;
  const none = { inputs: [], from: Number.POSITIVE_INFINITY };
  if (eventTime === undefined || time.nextEventTimer === undefined || time.nextEventTimer >= END_OF_TIME) return none;
  const neededMark = timeFor(Math.max(time.nextEventTimer, time.watermark + 1), eventTime);
  const inputs = activeShards(progress);
  if (progress.greatest >= neededMark) {
    return {
      inputs: inputs.filter(([, input]) => input.mark < neededMark),
      from: Number.NEGATIVE_INFINITY,
      neededMark,
    };
  }
  const from = clockReaches(progress, eventTime, neededMark);
  return from === none.from ? none : { inputs: inputs.filter(([, input]) => input.clearThrough < from), from };
}

/**
 * Notes for how long some timer has been due, by the records or by the clock, while an input held it back. A shard
 * whose producer's clock is years slow releases one timer after another, and must not pass for progress.
 */
export function noteOverdue(checkpoint: Checkpoint, job: Job, now: number): void {
  const { progress } = checkpoint;
  const timer = checkpoint.time.nextEventTimer;
  if (job.eventTime === undefined || timer === undefined || now < blockers(checkpoint, job).from)
    progress.overdue = undefined;
  else if (progress.overdue === undefined || timer > progress.overdue.timer) {
    progress.overdue = { timer: Math.max(timer, watermarkAt(progress.greatest, job.eventTime)), since: now };
  }
}

function quietAt([id, input]: Named, { inputs }: Progress, job: Job): number {
  const idleMs = job.eventTime?.idleTimeoutMs ?? LONG_PAUSE_MS;
  if (!input.closed && id !== QUEUE_SHARD) return input.heardAt + idleMs;
  // Lambda turns to a shard's children once it has drained it, and their backlog must not pile up behind it.
  const isSucceeded = Object.values(inputs).some(({ parents, offset }) => offset && parents?.includes(id));
  return input.heardAt + (isSucceeded ? 0 : Math.min(idleMs, SHORT_PAUSE_MS));
}

/** When to wake for a check, should no batch come first. Infinity for never. */
export function nextCheckAt(checkpoint: Checkpoint, job: Job, now: number): number {
  const { inputs, from } = blockers(checkpoint, job);
  const quiet = Math.max(
    checkpoint.progress.checkAfter,
    Math.min(...inputs.map((input) => quietAt(input, checkpoint.progress, job))),
  );
  // In a replay each batch brings the time forward. Waking as early as any batch could need spares arming for each.
  const isComingForward = quiet > now && checkpoint.wakeUps.pending.some(([at]) => at > from + 1000);
  return isComingForward ? quiet : Math.max(from, quiet);
}

export function inputsToCheck(checkpoint: Checkpoint, job: Job, now: number): Named[] {
  if (now < checkpoint.progress.checkAfter) return [];
  const { inputs, from } = blockers(checkpoint, job);
  // A busy queue is checked too: its own messages say nothing of what is still in it.
  const due =
    now < from ? [] : inputs.filter((input) => input[0] === QUEUE_SHARD || quietAt(input, checkpoint.progress, job) <= now);
  if (due.length > 0 || job.eventId === undefined || checkpoint.progress.queue !== undefined) return due;
  // A silent shard keeps event ids from expiring, which matters only while other shards are adding to them.
  const all = activeShards(checkpoint.progress);
  const longAgo = Math.max(...all.map(([, input]) => input.heardAt)) - Math.max(job.dedupeForMs / 4, LONG_PAUSE_MS);
  return all.filter(([, input]) => Math.max(input.heardAt, input.clearThrough) < longAgo);
}

/**
 * Never throws: a source that cannot be asked holds the watermark, as one with a backlog does.
 * A search through a shard's empty history may go on `until` then.
 */
export function check(checkpoint: Checkpoint, job: Job, inputs: readonly Named[], ports: Ports, until: number): Promise<Findings> {
  const { greatest } = checkpoint.progress;
  const { from, neededMark = greatest } = blockers(checkpoint, job);
  const question = { inputs, at: Math.min(from, ports.clock.now()), greatest: Math.min(neededMark, greatest) };
  return probeSource(checkpoint, question, ports, until, (_, peek) => peek());
}

/** `share` is given each peek, and a name for what it asks. */
export async function probeSource(
  checkpoint: Checkpoint,
  question: Question,
  { source, telemetry, clock, shuffle }: Ports,
  until: number,
  share: (name: string, peek: () => Promise<Peek>) => Promise<Peek>,
): Promise<Findings> {
  const { greatest } = checkpoint.progress;
  const orNothing = <Answer>(call: Promise<Answer>): Promise<Answer | undefined> =>
    call.catch((error: unknown) => {
      telemetry.warn(CHECK_FAILED, { error: messageOf(error) });
      return undefined;
    });
  if (source.kind === 'queue')
    return { at: clock.now(), greatest, peeks: [], counts: await orNothing(source.counts()) };

  const peek = async ([id, input]: Named): Promise<Peek> => {
    const { offset, scannedThrough } = input;
    if (offset?.partial) return { found: 'records' };
    // A batch may have been on its way when the job was given its `startAt`. What lies between will never come.
    const { startAt = Number.NEGATIVE_INFINITY } = checkpoint.progress;
    const notBefore = scannedThrough ?? (offset && appliedThrough(input) < startAt ? startAt : undefined);
    const from: PeekFrom = { afterSequence: offset?.sequence, notBefore, until };
    return share(`peek ${id} ${offset?.sequence}`, () => source.peek(id, from));
  };
  const probe = async (): Promise<Probe> => {
    const at = clock.now();
    const answers = new Map<string, Peek | undefined>();
    await inGroups(question.inputs, async (input) => void answers.set(input[0], await orNothing(peek(input))));
    return { at, greatest, peeks: question.inputs.map(([id]) => [id, answers.get(id)]) };
  };
  const found = await ((question.inputs.length > 0 && shuffle?.shareProbe?.(question, probe)) || probe());
  // Listed after the peeks, so that the children of every shard found closed are in it. Without a listing the peeks
  // prove nothing: a stream that was created again has shards that the checkpoint does not know.
  const shards = await orNothing(source.listShards());
  return {
    at: found.at,
    greatest: Math.min(found.greatest, greatest),
    peeks: shards === undefined ? [] : found.peeks,
    shards,
  };
}

export function applyFindings(progress: Progress, findings: Findings, job: Job, ports: Ports, now: number): void {
  const idleMs = job.eventTime?.idleTimeoutMs;
  const { at, counts, shards } = findings;
  const { source } = ports;
  const queue = progress.inputs[QUEUE_SHARD];
  let pauseMs = LONG_PAUSE_MS;
  if (shards !== undefined) {
    raiseReadThrough(progress);
    const moved = findings.peeks.map(([id, answer]) => {
      const input = progress.inputs[id];
      if (input === undefined) return true;
      if (answer?.found !== 'end') return applyPeek(input, answer, findings, idleMs !== undefined);
      if (hasSuccessors(id, shards)) input.retiredAt ??= now;
      return input.retiredAt !== undefined;
    });
    joinShards(progress, shards, now);
    if (!moved.includes(false)) pauseMs = SHORT_PAUSE_MS;
  } else if (source.kind === 'queue' && counts !== undefined && queue !== undefined && progress.queue !== undefined) {
    const through = clearThroughAfter(progress.queue, source, { counts, at, heardAt: queue.heardAt });
    queue.clearThrough = Math.max(queue.clearThrough, through);
    if (!counts.deadLetters) pauseMs = QUEUE_PAUSE_MS;
  }
  // Each check is a commit. Frequent ones would beat, for ever, the slow batch that they are waiting for.
  const hasWaitedLong = now - (progress.overdue?.since ?? now) > 2 * LONG_PAUSE_MS;
  progress.checkAfter =
    at + (source.kind === 'queue' || hasWaitedLong ? pauseMs : Math.min(pauseMs, idleMs ?? pauseMs));
}

/** True if it got anywhere, so that another check soon could get further. */
function applyPeek(
  input: ShardProgress,
  answer: Peek | undefined,
  { at, greatest }: Findings,
  lifts: boolean,
): boolean {
  if (answer?.found === 'nothing-yet') {
    input.scannedThrough = Math.max(input.scannedThrough ?? Number.NEGATIVE_INFINITY, at - answer.behindMs);
    return true;
  }
  if (answer?.found !== 'nothing') return false;
  input.scannedThrough = at;
  input.clearThrough = Math.max(input.clearThrough, at);
  if (lifts) input.mark = Math.max(input.mark, greatest);
  return lifts;
}
