import type { Job } from '../../job/job.ts';
import { messageOf } from '../../windowing/errors.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import type { Peek, Ports, QueueCounts, Shard, StreamSource } from '../ports.ts';
import type { Head } from '../storage/head.ts';
import { activeInputs, type InputProgress, joinShards, type Progress, QUEUE_INPUT } from './progress.ts';
import { clearThroughWhileBusy, isDrained } from './queue-flow.ts';

/*
 * Lambda is not invoked for an empty shard, so silence looks the same as a stuck consumer. A quiet check asks the
 * source which it is, and only when the answer could release a timer.
 */

/** What a check saw. It stays true, so it can be applied to whichever head the step ends up committing onto. */
export interface Findings {
  readonly lineage: string;
  /** The clock and the greatest timestamp before the first call was made. */
  readonly at: number;
  readonly greatest: number;
  /** Undefined where the call failed. */
  readonly peeks: readonly [shardId: string, peek: Peek | undefined][];
  readonly shards?: readonly Shard[] | undefined;
  readonly counts?: QueueCounts | undefined;
}

/** Between checks that each moved something, and the silence after which a closed shard or a queue is checked. */
const SHORT_PAUSE_MS = 5000;
const LONG_PAUSE_MS = 30_000;
const CONCURRENT_PEEKS = 16;

type Named = [id: string, input: InputProgress];

/** The inputs that stand between the watermark and the next timer, and the earliest that asking could help. */
function blockers({ time, progress }: Head, job: Job): { inputs: Named[]; from: number } {
  const { eventTime } = job;
  const none = { inputs: [], from: Number.POSITIVE_INFINITY };
  if (eventTime === undefined || time.nextEventTimer === undefined || time.nextEventTimer >= END_OF_TIME) return none;
  const neededMark = Math.ceil(Math.max(time.nextEventTimer, time.watermark + 1)) + eventTime.maxOutOfOrderMs + 1;
  const inputs = activeInputs(progress);
  if (progress.greatest >= neededMark) {
    return { inputs: inputs.filter(([, input]) => input.mark < neededMark), from: Number.NEGATIVE_INFINITY };
  }
  if (eventTime.idleTimeoutMs === undefined) return none;
  const from = Math.max(
    progress.lastCountedAt + Math.max(eventTime.idleTimeoutMs, neededMark - progress.greatest),
    neededMark,
  );
  return { inputs: inputs.filter(([, input]) => input.clearThrough < from), from };
}

function quietAt([id, input]: Named, job: Job): number {
  const idleMs = job.eventTime?.idleTimeoutMs ?? LONG_PAUSE_MS;
  return input.heardAt + (input.closed || id === QUEUE_INPUT ? Math.min(idleMs, SHORT_PAUSE_MS) : idleMs);
}

/** When to wake for a check, should no batch come first. Infinity for never. */
export function nextCheckAt(head: Head, job: Job, now: number): number {
  const { inputs, from } = blockers(head, job);
  const quiet = Math.max(head.progress.checkAfter, Math.min(...inputs.map((input) => quietAt(input, job))));
  // In a replay each batch brings the time forward. Waking as early as any batch could need spares arming for each.
  const isComingForward = quiet > now && head.wakeUps.pending.some(([at]) => at > from + 1000);
  return isComingForward ? quiet : Math.max(from, quiet);
}

export function inputsToCheck(head: Head, job: Job, now: number): Named[] {
  if (now < head.progress.checkAfter) return [];
  const { inputs, from } = blockers(head, job);
  // A busy queue is checked too: its own messages say nothing of what is still in it.
  const due = now < from ? [] : inputs.filter((input) => input[0] === QUEUE_INPUT || quietAt(input, job) <= now);
  if (due.length > 0 || job.eventId === undefined || head.progress.queue !== undefined) return due;
  // A silent shard keeps event ids from expiring, which matters only while other shards are adding to them.
  const all = activeInputs(head.progress);
  const longAgo = Math.max(...all.map(([, input]) => input.heardAt)) - Math.max(job.dedupeForMs / 4, LONG_PAUSE_MS);
  return all.filter(([, input]) => Math.max(input.heardAt, input.clearThrough) < longAgo);
}

/** Never throws: a source that cannot be asked holds the watermark, as one with a backlog does. */
export async function check(head: Head, inputs: readonly Named[], ports: Ports): Promise<Findings> {
  const { source, telemetry } = ports;
  const seen = { lineage: head.lineage, at: ports.clock.now(), greatest: head.progress.greatest };
  const orNothing = <Answer>(call: Promise<Answer>): Promise<Answer | undefined> =>
    call.catch((error: unknown) => {
      telemetry.warn('A quiet check failed, and will be made again', { error: messageOf(error) });
      return undefined;
    });
  if (source.kind === 'queue') return { ...seen, peeks: [], counts: await orNothing(source.counts()) };

  const peeks: [string, Peek | undefined][] = [];
  for (let from = 0; from < inputs.length; from += CONCURRENT_PEEKS) {
    const group = inputs.slice(from, from + CONCURRENT_PEEKS);
    const answers = await Promise.all(group.map((input) => orNothing(peek(source, input))));
    for (const [index, [id]] of group.entries()) peeks.push([id, answers[index]]);
  }
  // Listed after the peeks, so that the children of every shard found closed are in it.
  const anyEnded = peeks.some(([, answer]) => answer?.found === 'end');
  return { ...seen, peeks, shards: anyEnded ? await orNothing(source.listShards()) : undefined };
}

async function peek(source: StreamSource, [id, input]: Named): Promise<Peek> {
  if (input.offset?.partial) return { found: 'records' };
  return source.peek(id, { afterSequence: input.offset?.sequence, notBefore: input.scannedThrough });
}

export function applyFindings(progress: Progress, findings: Findings, job: Job, now: number): void {
  const idleMs = job.eventTime?.idleTimeoutMs;
  const { at, counts, shards } = findings;
  const confirmEmpty = (input: InputProgress, lifts: boolean): boolean => {
    input.clearThrough = Math.max(input.clearThrough, at);
    if (lifts) input.mark = Math.max(input.mark, findings.greatest);
    return lifts;
  };
  if (shards !== undefined) joinShards(progress, shards, now);

  let allMoved = findings.peeks.length > 0;
  for (const [id, answer] of findings.peeks) {
    const input = progress.inputs[id];
    if (input === undefined) continue;
    let moved = false;
    if (answer?.found === 'nothing') {
      input.scannedThrough = at;
      moved = confirmEmpty(input, idleMs !== undefined);
    } else if (answer?.found === 'nothing-yet') {
      input.scannedThrough = Math.max(input.scannedThrough ?? Number.NEGATIVE_INFINITY, at - answer.behindMs);
      moved = true;
    } else if (answer?.found === 'end' && shards !== undefined && hasSuccessors(id, shards)) {
      input.retiredAt ??= now;
      moved = true;
    }
    allMoved &&= moved;
  }

  const queue = progress.inputs[QUEUE_INPUT];
  if (counts !== undefined && queue !== undefined && progress.queue !== undefined) {
    if (isDrained(counts)) confirmEmpty(queue, true);
    else queue.clearThrough = Math.max(queue.clearThrough, clearThroughWhileBusy(progress.queue, counts, at));
    allMoved = isDrained(counts) || at - queue.heardAt < LONG_PAUSE_MS;
  }
  progress.checkAfter = at + Math.min(allMoved ? SHORT_PAUSE_MS : LONG_PAUSE_MS, idleMs ?? LONG_PAUSE_MS);
}

/** A closed shard may leave the minimum only when its children have joined it, or it is past retention. */
function hasSuccessors(shardId: string, shards: readonly Shard[]): boolean {
  return shards.some((shard) => shard.parents.includes(shardId)) || !shards.some((shard) => shard.id === shardId);
}
