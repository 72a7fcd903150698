import { overdueLimitMs } from '../limits.ts';
import { inputName, spanText, timeText } from '../words.ts';
import { type Evidence, type Finding, lastLogged } from './finding.ts';
import { isLagging } from './reading.ts';

/** A shard whose latest event is older than its arrival by this much has a producer whose clock is in doubt. */
const SLOW_CLOCK_MS = 600_000;
/** The second is how earlier releases log it. */
const CHECK_FAILED = /^(An idleness|A quiet) check failed/;

export function heldWatermark(evidence: Evidence): Finding[] {
  const { watermark, now, alarms, manifest } = evidence;
  const thresholdSeconds = alarms?.find(({ name }): boolean => name === 'WatermarkLag')?.threshold;
  const limitMs = thresholdSeconds === undefined ? overdueLimitMs(manifest) : thresholdSeconds * 1000;
  const overdueMs = now - (watermark?.overdueSince ?? now);
  if (overdueMs < limitMs) return [];
  const holder = watermark?.heldBy === undefined ? 'the source' : inputName(watermark.heldBy);
  const { why, fix } = reasonOf(evidence, watermark?.heldBy ?? '');
  const message = `Results are ${spanText(overdueMs)} overdue, because ${holder} holds the watermark back. ${why}`;
  return [{ kind: 'watermark', message, fix, explains: ['WatermarkLag'] }];
}

function reasonOf(evidence: Evidence, id: string): { readonly why: string; readonly fix: string } {
  const { inputs, checkpoints, watermark, sourceKind } = evidence;
  const input = inputs?.find((each): boolean => each.id === id);
  if (input?.deadLetters) return { why: 'Its dead-letter queue is not empty.', fix: 'Redrive or purge that queue.' };
  if (input !== undefined && isLagging(input))
    return { why: 'It has unread records.', fix: 'They follow once it has been read.' };
  const checkFailed = lastLogged(evidence, ({ message }): boolean => CHECK_FAILED.test(message));
  if (checkFailed !== '')
    return { why: `The job cannot look at it.${checkFailed}`, fix: 'Let the job read the source again.' };
  if (sourceKind.holding !== undefined) return sourceKind.holding;
  const checkpoint = checkpoints?.reading.find(
    ({ partition }): boolean => partition === (watermark?.partition ?? partition),
  )?.checkpoint;
  const { reached = Number.NEGATIVE_INFINITY, heardAt = 0, offset } = checkpoint?.progress.shards[id] ?? {};
  if (offset !== undefined && heardAt > (watermark?.overdueSince ?? 0) && heardAt - reached > SLOW_CLOCK_MS) {
    const times = Number.isFinite(reached)
      ? `their timestamps have got only to ${timeText(reached)}`
      : 'none has counted';
    return {
      why: `Its records keep coming, but ${times}.`,
      fix: "Correct that producer's clock, or filter its events out.",
    };
  }
  return {
    why: 'It is silent, and the job does not take it to be empty.',
    fix: 'If the job has idleTimeout: false, use followClock: false instead. Otherwise check that it may read the stream.',
  };
}
