import type { Operation } from './operation.ts';
import { ageMs, failingForMs } from './outbox/outbox.ts';
import type { Outputs } from './outbox/outputs.ts';
import type { StepReport, Telemetry } from './ports.ts';
import { type Head, outboxDepthOf, outboxesOf } from './storage/head.ts';
import { stateBytes } from './storage/state-log.ts';

interface Commit {
  readonly head: Head;
  readonly now: number;
  readonly outputs: Outputs;
  readonly operation: Operation | undefined;
  readonly timerDelayMs: number | undefined;
}

export function emptyReport(partition: number): StepReport {
  return {
    partition,
    events: 0,
    filtered: 0,
    repeats: 0,
    outsideWindows: 0,
    partlyLate: 0,
    skippedTicks: 0,
    expiredTimers: 0,
    possibleRepeats: 0,
    results: 0,
    rejects: { late: 0, invalid: 0, future: 0 },
    failures: 0,
    conflicts: 0,
    watermarkLagMs: undefined,
    overdueMs: undefined,
    timerDelayMs: undefined,
    stateBytes: 0,
    outboxDepth: 0,
    sinkFailingMs: 0,
    outboxAgeMs: 0,
    memoryInUse: undefined,
  };
}

/** Only committed work is counted, so a lost race shows as a conflict and nothing else. */
export function noteCommit(report: StepReport, commit: Commit, telemetry: Telemetry): void {
  const { head, now, outputs, operation, timerDelayMs } = commit;
  if (operation !== undefined) noteCounts(report, operation, telemetry);
  report.results += outputs.results.length;
  for (const { reason, message } of outputs.rejects) {
    if (reason !== 'failed') report.rejects[reason]++;
    else if (report.failures++ === 0) telemetry.warn('A failure was written to the rejects', { failure: message });
  }
  if (timerDelayMs !== undefined) report.timerDelayMs = Math.max(report.timerDelayMs ?? 0, timerDelayMs);
  report.overdueMs = head.progress.overdue && now - head.progress.overdue.since;
  // With no watermark yet, the lag is how long the inputs have been known without giving one.
  const heard = Object.values(head.progress.inputs).map((input) => input.heardAt);
  const lagMs = now - (Number.isFinite(head.time.watermark) ? head.time.watermark : Math.min(...heard));
  const isWaiting = head.time.nextEventTimer !== undefined && Number.isFinite(lagMs);
  report.watermarkLagMs = isWaiting ? Math.max(lagMs, 0) : undefined;
  report.stateBytes = stateBytes(head.state);
  const outboxes = outboxesOf(head);
  report.outboxDepth = outboxDepthOf(head);
  report.outboxAgeMs = Math.max(...outboxes.map((outbox) => ageMs(outbox, now)));
  report.sinkFailingMs = Math.max(...outboxes.map((outbox) => failingForMs(outbox, now)));
}

function noteCounts(report: StepReport, { counts, possibleRepeats }: Operation, telemetry: Telemetry): void {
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
  if (counts.skippedTicks > 0) {
    telemetry.warn(
      'Ticks of a global window were left out, since too many were owed at once. Look for a wrong timestamp, such as 0',
      { ticks: counts.skippedTicks },
    );
  }
}
