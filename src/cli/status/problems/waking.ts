import type { Checkpoint } from '../../../runtime/checkpoint/checkpoint.ts';
import { UNWOKEN_MS } from '../limits.ts';
import { counted, spanText } from '../words.ts';
import { type Evidence, type Finding, lastLogged } from './finding.ts';

/** `hasCause`: something has been found that stops the functions, and so their wake-ups too. */
export function waking(evidence: Evidence, hasCause: boolean): Finding[] {
  const heartbeat = stoppedHeartbeat(evidence);
  return [
    ...heartbeat,
    ...unarmed(evidence),
    ...(hasCause || heartbeat.length > 0 ? [] : unwoken(evidence)),
    ...failedWakeUps(evidence),
  ];
}

function stoppedHeartbeat({ invokers: { heartbeat }, resources }: Evidence): Finding[] {
  if (heartbeat === undefined || heartbeat === 'ENABLED') return [];
  return [
    {
      kind: 'not-invoked',
      message: `The heartbeat's schedule is ${heartbeat.toLowerCase()}, so nothing makes up for a lost wake-up or looks at a silent source.`,
      fix: `${heartbeat === 'DELETED' ? 'Create' : 'Enable'} the schedule ${resources.heartbeat} in the group ${resources.scheduleGroup}.`,
      explains: ['HeartbeatMissing'],
    },
  ];
}

function unarmed(evidence: Evidence): Finding[] {
  const failingMs = longestSince(evidence, ({ wakeUps }) => wakeUps.failingSince);
  if (failingMs < UNWOKEN_MS) return [];
  const error = lastLogged(evidence, ({ message }): boolean => message.startsWith('A wake-up was not armed'));
  return [
    {
      kind: 'wake-ups',
      message: `Scheduler has taken no wake-up for ${spanText(failingMs)}, so timers wait for the heartbeat.${error}`,
      fix: "Check Scheduler's health and quotas, and that the job may still create schedules in its group.",
      explains: ['FireFailing'],
    },
  ];
}

/** Any step takes a wake-up that is past off the list, and runs a timer that is due. */
function unwoken(evidence: Evidence): Finding[] {
  const lateMs = longestSince(evidence, ({ wakeUps, time }) =>
    Math.min(
      ...wakeUps.pending.map(({ at }): number => at),
      Math.max(time.nextProcessingTimer ?? Infinity, time.passed),
    ),
  );
  if (lateMs < UNWOKEN_MS) return [];
  const error = lastLogged(evidence, ({ level, from }): boolean => level === 'ERROR' && from !== 'ingest');
  return [
    {
      kind: 'wake-ups',
      message: `The job was due to wake ${spanText(lateMs)} ago and has not, so timed results are delayed.${error}`,
      fix: error
        ? 'Mend that error, and the next heartbeat catches up.'
        : "Check that the heartbeat's schedule is enabled, that Lambda throttles neither fire nor a writer, and their logs.",
      explains: error ? ['FireFailing', 'WriterFailing'] : ['HeartbeatMissing', 'WriterBacklog'],
    },
  ];
}

function failedWakeUps({ invokers: { failedWakeUps: count }, resources }: Evidence): Finding[] {
  if (!count) return [];
  return [
    {
      kind: 'wake-ups',
      message: `${counted(count, 'wake-up')} ran out of retries. The heartbeat makes up for them, so results were at worst delayed.`,
      fix: `Once fire works, run: aws sqs purge-queue --queue-url ${resources.wakeUpDeadLetters}`,
      explains: ['WakeUpsFailed'],
    },
  ];
}

function longestSince({ checkpoints, now }: Evidence, timeIn: (checkpoint: Checkpoint) => number | undefined): number {
  return Math.max(0, ...(checkpoints?.all ?? []).map(({ checkpoint }): number => now - (timeIn(checkpoint) ?? now)));
}
