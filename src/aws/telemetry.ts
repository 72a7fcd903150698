import { Logger, type LogItem } from '@aws-lambda-powertools/logger';
import { Metrics, MetricUnit } from '@aws-lambda-powertools/metrics';
import type { Telemetry } from '../runtime/task/ports.ts';
import type { StepReport } from '../runtime/task/report.ts';
import { ALARM_METRICS, type Config, type DETAIL_METRICS, METRICS_NAMESPACE } from './config.ts';

export type WriteLog = (line: string) => void;

type MetricName = (typeof ALARM_METRICS)[number] | (typeof DETAIL_METRICS)[number];
type Unit = (typeof MetricUnit)[keyof typeof MetricUnit];

/** Below these a figure is in the log alone: no alarm is near, and a healthy job would pay for it all month. */
const WORTH_PUBLISHING: Partial<Record<MetricName, number>> = {
  OutboxAgeSeconds: 120,
  OverdueSeconds: 600,
  UnreadSeconds: 900,
  MemoryPercent: 50,
};

/** Powertools' own console cannot be redirected, and a local run keeps standard output for results. */
class LineLogger extends Logger {
  readonly #writeLog: WriteLog;

  constructor(serviceName: string, writeLog: WriteLog) {
    super({ serviceName });
    this.#writeLog = writeLog;
  }

  protected override printLog(_level: number, log: LogItem): void {
    log.prepareForPrint();
    // The base constructor may log before this class's fields exist.
    if (#writeLog in this) this.#writeLog(JSON.stringify(log.getAttributes(), this.getJsonReplacer()));
  }
}

/**
 * One line a step, which is both its log entry and its metrics (CloudWatch's embedded format). Log bytes are billed,
 * and so is every hour in which a metric has a value, so zeros are left out unless `metrics` is `all`.
 */
export function powertoolsTelemetry(
  config: Pick<Config, 'deployment' | 'metrics'>,
  writeLog: WriteLog,
  canBeLate = true,
): Telemetry {
  // Most containers never warn, and a healthy job publishes few metrics.
  let logger: Logger | undefined;
  let metrics: Metrics | undefined;
  const publishAll = config.metrics === 'all';
  const alarmed = new Set<string>(ALARM_METRICS);
  // It is published only for the share of late events.
  if (!canBeLate) alarmed.delete('Events');
  return {
    report(step: StepReport): void {
      const line: Record<string, unknown> = { partition: step.partition };
      for (const [name, count] of Object.entries(logOnly(step))) if (count > 0) line[name] = count;
      for (const [name, value] of Object.entries(measure(step))) {
        if (value === undefined || (value === 0 && !publishAll)) continue;
        const isAlarmed = alarmed.has(name) && value >= (WORTH_PUBLISHING[name as MetricName] ?? 0);
        if (publishAll || isAlarmed) {
          metrics ??= new Metrics({ namespace: METRICS_NAMESPACE, serviceName: config.deployment });
          metrics.addMetric(name, unitOf(name), value);
        } else line[name] = value;
      }
      if (metrics?.hasStoredMetrics()) Object.assign(line, metrics.serializeMetrics());
      metrics?.clearMetrics();
      writeLog(JSON.stringify(line));
    },
    warn(message: string, details: Record<string, unknown>): void {
      logger ??= new LineLogger(config.deployment, writeLog);
      logger.warn(message, details);
    },
  };
}

function logOnly(step: StepReport): Record<string, number> {
  const { filtered, repeats, possibleRepeats, outsideWindows, partlyLate, skippedTicks, expiredTimers } = step;
  return {
    Filtered: filtered,
    Repeats: repeats,
    PossibleRepeats: possibleRepeats,
    OutsideWindows: outsideWindows,
    PartlyLate: partlyLate,
    SkippedTicks: skippedTicks,
    ExpiredTimers: expiredTimers,
  };
}

function measure(step: StepReport): Record<MetricName, number | undefined> {
  return {
    Failures: step.failures + step.possibleRepeats,
    UnreadableRecords: step.rejects.invalid + step.rejects.future,
    LateEvents: step.rejects.late + step.partlyLate,
    Events: step.events,
    SinkFailingSeconds: toSeconds(step.sinkFailingMs),
    OutboxAgeSeconds: toSeconds(step.outboxAgeMs),
    WatermarkLagSeconds: toSeconds(step.watermarkLagMs),
    OverdueSeconds: toSeconds(step.overdueMs ?? 0),
    UnreadSeconds: toSeconds(step.unreadMs),
    MemoryPercent: step.memoryInUse && Math.round(100 * step.memoryInUse),
    Results: step.results,
    LateRejects: step.rejects.late,
    InvalidRejects: step.rejects.invalid,
    FutureRejects: step.rejects.future,
    TimerDelaySeconds: toSeconds(step.timerDelayMs),
    StateBytes: step.stateBytes,
    Conflicts: step.conflicts,
    OutboxDepth: step.outboxDepth,
  };
}

/** Powertools throws on a value that is not finite, and a report must never fail a step. */
function toSeconds(ms: number | undefined): number | undefined {
  return ms !== undefined && Number.isFinite(ms) ? Math.round(ms) / 1000 : undefined;
}

function unitOf(name: string): Unit {
  if (name.endsWith('Seconds')) return MetricUnit.Seconds;
  if (name.endsWith('Percent')) return MetricUnit.Percent;
  return name.endsWith('Bytes') ? MetricUnit.Bytes : MetricUnit.Count;
}
