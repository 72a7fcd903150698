import { QUEUE_SHARD } from '../../../runtime/progress/progress.ts';
import { overdueLimitMs } from '../limits.ts';
import { inputName, spanText, timeText } from '../words.ts';
import { type Evidence, type Finding, lastLogged } from './finding.ts';
import { isLagging } from './reading.ts';

/** A shard whose latest event is older than its arrival by this much has a producer whose clock is in doubt. */
const SLOW_CLOCK_MS = 600_000;

export function heldWatermark(evidence: Evidence): Finding[] {
  const { watermark, now, alarms, manifest } = evidence;
  const thresholdSeconds = alarms?.find(({ name }): boolean => name === 'WatermarkLag')?.threshold;
  const limitMs = thresholdSeconds === undefined ? overdueLimitMs(manifest) : thresholdSeconds * 1000;
  const overdueMs = now - (watermark?.overdueSince ?? now);
  if (overdueMs < limitMs) return [];
  const holder = watermark?.heldBy === undefined ? 'the source' : inputName(watermark.heldBy);
  const [why, fix] = reasonOf(evidence, watermark?.heldBy ?? '');
  const message = `Results are ${spanText(overdueMs)} overdue, because ${holder} holds the watermark back. ${why}`;
  return [{ kind: 'watermark', message, fix, explains: ['WatermarkLag'] }];
}

function reasonOf(evidence: Evidence, id: string): [why: string, fix: string] {
  const { inputs, checkpoints, watermark } = evidence;
  const input = inputs?.find((each): boolean => each.id === id);
  if (input?.deadLetters) return ['Its dead-letter queue is not empty.', 'Redrive or purge that queue.'];
  if (input !== undefined && isLagging(input)) return ['It has unread records.', 'They follow once it has been read.'];
  const checkFailed = lastLogged(evidence, ({ message }): boolean => message.startsWith('A quiet check failed'));
  if (checkFailed !== '') return [`The job cannot look at it.${checkFailed}`, 'Let the job read the source again.'];
  if (id === QUEUE_SHARD) {
    return ['The job has not found it free of a backlog.', 'Look for messages that keep failing, or that are delayed.'];
  }
  const checkpoint = checkpoints?.reading.find(({ partition }): boolean => partition === (watermark?.partition ?? partition))?.checkpoint;
  const { mark = Number.NEGATIVE_INFINITY, heardAt = 0, offset } = checkpoint?.progress.inputs[id] ?? {};
  if (offset !== undefined && heardAt > (watermark?.overdueSince ?? 0) && heardAt - mark > SLOW_CLOCK_MS) {
    const times = Number.isFinite(mark) ? `their timestamps have got only to ${timeText(mark)}` : 'none has counted';
    return [`Its records keep coming, but ${times}.`, "Correct that producer's clock, or filter its events out."];
  }
  return [
    'It is silent, and the job does not take it to be empty.',
    'If the job has idleTimeout: false, use followClock: false instead. Otherwise check that it may read the stream.',
  ];
}
