import { alarmInventory } from '../../../infra/alarm-inventory.ts';
import type { Manifest } from '../../aws/config.ts';
import { timingOf } from '../../aws/queue-timing.ts';

// A job needs attention from when its alarms would go off, whether or not CloudWatch can be asked.

export const TOLERATED_MS = thresholdMs('Backlog');
export const SINK_FAILING_MS = thresholdMs('SinkFailing');
export const UNDELIVERED_MS = thresholdMs('ResultsStale');
/** Two heartbeats, each of which does the work of any wake-up that has not come. */
export const UNWOKEN_MS = 600_000;
/** For this long after it was noticed, a loss needs attention even if its windows have closed. */
export const RECENT_LOSS_MS = 86_400_000;

/** How long a result may be overdue. An earlier release's manifest does not say, and its job is taken to have the defaults. */
export function overdueLimitMs({ overdueSeconds, source }: Manifest): number {
  if (overdueSeconds !== undefined) return overdueSeconds * 1000;
  return thresholdMs('WatermarkLag', source.kind === 'sqs' ? { ...timingOf(source), delaySeconds: 0 } : undefined);
}

function thresholdMs(id: string, queue?: Parameters<typeof alarmInventory>[0]['queue']): number {
  const eventTime = { maxOutOfOrderMs: 0, idleTimeoutMs: 30_000 };
  const alarms = alarmInventory({ eventTime, queue, hasSourceDeadLetterQueue: false });
  return (alarms.find((alarm): boolean => alarm.id === id)?.threshold as number) * 1000;
}
