import { openCheckpoint } from '../../../runtime/change/compatibility.ts';
import { isFull, outboxesOf } from '../../../runtime/outbox/outbox.ts';
import { isInBucket } from '../../../runtime/storage/segments.ts';
import { DEFAULT_TUNING } from '../../../runtime/tuning.ts';
import { JobError } from '../../../windowing/errors.ts';
import type { FunctionState } from '../read/invokers.ts';
import type { Evidence, Finding } from './finding.ts';

const FAILING = ['IngestFailing', 'FireFailing', 'WriterFailing'];
const RUNNING = ['Enabled', 'Enabling', 'Creating', 'Updating'];

/** What keeps the job from reading at all. Each needs attention at once, before any record has waited long. */
export function stops(evidence: Evidence): Finding[] {
  const { errors = [], invokers } = evidence;
  return [
    ...errors.map((message): Finding => ({ kind: 'failing', message, fix: "See dev's own output." })),
    ...missingResources(evidence),
    ...missingSegments(evidence),
    ...refusal(evidence),
    ...invokers.functions.flatMap(notInvoked),
    ...fullOutbox(evidence),
  ];
}

function missingResources({ stateFailure, sourceFailure, resources, sourceKind }: Evidence): Finding[] {
  const findings: Finding[] = [];
  if (stateFailure?.isGone) {
    findings.push({
      kind: 'missing',
      message: `The state table ${resources.stateTable} does not exist.`,
      fix: 'Restore it from a backup under that name, or create it empty. See "Restoring the state table".',
      explains: FAILING,
    });
  }
  if (sourceFailure?.isGone) {
    findings.push({
      kind: 'missing',
      message: `The source ${sourceKind.subject} does not exist.`,
      fix: 'Create it again under that name, and check that the event source mapping is enabled.',
      explains: ['SourceUnread'],
    });
  }
  return findings;
}

function missingSegments({ windows, resources }: Evidence): Finding[] {
  return (windows?.missing ?? []).map(({ partition, segment }): Finding => {
    const [place, cure] = isInBucket(segment)
      ? [`the bucket ${resources.segmentsBucket}`, `Put the object segments/${partition}/${segment} back`]
      : [`the table ${resources.stateTable}`, 'Put the item back, restore the table from a backup'];
    return {
      kind: 'missing',
      message: `Partition ${partition} cannot load its state: the segment ${segment} is not in ${place}.`,
      fix: `${cure}, or raise stateVersion to drop the open windows and start afresh.`,
      explains: FAILING,
    };
  });
}

/** Asks the check that the functions themselves make, which reads only the job's `stateVersion`. */
function refusal({ manifest: { stateVersion, shape }, checkpoints, stack }: Evidence): Finding[] {
  if (stateVersion === undefined || shape === undefined || stack?.isChanging) return [];
  try {
    for (const { text } of checkpoints?.all ?? []) openCheckpoint(text, { stateVersion }, shape);
    return [];
  } catch (error) {
    if (!(error instanceof JobError)) throw error;
    const [message = '', fix = ''] = error.message.split(' Nothing was changed. ');
    return [{ kind: 'refused', message, fix, explains: FAILING }];
  }
}

function notInvoked({ role, label, name, mappings, reservedConcurrency }: FunctionState): Finding[] {
  const explains = { ingest: ['SourceUnread', 'Backlog'], fire: ['HeartbeatMissing'], writer: ['WriterBacklog'] }[role];
  const finding = (message: string, fix: string): Finding => ({ kind: 'not-invoked', message, fix, explains });
  const findings: Finding[] = [];
  if (reservedConcurrency === 0) {
    findings.push(
      finding(
        `Lambda does not run ${label}, because its reserved concurrency is 0.`,
        `Run: aws lambda delete-function-concurrency --function-name ${name}`,
      ),
    );
  }
  if (mappings === undefined || mappings.some(({ State = '' }): boolean => RUNNING.includes(State))) return findings;
  const [mapping] = mappings;
  findings.push(
    mapping === undefined
      ? finding(
          `Nothing calls ${label}: it has no event source mapping.`,
          `Create one for ${name} as the stack has it.`,
        )
      : finding(
          `The event source mapping of ${label} is ${mapping.State?.toLowerCase()}.`,
          `Run: aws lambda update-event-source-mapping --uuid ${mapping.UUID} --enabled`,
        ),
  );
  return findings;
}

function fullOutbox({ checkpoints }: Evidence): Finding[] {
  const full = checkpoints?.all.find(({ checkpoint }): boolean =>
    outboxesOf(checkpoint).some((each) => isFull(each, DEFAULT_TUNING)),
  );
  if (full === undefined) return [];
  return [
    {
      kind: 'undelivered',
      message: `Partition ${full.partition} has stopped reading, because it can hold no more undelivered results.`,
      fix: 'Repair the sink that lacks them, or remove it from sinks to give them up.',
      explains: FAILING,
    },
  ];
}
