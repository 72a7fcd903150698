import { CloudWatchLogsClient, FilterLogEventsCommand } from '@aws-sdk/client-cloudwatch-logs';
import { jsonFields } from '../../json-fields.ts';
import type { FunctionRole, LogEntry } from '../report.ts';
import { type Asking, orNote } from './asking.ts';
import type { Resources } from './resources.ts';

/** A handler's error, a warning, and Lambda's own report of a time-out or a crash. */
const PATTERN = '?errorMessage ?WARN ?"Status: timeout" ?"Status: error" ?"Task timed out"';
/** As far back as the three periods of an alarm go, and a little further. */
const LOOK_BACK_MS = 20 * 60_000;
const MOST_PAGES = 5;
/** Of each level, from each log group. */
const MOST_ENTRIES = 3;
const MOST_CHARACTERS = 1000;

/** The latest errors and warnings that differ, oldest first. */
export async function readLogs(asking: Asking, { logGroups }: Resources): Promise<LogEntry[] | undefined> {
  if (logGroups.size === 0) return undefined;
  return orNote(asking, "the functions' logs", 'logs:FilterLogEvents', async (): Promise<LogEntry[]> => {
    const client = asking.connect('logs', (settings): CloudWatchLogsClient => new CloudWatchLogsClient(settings));
    const startTime = asking.clock.now() - LOOK_BACK_MS;
    const entries: LogEntry[] = [];
    for (const [role, group] of logGroups) entries.push(...(await readGroup(client, role, group, startTime)));
    return entries.sort((a, b): number => a.at - b.at);
  });
}

async function readGroup(
  client: CloudWatchLogsClient,
  from: FunctionRole,
  logGroupName: string,
  startTime: number,
): Promise<LogEntry[]> {
  const byMessage = new Map<string, LogEntry>();
  let nextToken: string | undefined;
  for (let pages = 0; pages === 0 || (nextToken && pages < MOST_PAGES); pages++) {
    const query = { logGroupName, startTime, filterPattern: PATTERN, nextToken };
    const page = await client.send(new FilterLogEventsCommand(query));
    for (const { timestamp: at = startTime, message: line = '' } of page.events ?? []) {
      const { level, message } = parseLogLine(line);
      byMessage.delete(message);
      byMessage.set(message, { at, from, level, message: message.slice(0, MOST_CHARACTERS) });
    }
    nextToken = page.nextToken;
  }
  return ['ERROR', 'WARN'].flatMap((level): LogEntry[] =>
    [...byMessage.values()].filter((entry): boolean => entry.level === level).slice(-MOST_ENTRIES),
  );
}

export function parseLogLine(line: string): Pick<LogEntry, 'level' | 'message'> {
  // Lambda puts the time and the request's id before an error's JSON.
  const { level, message, errorMessage, sink, error, failure } = jsonFields(line.slice(line.indexOf('{')));
  if (level === 'WARN') {
    const details = [sink, error, failure].filter((detail): boolean => detail !== undefined).join(': ');
    return { level, message: details === '' ? String(message) : `${message} (${details})` };
  }
  if (errorMessage !== undefined) return { level: 'ERROR', message: String(errorMessage) };
  // Lambda's report has the request's id and figures, which would make every line differ.
  const outcome = /Status: (?:timeout|error)[^\n]*|Task timed out[^\n]*/.exec(line)?.[0].replaceAll('\t', ', ');
  if (outcome !== undefined) return { level: 'ERROR', message: `Lambda stopped the function. ${outcome}` };
  return { level: line.includes('WARN') ? 'WARN' : 'ERROR', message: line.trim() };
}
