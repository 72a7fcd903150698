import type { Alarm } from '../read/alarms.ts';
import type { FunctionRole, LogEntry } from '../report.ts';
import { type Evidence, type Finding, lastLogged } from './finding.ts';

const ERRORS_OF: Readonly<Record<string, FunctionRole>> = {
  IngestFailing: 'ingest',
  FireFailing: 'fire',
  WriterFailing: 'writer',
};

/** The alarms that are on, and that none of `found` accounts for. */
export function otherAlarms(evidence: Evidence, found: readonly Finding[]): Finding[] {
  const explained = new Set(found.flatMap(({ explains = [] }): readonly string[] => explains));
  return (evidence.alarms ?? [])
    .filter((alarm): boolean => alarm.state === 'ALARM' && !explained.has(kindOf(alarm)))
    .map((alarm): Finding => {
      const kind = kindOf(alarm);
      const isCause = ({ level, from }: LogEntry): boolean =>
        kind === 'JobFailures' ? level === 'WARN' : level === 'ERROR' && from === ERRORS_OF[kind];
      // The first sentence of a description says what is wrong, and the rest what to do.
      const [what, ...advice] = alarm.description.replace(/ Run earlyfire status.*/, '').split(/(?<=\.) /);
      const message = `The alarm ${alarm.name} is on. ${what}${lastLogged(evidence, isCause)}`;
      return { kind: 'alarm', message, fix: [...advice, fixOf(kind, evidence)].join(' ') };
    });
}

/** A job with many writers also has `WriterFailingFrom10` and so on. */
function kindOf({ name }: Alarm): string {
  return name.replace(/From\d+$/, '');
}

function fixOf(kind: string, { manifest }: Evidence): string {
  const page = `See ${kind} in the Operations guide.`;
  if (!['LateEvents', 'UnreadableRecords', 'JobFailures'].includes(kind)) return page;
  return `Each reject under s3://${manifest.rejectsBucket}/rejects/ has its reason. ${page}`;
}
