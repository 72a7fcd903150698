import { dateText } from '../../job/plain-time.ts';
import type { Refusal } from '../../windowing/result.ts';
import { LONG_AGO } from '../../windowing/time.ts';
import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import { stateBytes } from '../checkpoint/state-log.ts';
import { ageMs, failingForMs, outboxDepthOf, outboxesOf } from '../outbox/outbox.ts';
import type { Logger } from '../platform.ts';
import { activeShards } from '../sources/progress.ts';
import { type Gap, isLoss, lossText } from '../watermarks/gaps.ts';
import { type EventCounts, noCounts } from './counts.ts';
import type { Operation } from './operation.ts';
import type { Outputs } from './outputs.ts';

/** What one invocation did to one partition. It is reported also when the invocation fails. */
export interface StepReport extends Omit<EventCounts, 'counted'> {
  readonly partition: number;
  /** Events counted into a window. */
  events: number;
  /** Redelivered messages that were counted, though they are older than the ids that are remembered. */
  possibleRepeats: number;
  results: number;
  rejects: Record<Refusal['reason'], number>;
  failures: number;
  conflicts: number;
  /** The clock minus the watermark, while an event-time window is open. */
  watermarkLagMs?: number | undefined;
  /** How long the next event-time timer has been due, with some shard holding it back. */
  overdueMs?: number | undefined;
  /** For how long some shard has given nothing, though it is not known to be empty. */
  unreadMs?: number | undefined;
  /** How long after its time the most overdue processing-time timer ran. */
  timerDelayMs?: number | undefined;
  /** Compressed, as stored. */
  stateBytes: number;
  /** Results and rejects that some sink still lacks. */
  outboxDepth: number;
  /** How long the worst sink has been failing: 0 when none is. */
  sinkFailingMs: number;
  /** How long ago the oldest undelivered result or reject was committed. */
  outboxAgeMs: number;
  memoryInUse?: number | undefined;
}

export interface Commit {
  readonly checkpoint: Checkpoint;
  readonly now: number;
  readonly outputs: Outputs;
  operation?: Operation;
  readonly timerDelayMs: number | undefined;
  readonly losses: readonly Gap[];
}

/** Longer than a blip of Scheduler's, and than the heartbeat's period. */
const UNARMED_MS = 600_000;
const LOSS_RECENT_MS = 360_000;
const HELD_MS = 600_000;

export function emptyReport(partition: number): StepReport {
  const { counted: events, ...counts } = noCounts();
  const totals = { events, ...counts, possibleRepeats: 0, results: 0, failures: 0, conflicts: 0 };
  const levels = { stateBytes: 0, outboxDepth: 0, sinkFailingMs: 0, outboxAgeMs: 0 };
  return { partition, rejects: { late: 0, invalid: 0, future: 0 }, ...totals, ...levels };
}

/** Only committed work is counted, so a lost race shows as a conflict and nothing else. */
export function noteCommit(report: StepReport, commit: Commit, telemetry: Logger): void {
  const { checkpoint, now, outputs, operation, timerDelayMs } = commit;
  if (operation !== undefined) noteCounts(report, operation, telemetry);
  report.results += outputs.results.length;
  for (const { reason, message } of outputs.rejects) {
    if (reason !== 'failed') report.rejects[reason]++;
    else if (report.failures++ === 0) telemetry.warn('A failure was written to the rejects', { failure: message });
  }
  for (const loss of commit.losses) telemetry.warn(lossText(loss), { partition: report.partition });
  report.failures += commit.losses.length;
  if (timerDelayMs !== undefined) report.timerDelayMs = Math.max(report.timerDelayMs ?? 0, timerDelayMs);
  report.overdueMs = checkpoint.progress.overdue && now - checkpoint.progress.overdue.since;
  // With no watermark yet, the lag is how long the shards have been known without giving one.
  const heard = Object.values(checkpoint.progress.shards).map(({ heardAt }) => heardAt);
  const lagMs = now - (Number.isFinite(checkpoint.time.watermark) ? checkpoint.time.watermark : Math.min(...heard));
  const isWaiting = checkpoint.time.nextEventTimer !== undefined && Number.isFinite(lagMs);
  report.watermarkLagMs = isWaiting ? Math.max(lagMs, 0) : undefined;
  report.stateBytes = stateBytes(checkpoint.state);
  const outboxes = outboxesOf(checkpoint);
  report.outboxDepth = outboxDepthOf(checkpoint);
  report.outboxAgeMs = Math.max(...outboxes.map((outbox) => ageMs(outbox, now)));
  report.sinkFailingMs = Math.max(...outboxes.map((outbox) => failingForMs(outbox, now)));
}

/** The heartbeat's share of the report: troubles that last, and that no single commit shows. */
export function noteTrouble(report: StepReport, { checkpoint, now }: Commit, telemetry: Logger): void {
  const { partition, overdueMs = 0, unreadMs = 0 } = report;
  const { progress, wakeUps, gaps = [], lostOutput } = checkpoint;
  // The step that noted a loss may have died before it could report it, and a gap may still be growing.
  const lostAt = Math.max(lostOutput?.at ?? LONG_AGO, ...gaps.filter(isLoss).map(({ noticedAt }) => noticedAt));
  if (now - lostAt < LOSS_RECENT_MS) report.failures ||= 1;
  if (now - (wakeUps.failingSince ?? now) >= UNARMED_MS) {
    report.failures++;
    telemetry.warn('Scheduler has been refusing wake-ups, so timers are up to five minutes late', { partition });
  }
  const [holder] = activeShards(progress).sort((a, b) => (a.reached < b.reached ? -1 : 1));
  if (overdueMs >= HELD_MS && holder !== undefined) {
    const { id, reached } = holder;
    const state = Number.isFinite(reached) ? `has reached only ${dateText(reached)}` : 'has given no timestamp';
    telemetry.warn(`Results are overdue, because ${id} holds the watermark: it ${state}`, { partition, input: id });
  }
  if (unreadMs >= HELD_MS) {
    telemetry.warn('The source has records that are not being read. Check its event source mapping', { partition });
  }
}

function noteCounts(report: StepReport, { counts, records: { possibleRepeats } }: Operation, telemetry: Logger): void {
  const { counted, ...others } = counts;
  report.events += counted;
  report.possibleRepeats += possibleRepeats;
  for (const name of Object.keys(others) as (keyof typeof others)[]) report[name] += others[name];
  if (possibleRepeats > 0) {
    telemetry.warn(
      'Messages came again after their ids could have been forgotten, and may now be counted twice. Give the job an eventId',
      { messages: possibleRepeats },
    );
  }
  if (counts.expiredTimers > 0) {
    telemetry.warn("Keys were forgotten with timers pending, which will not fire. Raise the job's expireAfter", {
      keys: counts.expiredTimers,
    });
  }
  if (counts.skippedTicks > 0) {
    telemetry.warn(
      'Ticks of a global window were left out, since too many were owed at once. Look for a wrong timestamp, such as 0',
      { ticks: counts.skippedTicks },
    );
  }
}
