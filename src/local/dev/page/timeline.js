import { byId, element, plural, setText, timeText, windowText } from './text.js';

const MARKER_PX = 16;
const LANE_PX = 28;
const ALL_LANES_PX = 84;
const THINNEST_LANE_PX = 4;
const LABELLED_PX = 22;
const LEAST_SPAN_MS = 1000;

/**
 * The stretch of time that the chart and the timeline share.
 * @type {(view: object) => [number, number]}
 */
export function rangeOf({ keys, timeline, now }) {
  const times = [
    ...timeline.windows.flatMap(({ window }) => (window === null ? [] : [window.start, window.end])),
    ...keys.lines.flatMap(({ window, times }) => [window?.start ?? times[0], window?.end ?? times[0], times.at(-1)]),
  ];
  if (times.length === 0) times.push(timeline.watermark ?? now);
  const start = Math.min(...times);
  return [start, Math.max(...times, start + LEAST_SPAN_MS)];
}

/** @type {(view: object, range: [number, number]) => void} */
export function drawTimeline({ timeline, timeDomain, now }, [from, to]) {
  const { windows, openWindows, watermark, nextEventTimer, nextProcessingTimer } = timeline;
  const percent = (time) => (100 * (Math.min(Math.max(time, from), to) - from)) / (to - from);
  const isEventTime = timeDomain === 'event';
  const jobTime = isEventTime ? watermark : now - (now % 1000);
  const reached = percent(jobTime ?? from);
  const lanes = lanesOf(windows);
  const laneCount = Math.max(0, ...lanes) + 1;
  const lanePx = Math.max(THINNEST_LANE_PX, Math.min(LANE_PX, ALL_LANES_PX / laneCount));

  const bars = windows.map(({ window, keys }, index) => {
    const label = `${windowText(window)} · ${keys > 0 ? `open for ${plural(keys, 'key')}` : 'closed'}`;
    const [left, right] = window === null ? [0, 100] : [percent(window.start), percent(window.end)];
    const isThin = lanePx < LABELLED_PX || right - left < 5;
    const bar = element('div', `window ${keys > 0 ? 'open' : 'closed'}${isThin ? ' thin' : ''}`, isThin ? '' : label);
    bar.title = label;
    bar.style.setProperty('--elapsed', `${(100 * (reached - left)) / (right - left)}%`);
    const [top, height] = [`${MARKER_PX + lanes[index] * lanePx}px`, `${lanePx}px`];
    Object.assign(bar.style, {
      left: `${left}%`,
      width: `${right - left}%`,
      top,
      height,
      lineHeight: `${lanePx - 2}px`,
    });
    return bar;
  });

  const clocks = [
    ['watermark', isEventTime ? 'watermark' : 'now', jobTime],
    ['timer', 'next timer', isEventTime ? nextEventTimer : nextProcessingTimer],
  ];
  const markers = clocks.flatMap(([kind, name, time]) => {
    if (time === undefined || windows.length === 0) return [];
    const marker = element('div', `marker ${kind}`, element('span', '', name));
    marker.style.left = `${percent(time)}%`;
    return [marker];
  });
  // It is on another clock than the windows, so it has no place among them.
  if (isEventTime && nextProcessingTimer !== undefined) clocks.push(['timer', 'processing timer', nextProcessingTimer]);

  byId('timeline').style.height = `${2 * MARKER_PX + laneCount * lanePx}px`;
  byId('timeline').replaceChildren(...markers, ...bars);
  byId('clocks').replaceChildren(
    ...clocks.map(([kind, name, time]) =>
      element('li', '', element('span', kind, name), ` ${time === undefined ? 'none' : timeText(time)}`),
    ),
  );
  const drawn = windows.filter(({ keys }) => keys > 0).length;
  const note = drawn < openWindows ? `the ${drawn} that close next, of ${plural(openWindows, 'open window')}` : 'UTC';
  setText(byId('windows-note'), note);
}

/**
 * Each window's lane: the first in which it overlaps no other.
 * @type {(windows: import('../view.ts').TimelineView['windows']) => number[]}
 */
function lanesOf(windows) {
  const ends = [];
  return windows.map(({ window }) => {
    const free = ends.findIndex((end) => end <= window?.start);
    const lane = free < 0 ? ends.length : free;
    ends[lane] = window?.end;
    return lane;
  });
}
