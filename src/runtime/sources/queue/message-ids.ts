import type { Job } from '../../../job/job.ts';
import { LONG_AGO } from '../../../windowing/time.ts';
import { hashId, type RecentIds } from '../../recent-ids.ts';
import type { Standing } from '../cursor.ts';
import { type Progress, QUEUE_SHARD, shardOf } from '../progress.ts';
import type { SourceRecord } from '../record.ts';
import type { Tracker } from '../source.ts';
import type { QueueClient } from './client.ts';
import { newQueueFlow, noteMessages, oldestLately, type QueueFlow } from './flow.ts';

/*
 * A queue has no offset, so its messages' ids are remembered for the redelivery span, on a clock of their own. That
 * stands still in an outage, which would otherwise use the span up, and runs fast when the ids would fill the memory.
 */

/** About 300 MB of memory: an hour and more at 1,000 messages a second. */
const MAX_IDS = 4_000_000;
const MAX_ADVANCE_MS = 60_000;
const READINGS_PER_SPAN = 4;

interface Setting {
  readonly client: QueueClient;
  readonly job: Job;
  readonly maxIds: number | undefined;
  readonly now: number;
}

export function messageTracker(progress: Progress, messageIds: RecentIds, setting: Setting): Tracker {
  const { client, job, now } = setting;
  const shard = shardOf(progress, QUEUE_SHARD, now);
  progress.listed = true;
  progress.queue ??= newQueueFlow();
  const flow = progress.queue;
  const tracker = {
    shard,
    possibleRepeats: 0,
    standingOf: (): Standing => 'new',
    advance(): void {},

    isRedelivery({ position, index, redelivered, arrivalTime }: SourceRecord): boolean {
      const id = hashId(`${position}:${index}`);
      // Safety rule: message ids.
      if (messageIds.has(id, flow.activeMs)) return true;
      messageIds.add(id, flow.activeMs);
      const mayBeForgotten = arrivalTime < (flow.forgottenBefore ?? LONG_AGO);
      if (redelivered && mayBeForgotten && job.eventId === undefined) tracker.possibleRepeats++;
      return false;
    },

    finish(applied: readonly SourceRecord[], oldestArrival: number): number {
      advanceIdClock(flow, applied.length, now - shard.heardAt, setting);
      noteMessages(flow, client, applied.filter(({ index }) => index === 0).length, oldestArrival, now);
      progress.readThrough = oldestLately(flow, client, now);
      return progress.readThrough - client.redeliverySpanMs;
    },
  };
  return tracker;
}

function advanceIdClock(flow: QueueFlow, ids: number, elapsedMs: number, setting: Setting): void {
  const { client, now, maxIds = MAX_IDS } = setting;
  const spanMs = client.redeliverySpanMs;
  flow.activeMs += Math.max(Math.min(elapsedMs, MAX_ADVANCE_MS), Math.ceil((ids * spanMs) / maxIds));
  const readings = flow.readings ?? [];
  const lastMs = readings.at(-1)?.activeMs ?? LONG_AGO;
  if (flow.activeMs - lastMs >= spanMs / READINGS_PER_SPAN) readings.push({ activeMs: flow.activeMs, time: now });
  flow.readings = readings.filter(({ activeMs }) => activeMs > flow.activeMs - spanMs);
  if (flow.readings.length < readings.length) flow.forgottenBefore = flow.readings[0]?.time ?? now;
}
