import type { Operation } from './operation.ts';
import { depthOf, failingForMs } from './outbox/outbox.ts';
import type { Outputs } from './outbox/outputs.ts';
import type { StepReport, Telemetry } from './ports.ts';
import type { Head } from './storage/head.ts';
import { stateBytes } from './storage/state-log.ts';

interface Commit {
  readonly head: Head;
  readonly now: number;
  readonly outputs: Outputs;
  readonly operation: Operation | undefined;
  readonly overdueMs: number | undefined;
}

export function emptyReport(partition: number): StepReport {
  return {
    partition,
    events: 0,
    repeats: 0,
    results: 0,
    rejects: { late: 0, invalid: 0, future: 0 },
    failures: 0,
    conflicts: 0,
    watermarkLagMs: undefined,
    timerDelayMs: undefined,
    stateBytes: 0,
    outboxDepth: 0,
    sinkFailingMs: 0,
  };
}

/** Only committed work is counted, so a lost race shows as a conflict and nothing else. */
export function noteCommit(report: StepReport, commit: Commit, telemetry: Telemetry): void {
  const { head, now, outputs, operation, overdueMs } = commit;
  report.events += operation?.events ?? 0;
  report.repeats += operation?.repeats ?? 0;
  report.results += outputs.results.length;
  for (const { reason, message } of outputs.rejects) {
    if (reason !== 'failed') report.rejects[reason]++;
    else if (report.failures++ === 0) telemetry.warn('A failure was written to the rejects', { failure: message });
  }
  if (overdueMs !== undefined) report.timerDelayMs = Math.max(report.timerDelayMs ?? 0, overdueMs);
  // With no watermark yet, the lag is how long the inputs have been known without giving one.
  const heard = Object.values(head.progress.inputs).map((input) => input.heardAt);
  const lagMs = now - (Number.isFinite(head.time.watermark) ? head.time.watermark : Math.min(...heard));
  const isWaiting = head.time.nextEventTimer !== undefined && Number.isFinite(lagMs);
  report.watermarkLagMs = isWaiting ? Math.max(lagMs, 0) : undefined;
  report.stateBytes = stateBytes(head.state);
  report.outboxDepth = depthOf(head.results) + depthOf(head.rejects);
  report.sinkFailingMs = Math.max(failingForMs(head.results, now), failingForMs(head.rejects, now));
}
