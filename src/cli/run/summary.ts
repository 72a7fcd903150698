import { type EventCounts, noCounts } from '../../runtime/task/counts.ts';
import { plural } from '../terminal/text.ts';

/** What `--stats` writes. `events` is the records read: with `flatMap`, the counts of events can be greater. */
export interface RunCounts extends EventCounts {
  events: number;
  results: number;
  late: number;
  invalid: number;
  future: number;
  failed: number;
}

export function noRunCounts(): RunCounts {
  return { events: 0, results: 0, late: 0, invalid: 0, future: 0, failed: 0, ...noCounts() };
}

/** The second sentence is left out when every event was either counted in full or rejected. */
export function summaryOf(counts: Readonly<RunCounts>, hasRejectsFile: boolean): string {
  const reasons = (['late', 'invalid', 'future'] as const).filter((reason): boolean => counts[reason] > 0);
  const detail = reasons.map((reason): string => `${counts[reason]} ${reason}`).join(', ');
  const rejects = plural(counts.late + counts.invalid + counts.future, 'reject') + (detail && ` (${detail})`);
  const failures = counts.failed > 0 ? `, ${plural(counts.failed, 'failure')}` : '';
  const hint = !hasRejectsFile && detail + failures !== '' ? ' --rejects FILE keeps them all.' : '';
  const others = [
    counts.partlyLate > 0 ? ` (${counts.partlyLate} partly late)` : '',
    counts.filtered > 0 ? `, ${counts.filtered} filtered` : '',
    counts.repeats > 0 ? `, ${plural(counts.repeats, 'repeat')}` : '',
    counts.outsideWindows > 0 ? `, ${counts.outsideWindows} outside every window` : '',
  ].join('');
  const read = `${plural(counts.events, 'record')}, ${plural(counts.results, 'result')}`;
  return `${read}, ${rejects}${failures}.${hint}${others && ` ${plural(counts.counted, 'event')} counted${others}.`}`;
}
