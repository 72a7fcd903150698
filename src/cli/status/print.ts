import { dateText } from '../../job/plain-time.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import { printable } from '../terminal/terminal.ts';
import { widthOf, wrapped } from '../terminal/text.ts';
import type { AlarmStatus, InputStatus, KeyWindow, SinkStatus, StateStatus, Status, Watermark } from './report.ts';
import { counted, gapText, inputName, spanText, timeText } from './words.ts';

type Section = [label: string, lines: readonly string[] | undefined];

const LABEL_WIDTH = 11;
/** Narrower than this, wrapping would cut a message short, so it is left to the terminal. */
const LEAST_WRAPPED_WIDTH = 60;
/** `--json` has them all. */
const MOST_LINES = 20;
const USUAL_WAIT_MS = 60_000;

/** `columns` is the terminal's width, and is absent for a pipe. */
export function statusText(status: Status, columns: number | undefined): string {
  const { job, stack = 'dev', healthy, problems, at, watermark, inputs, state, sinks, gaps, alarms, key, log } = status;
  const verdict = `${job} in ${stack} ${healthy ? 'is healthy' : 'needs attention'}.`;
  const overview: Section[] = [
    ['Watermark', watermark && [watermarkText(watermark, at)]],
    ['Source', inputs && limited(byLag(inputs).map((input): string => inputText(input, at)))],
    ['State', state && [stateText(state)]],
    ['Delivery', sinks?.map((sink): string => sinkText(sink, at))],
    ['Gaps', gaps && orNone(gaps.map(gapText), 'none')],
    ['Alarms', alarms && [alarmsText(alarms)]],
    ['Key', key && [JSON.stringify(key.key), ...orNone(limited(keyLines(key.windows, state)), 'nothing is open')]],
    ['Log', log?.map((entry): string => `${timeText(entry.at)} ${entry.from} ${entry.level}: ${entry.message}`)],
    ['Notes', status.notes],
  ];
  const ofProblems = problems.map(({ message, fix }): Section[] => [
    ['Problem', [message]],
    ['  Do', [fix]],
  ]);
  const blocks = [...ofProblems, overview].map((sections): string =>
    sections.flatMap((section): string[] => laidOut(section, columns)).join('\n'),
  );
  return `${[printable(verdict), ...blocks].filter(Boolean).join('\n\n')}\n`;
}

function laidOut([label, lines = []]: Section, columns = 0): string[] {
  const width = columns - LABEL_WIDTH;
  // A command stays on one line, so that it can be copied.
  const fits = (line: string): boolean =>
    width < LEAST_WRAPPED_WIDTH || / aws \w+ /.test(line) || widthOf(line) > 10 * width;
  return lines
    .map(printable)
    .flatMap((line): string[] => (fits(line) ? [line] : wrapped(line, width)))
    .map((line, index): string => (index === 0 ? label : '').padEnd(LABEL_WIDTH) + line);
}

function orNone(lines: readonly string[], none: string): readonly string[] {
  return lines.length > 0 ? lines : [none];
}

function limited(lines: readonly string[]): readonly string[] {
  if (lines.length <= MOST_LINES) return lines;
  return [...lines.slice(0, MOST_LINES), `and ${lines.length - MOST_LINES} more, which --json lists`];
}

function byLag(inputs: readonly InputStatus[]): InputStatus[] {
  return inputs.toSorted((a, b): number => (b.lagMs ?? 0) - (a.lagMs ?? 0));
}

function joined(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(', ');
}

function watermarkText(watermark: Watermark, now: number): string {
  const { time, heldBy, partition, overdueSince = now } = watermark;
  if (time !== null && time >= END_OF_TIME) return 'at the end of the input';
  return joined(
    time === null ? 'none yet' : `${timeText(time)}, ${spanText(now - time)} ago`,
    heldBy && `held by ${inputName(heldBy)}${partition === undefined ? '' : ` in partition ${partition}`}`,
    now - overdueSince >= USUAL_WAIT_MS && `a result is ${spanText(now - overdueSince)} overdue`,
  );
}

function inputText(input: InputStatus, now: number): string {
  const { id, lastReadAt, messages, deadLetters, partition } = input;
  return `${id}: ${joined(
    lagText(input) + (partition === undefined ? '' : ` in partition ${partition}`),
    !!messages && counted(messages, 'message'),
    !!deadLetters && counted(deadLetters, 'dead letter'),
    lastReadAt !== undefined && `last read ${spanText(now - lastReadAt)} ago`,
  )}`;
}

function lagText({ lagMs, searchedTo, messages }: InputStatus): string {
  if (searchedTo !== undefined) return `nothing unread before ${timeText(searchedTo)}, where the search stopped`;
  if (lagMs === undefined || !Number.isFinite(lagMs)) return 'lag unknown';
  return lagMs === 0 ? 'up to date' : `${messages === undefined ? '' : 'up to '}${spanText(lagMs)} behind`;
}

function stateText({ openWindows, keptAs, openSince, bytes, partitions, stateVersion }: StateStatus): string {
  const noun = { windows: 'open window', slices: 'open slice', keys: 'key' }[keptAs ?? 'windows'];
  return joined(
    openWindows !== undefined && counted(openWindows, noun),
    openSince !== undefined && `the earliest from ${timeText(openSince)}`,
    `${sizeText(bytes)} in ${counted(partitions, 'partition')}`,
    stateVersion !== undefined && `stateVersion ${stateVersion}`,
  );
}

function sizeText(bytes: number): string {
  if (bytes < 1024) return counted(bytes, 'byte');
  return bytes < 1024 ** 2 ? `${(bytes / 1024).toFixed(1)} KB` : `${(bytes / 1024 ** 2).toFixed(1)} MB`;
}

function sinkText({ name, undelivered, waitingSince, failingSince }: SinkStatus, now: number): string {
  return `${name}: ${joined(
    undelivered === 0 ? 'up to date' : `${undelivered.toLocaleString('en-US')} undelivered`,
    waitingSince !== undefined && `the oldest for ${spanText(now - waitingSince)}`,
    failingSince !== undefined && `failing for ${spanText(now - failingSince)}`,
  )}`;
}

function alarmsText(alarms: readonly AlarmStatus[]): string {
  const on = alarms.filter(({ state }): boolean => state === 'ALARM').map(({ name }): string => name);
  return on.length === 0 ? `none of ${alarms.length} is on` : `${on.length} of ${alarms.length} on: ${on.join(', ')}`;
}

function keyLines(windows: readonly KeyWindow[], state: StateStatus | undefined): string[] {
  const hasStages = windows.some(({ stage }): boolean => stage > 1);
  const exactly = (time: number): string => (time >= END_OF_TIME ? 'the end of the input' : dateText(time));
  const timers = (domain: string, times: readonly number[]): string | false => {
    const more = times.length > 3 ? ` and ${times.length - 3} more` : '';
    return times.length > 0 && `${domain} timers: ${times.slice(0, 3).map(exactly).join(' ')}${more}`;
  };
  return windows.map(({ stage, window, unreported, eventTimers, processingTimers, expiresAt }): string => {
    const whole = state?.keptAs === 'keys' && stage === 1 ? 'its state' : 'the global window';
    return joined(
      hasStages && `stage ${stage}`,
      window === null ? whole : `${exactly(window.start)} to ${exactly(window.end)}`,
      unreported && 'has unreported events',
      timers('event-time', eventTimers),
      timers('processing-time', processingTimers),
      expiresAt !== undefined && `expires at ${exactly(expiresAt)}`,
    );
  });
}
