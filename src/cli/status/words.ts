import { dateText, durationText } from '../../job/plain-time.ts';
import { QUEUE_SHARD } from '../../runtime/sources/progress.ts';
import type { Gap, GapCause } from '../../runtime/watermarks/gaps.ts';
import { plural } from '../terminal/text.ts';

const CAUSES: Readonly<Record<GapCause, string>> = {
  startAt: "the job's startAt left them out",
  history: 'the stream had dropped them before the job began',
  stateVersion: 'stateVersion was raised',
  recounted: 'a restore had them counted again, by their time of arrival',
  expired: 'they expired unread',
  deleted: 'the stream was deleted',
  restored: 'the queue gave them to a state that was then lost',
};
const MOST_NAMED = 3;

export function counted(count: number, noun: string): string {
  return plural(count, noun, count.toLocaleString('en-US'));
}

/** In whole seconds, and without them from a minute on. */
export function spanText(ms: number): string {
  const unitMs = ms < 60_000 ? 1000 : 60_000;
  return durationText(Math.max(Math.floor(ms / unitMs) * unitMs, 1000));
}

export function timeText(time: number): string {
  return dateText(Math.floor(time / 1000) * 1000);
}

export function inputName(id: string): string {
  return id === QUEUE_SHARD ? 'the queue' : `shard ${id}`;
}

export function inputNames(ids: readonly string[]): string {
  if (ids.length === 1) return inputName(ids[0] as string);
  const more = ids.length > MOST_NAMED ? ` and ${ids.length - MOST_NAMED} more` : '';
  return `shards ${ids.slice(0, MOST_NAMED).join(', ')}${more}`;
}

export function gapText({ from, to, cause }: Gap): string {
  const span = Number.isFinite(from) ? `from ${timeText(from)} to ${timeText(to)}` : `before ${timeText(to)}`;
  return `events ${span} may be lacking, because ${CAUSES[cause] ?? cause}`;
}
