import { expect, test } from 'vitest';
import { ALARM_METRICS, DETAIL_METRICS } from '../../src/aws/config.ts';
import { powertoolsTelemetry } from '../../src/aws/telemetry.ts';

const QUIET = {
  partition: 3,
  events: 0,
  filtered: 0,
  repeats: 0,
  possibleRepeats: 0,
  outsideWindows: 0,
  partlyLate: 0,
  results: 0,
  rejects: { late: 0, invalid: 0, future: 0 },
  failures: 0,
  conflicts: 0,
  watermarkLagMs: undefined,
  timerDelayMs: undefined,
  stateBytes: 90,
  outboxDepth: 0,
  sinkFailingMs: 0,
  outboxAgeMs: 0,
};
const TROUBLED = {
  ...QUIET,
  events: 5,
  rejects: { late: 4, invalid: 1, future: 2 },
  failures: 1,
  watermarkLagMs: 1500,
  unreadMs: 900_000,
  timerDelayMs: 20,
  sinkFailingMs: 60_000,
  filtered: 6,
  outsideWindows: 7,
  partlyLate: 8,
  outboxAgeMs: 700_000,
  overdueMs: 900_000,
  memoryInUse: 0.8,
};

function logging(metrics: 'alarms' | 'all') {
  const lines = [];
  return {
    lines,
    telemetry: powertoolsTelemetry({ deployment: 'prod', metrics }, (line) => lines.push(JSON.parse(line))),
  };
}
const published = (line) => line._aws.CloudWatchMetrics[0].Metrics.map(({ Name }) => Name);

test('by default a step is one line that publishes only what alarms read, and nothing when all is well', () => {
  const { lines, telemetry } = logging('alarms');
  telemetry.report(TROUBLED);
  telemetry.report({ ...QUIET, watermarkLagMs: Infinity, memoryInUse: 0.2, overdueMs: 4000 });
  expect(published(lines[0])).toEqual(ALARM_METRICS);
  expect(lines[0]._aws.CloudWatchMetrics).toMatchObject([{ Namespace: 'earlyfire', Dimensions: [['service']] }]);
  expect(lines[0]).toMatchObject({ service: 'prod', UnreadableRecords: 3, WatermarkLagSeconds: 1.5, LateRejects: 4 });
  expect(lines[0]).toMatchObject({ Filtered: 6, OutsideWindows: 7, PartlyLate: 8, LateEvents: 12, MemoryPercent: 80 });
  expect(lines.slice(1)).toEqual([{ partition: 3, StateBytes: 90, MemoryPercent: 20, OverdueSeconds: 4 }]);
});

test('with all metrics, every one is published', () => {
  const { lines, telemetry } = logging('all');
  telemetry.report(TROUBLED);
  expect(published(lines[0])).toEqual([...ALARM_METRICS, ...DETAIL_METRICS]);
});

test('a warning is a structured line', () => {
  const { lines, telemetry } = logging('alarms');
  telemetry.warn('A sink failed.', { sink: 'table' });
  expect(lines).toMatchObject([{ level: 'WARN', message: 'A sink failed.', service: 'prod', sink: 'table' }]);
});
