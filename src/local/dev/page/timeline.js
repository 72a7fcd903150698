import {
  byId,
  element,
  plural,
  setChildren,
  setText,
  tickText,
  timeText,
  valueText,
  windowText,
  zone,
} from './text.js';

/** @import { Bar } from '../view/timeline.ts' */
/** @import { JobView } from '../view/view.ts' */

const MARKER_PX = 16;
const LANE_PX = 28;
const PADDING_PX = 8;
const LETTER_PX = 6.4;
const LEAST_SPAN_MS = 1000;

/** @type {(view: JobView) => number | undefined} */
export function jobTimeOf({ timeDomain, timeline, now, hasEnded }) {
  if (hasEnded) return undefined;
  return timeDomain === 'event' ? timeline.watermark : now - (now % 1000);
}

/**
 * The stretch of time that the chart and the timeline share. A bar that stands for many windows runs off its edge.
 * @type {(view: JobView) => [number, number]}
 */
export function rangeOf({ keys, timeline, now, job }) {
  const windows = timeline.windows.flatMap(({ window, count }) => (window === null || count ? [] : [window]));
  const points = keys.trends.flatMap(({ points }) => points.map(({ time }) => time));
  // A sliding window's result stands at its end, long after its start.
  const isEndsOnly = job.windows.kind === 'sliding' && new Set(points).size > 2;
  const times = [
    ...points,
    ...windows.flatMap(({ start, end }) => (isEndsOnly ? [end] : [start, end])),
    ...keys.lines.flatMap(({ window, times }) => [...(window ? [window.start, window.end] : []), ...times]),
  ].filter((time) => !Number.isNaN(new Date(time).getTime()));
  if (times.length === 0) times.push(timeline.watermark ?? now);
  const start = Math.min(...times);
  return [start, Math.max(...times, start + LEAST_SPAN_MS)];
}

/** @type {(view: JobView, range: [number, number]) => void} */
export function drawTimeline(view, [from, to]) {
  const { windows, watermark, nextEventTimer, nextProcessingTimer } = view.timeline;
  /** @type {(time: number) => number} */
  const percent = (time) => (100 * (Math.min(Math.max(time, from), to) - from)) / (to - from);
  const isEventTime = view.timeDomain === 'event';
  const jobTime = jobTimeOf(view);
  /** @type {[kind: string, name: string, time: number | undefined][]} */
  const clocks = [
    ['watermark', isEventTime ? 'watermark' : 'now', isEventTime ? watermark : jobTime],
    ['timer', 'next timer', isEventTime ? nextEventTimer : nextProcessingTimer],
  ];
  const markers = clocks.flatMap(([kind, name, time]) => {
    if (time === undefined) return [];
    const marker = element('div', `marker ${kind}`, element('span', '', name));
    marker.style.left = `${percent(time)}%`;
    marker.classList.toggle('leftmost', percent(time) < 15);
    return [marker];
  });
  // It is on another clock than the windows, so it has no place among them.
  if (isEventTime && nextProcessingTimer !== undefined) clocks.push(['timer', 'processing timer', nextProcessingTimer]);

  const frame = byId('timeline');
  frame.hidden = windows.length === 0;
  frame.style.height = `${2 * MARKER_PX + (Math.max(0, ...windows.map(({ lane }) => lane)) + 1) * LANE_PX}px`;
  const bars = windows.map((bar) => barOf(bar, percent, percent(jobTime ?? from), frame.clientWidth));
  setChildren(frame, [...markers, ...bars]);
  const items = clocks.map(([kind, name, time]) =>
    element('li', '', element('span', kind, name), ` ${time === undefined ? 'none' : timeText(time)}`),
  );
  setChildren(byId('clocks'), view.hasEnded ? [] : items);
  drawControls(view);
}

/** @type {(view: JobView) => void} */
function drawControls({ job, hasEnded }) {
  const isProcess = job.windows.kind === 'process';
  const [close, reopen] = isProcess ? ['Fire the timers', 'Undo'] : ['Close windows', 'Reopen windows'];
  const button = byId('close');
  setText(byId('windows-title'), isProcess ? 'Time' : 'Windows');
  setText(button, hasEnded ? reopen : close);
  button.dataset.call = hasEnded ? 'reopen' : 'close';
  const ended = isProcess
    ? 'Fired as at the end of a file. A new record undoes that.'
    : 'Closed as at the end of a file. A new record opens them again.';
  setText(byId('windows-note'), hasEnded ? ended : zone);
}

/** @type {(bar: Bar, percent: (time: number) => number, reached: number, widthPx: number) => HTMLElement} */
function barOf({ window, keys, lane, count }, percent, reached, widthPx) {
  const state = keys === 0 ? 'closed' : keys === undefined ? 'open' : `open for ${plural(keys, 'key')}`;
  const label =
    count === undefined
      ? `${windowText(window)} · ${state}`
      : `${valueText(count)} more open, the last until ${timeText(window?.end ?? 0)}`;
  const [left, right] = window === null ? [0, 100] : [percent(window.start), percent(window.end)];
  const letters = (((right - left) / 100) * widthPx - 2 * PADDING_PX) / LETTER_PX;
  const brief = window === null || count !== undefined ? [] : [windowText(window), tickText(window.start)];
  const text = [label, ...brief].find(({ length }) => length <= letters) ?? (count && `${count} more`);
  const kind = count !== undefined ? 'many' : keys === 0 ? 'closed' : 'open';
  const bar = element('div', `window ${kind}${text ? '' : ' thin'}`, text || '');
  bar.title = label;
  bar.style.setProperty('--elapsed', `${(100 * (reached - left)) / (right - left)}%`);
  Object.assign(bar.style, { left: `${left}%`, width: `${right - left}%`, top: `${MARKER_PX + lane * LANE_PX}px` });
  return bar;
}
