import { colourOf } from './colours.js';
import { byId, element, keyText, offsetAt, setChildren, tickText, timeText, valueText, windowText } from './text.js';

/** @import { Lane, Mark } from '../view/chart.ts' */

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const TICK_STEPS_MS = [
  ...[1, 5, 15, 30].map((count) => count * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
];
const TICK_PX = 100;
const LETTER_PX = 8;
/** A value that is cut shorter than this says nothing. */
const LEAST_LETTERS = 6;

/**
 * A strip of time for each key: a bar for each of its windows, and a dot for a result that has none.
 * @type {(lanes: Lane[], jobTime: number | undefined) => void}
 */
export function drawLanes(lanes, jobTime) {
  const frame = byId('lanes');
  frame.hidden = lanes.length === 0;
  if (frame.hidden) return;
  const [from, to] = rangeOf(lanes.flatMap(({ marks }) => marks));
  const widthPx = frame.querySelector('.track')?.clientWidth ?? frame.clientWidth;
  /** @type {(time: number) => number} */
  const percent = (time) => (100 * (Math.min(time, to) - from)) / (to - from);
  const rows = lanes.flatMap(({ key, label, marks }) => {
    const track = element('div', 'track', ...marks.map((mark) => markOf(keyText(label), mark, percent, widthPx)));
    track.style.setProperty('--tone', colourOf(key));
    if (jobTime !== undefined && jobTime > from && jobTime < to) {
      track.appendChild(element('div', 'marker watermark')).style.left = `${percent(jobTime)}%`;
    }
    return [element('span', 'lane clip strong', keyText(label)), track];
  });
  const least = ((to - from) * TICK_PX) / widthPx;
  const step = TICK_STEPS_MS.find((each) => each >= least) ?? Math.ceil(least / DAY) * DAY;
  const axis = element('div', 'axis');
  const offset = offsetAt(from);
  for (let time = Math.ceil((from + offset) / step) * step - offset; time <= to; time += step) {
    axis.appendChild(element('span', 'tick', tickText(time))).style.left = `${percent(time)}%`;
  }
  setChildren(frame, [...rows, axis]);
}

/** @type {(marks: Mark[]) => [number, number]} */
function rangeOf(marks) {
  const times = marks.flatMap(({ window, time }) => (window === null ? [time] : [window.start, window.end]));
  // A result at the end of input has no place in time, and is drawn at the edge.
  const placed = times.filter((time) => !Number.isNaN(new Date(time).getTime()));
  const [first, last] = placed.length > 0 ? [Math.min(...placed), Math.max(...placed)] : [0, 0];
  const margin = Math.max((last - first) / 60, SECOND);
  return [first - margin, last + margin];
}

/** @type {(key: string, mark: Mark, percent: (time: number) => number, widthPx: number) => HTMLElement} */
function markOf(key, { window, time, value, isLive }, percent, widthPx) {
  const text = value === undefined ? 'open' : valueText(value);
  const mark = element('div', window === null ? 'mark dot' : `mark${isLive ? ' open' : ''}`);
  mark.title = `${key}: ${text}\n${window === null ? timeText(time) : windowText(window)}`;
  mark.style.left = `${window === null ? Math.min(percent(time), 99) : percent(window.start)}%`;
  if (window === null) return mark;
  const width = percent(window.end) - percent(window.start);
  mark.style.width = `${width}%`;
  const letters = typeof value === 'number' ? text.length : Math.min(text.length, LEAST_LETTERS);
  if ((width / 100) * widthPx >= (letters + 1) * LETTER_PX) mark.append(text);
  return mark;
}
