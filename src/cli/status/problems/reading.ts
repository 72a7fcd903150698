import { isShuffled } from '../../../runtime/change/fingerprint.ts';
import { TOLERATED_MS } from '../limits.ts';
import type { InputStatus } from '../report.ts';
import { counted, inputNames, spanText } from '../words.ts';
import { type Evidence, type Finding, lastLogged } from './finding.ts';

const LAGGING = ['Backlog', 'SourceUnread', 'WriterBacklog'];
/** A job that is only slow commits far more often than this. */
const STILL_READING_MS = 600_000;

/** `hasCause`: something has been found that keeps the job from reading. */
export function reading(evidence: Evidence, hasCause: boolean): Finding[] {
  const { inputs = [], now } = evidence;
  const lagging = inputs.filter(isLagging).sort((a, b): number => (b.lagMs ?? 0) - (a.lagMs ?? 0));
  const isRead = ({ lastReadAt }: InputStatus): boolean => now - (lastReadAt ?? -Infinity) < STILL_READING_MS;
  const [slow, stuck] = [lagging.filter(isRead), lagging.filter((input): boolean => !isRead(input))];
  return [
    ...(stuck.length > 0 ? [unread(evidence, stuck, hasCause)] : []),
    ...(slow.length > 0 ? [behind(evidence, slow)] : []),
    ...inputs.flatMap(deadLetters),
  ];
}

export function isLagging({ lagMs = 0 }: InputStatus): boolean {
  return lagMs >= TOLERATED_MS;
}

function unread(evidence: Evidence, inputs: readonly InputStatus[], hasCause: boolean): Finding {
  const first = inputs[0] as InputStatus;
  const { lagMs = 0, lastReadAt, partition } = first;
  const silence = lastReadAt === undefined ? 'ever' : `for ${spanText(evidence.now - lastReadAt)}`;
  const who = partition === undefined ? 'The job' : `Partition ${partition}`;
  const what =
    evidence.sourceKind.waiting?.(first, silence) ??
    `${who} is not reading ${namesOf(inputs)}, where a record has waited ${spanText(lagMs)}.${expiry(evidence, lagMs)}`;
  const error = lastLogged(evidence, ({ level, from }): boolean => level === 'ERROR' && from !== 'fire');
  const fix = hasCause ? 'Mend the cause above, and the job reads on from there.' : fixOfUnread(evidence, partition);
  if (hasCause || error === '') return { kind: 'unread', message: what + lambdaSays(evidence), fix, explains: LAGGING };
  const explains = [...LAGGING, 'IngestFailing', 'WriterFailing'];
  return { kind: 'failing', message: what + error, fix: 'Mend that error, and the batch is tried again.', explains };
}

function fixOfUnread({ checkpoints, stack }: Evidence, partition: number | undefined): string {
  if (stack === undefined) return "See dev's own output.";
  const fingerprint = checkpoints?.all[0]?.checkpoint.fingerprint;
  const ofWriters = partition === undefined ? 'ingest and the writers' : `writer ${partition}`;
  const whose = fingerprint !== undefined && isShuffled(fingerprint) ? ofWriters : 'ingest';
  return `For ${whose}, check that the event source mapping is enabled, that Lambda does not throttle it, and the log.`;
}

/** Such as a stream whose key the poller may not use. */
function lambdaSays({ invokers }: Evidence): string {
  const results = invokers.functions.flatMap(({ mappings = [] }) => mappings.map((each) => each.LastProcessingResult));
  const problem = results.find((result): boolean => result?.startsWith('PROBLEM') === true);
  return problem === undefined ? '' : ` Lambda says: ${problem}`;
}

function behind(evidence: Evidence, inputs: readonly InputStatus[]): Finding {
  const { lagMs = 0, partition } = inputs[0] as InputStatus;
  const isCatchingUp = evidence.checkpoints?.reading.some(
    ({ checkpoint }): boolean => checkpoint.progress.catchUp !== undefined,
  );
  const who = partition === undefined ? 'The job' : `Partition ${partition}`;
  return {
    kind: 'behind',
    message: `${who} is reading ${namesOf(inputs)}, but is ${spanText(lagMs)} behind.${expiry(evidence, lagMs)}`,
    fix: isCatchingUp
      ? 'Wait: its state was behind Lambda, and it is reading the difference itself.'
      : `Wait if it is working through history. If the lag grows, raise ${evidence.sourceKind.cures}.`,
    explains: LAGGING,
  };
}

function namesOf(inputs: readonly InputStatus[]): string {
  return inputNames(inputs.map(({ id }): string => id));
}

function expiry({ retentionMs }: Evidence, lagMs: number): string {
  if (retentionMs === undefined) return '';
  return retentionMs - lagMs < TOLERATED_MS
    ? " Unread records are expiring: raise the stream's retention."
    : ` The oldest expires in ${spanText(retentionMs - lagMs)}, unless the stream's retention is raised.`;
}

function deadLetters({ deadLetters: count }: InputStatus): Finding[] {
  if (!count) return [];
  return [
    {
      kind: 'dead-letters',
      message: `The source's dead-letter queue holds ${counted(count, 'message')}. No event-time window closes until it is empty.`,
      fix: 'Mend what made ingest fail, then redrive them. Purge the queue only to give them up.',
      explains: ['SourceDeadLetters'],
    },
  ];
}
