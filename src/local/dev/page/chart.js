import { byId, dateAndClock, element, keyText, setText, timeText, valueText } from './text.js';
import uPlot from './uPlot.esm.js';

/** @typedef {import('../view.ts').Line} Line */

export const MAX_CHARTED_KEYS = 6;
const HOVER_PX = 30;
const TOOLTIP_PX = 260;
const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 4 });

/** A key keeps its colour for as long as it is charted. */
const colourNumbers = new Map();
let plot;
let shape = '';
let shown = { lines: [], range: [0, 1] };

/** @type {(name: string) => string} */
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

/** @type {(key: string) => string} */
export const colourOf = (key) => (colourNumbers.has(key) ? themed(`--key-${colourNumbers.get(key)}`) : '');

/** @type {(keys: import('../view.ts').KeysView, range: [number, number]) => void} */
export function drawChart({ lines, field }, range) {
  const keys = [...new Set(lines.map(({ key }) => key))];
  assignColours(keys);
  shown = { lines, range };
  byId('chart-empty').hidden = lines.length > 0;
  setText(byId('chart-title'), field === undefined && lines.length > 0 ? 'Number of results' : 'Results');
  drawLegend(keys);

  const colours = lines.map(({ key }) => colourOf(key));
  if (colours.join() !== shape) {
    shape = colours.join();
    plot?.destroy();
    plot = lines.length > 0 ? new uPlot(optionsFor(colours), [], byId('chart')) : undefined;
  }
  if (plot === undefined) return;
  const { clientWidth: width, clientHeight: height } = byId('chart');
  if (width !== plot.width) plot.setSize({ width, height });
  plot.setData(uPlot.join(lines.map(({ times, values }) => [times, values])));
}

/** @type {(keys: string[]) => void} */
function assignColours(keys) {
  for (const key of colourNumbers.keys()) if (!keys.includes(key)) colourNumbers.delete(key);
  for (const key of keys.filter((candidate) => !colourNumbers.has(candidate))) {
    const taken = new Set(colourNumbers.values());
    let number = 0;
    while (taken.has(number)) number++;
    colourNumbers.set(key, number);
  }
}

/** @type {(keys: string[]) => void} */
function drawLegend(keys) {
  const items = keys.toSorted().map((key) => {
    const swatch = element('span', 'swatch');
    swatch.style.background = colourOf(key);
    return element('li', 'clip', swatch, keyText(key));
  });
  byId('legend').replaceChildren(...items);
}

/** @type {(colours: string[]) => object} */
function optionsFor(colours) {
  const axis = {
    stroke: themed('--quiet'),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    grid: { stroke: themed('--rule'), width: 1 },
    ticks: { show: false },
  };
  const paths = uPlot.paths.stepped({ align: 1 });
  return {
    width: byId('chart').clientWidth,
    height: byId('chart').clientHeight,
    ms: 1,
    tzDate: (time) => uPlot.tzDate(new Date(time), 'Etc/UTC'),
    padding: [10, 24, 0, 0],
    legend: { show: false },
    cursor: { x: false, y: false, points: { show: false }, drag: { x: false, y: false } },
    scales: {
      x: { range: () => shown.range },
      y: { range: (_, least, most) => uPlot.rangeNum(Math.min(least ?? 0, 0), Math.max(most ?? 1, 0), 0.05, true) },
    },
    axes: [
      { ...axis, size: 26, space: 90, values: (_, times) => times.map(tickText) },
      { ...axis, size: 60, values: (_, values) => values.map((value) => COMPACT.format(value)) },
    ],
    series: [{}, ...colours.map((stroke) => ({ stroke, paths, width: 1.75, spanGaps: true, points: { show: false } }))],
    hooks: { draw: [drawLineEnds], setCursor: [showTooltip] },
  };
}

/** @type {(time: number) => string} */
function tickText(time) {
  const [date, clock] = dateAndClock(time);
  return clock === '00:00' ? date : clock;
}

/**
 * A full dot on a final result, and a ring on one that may still change.
 * @type {(chart: uPlot) => void}
 */
function drawLineEnds(chart) {
  const { ctx } = chart;
  ctx.save();
  for (const { key, final, times, values } of shown.lines) {
    if (values.at(-1) === null || times.at(-1) < shown.range[0]) continue;
    const [x, y] = [chart.valToPos(times.at(-1), 'x', true), chart.valToPos(values.at(-1), 'y', true)];
    ctx.beginPath();
    ctx.arc(x, y, (final ? 4 : 3) * devicePixelRatio, 0, 2 * Math.PI);
    ctx.lineWidth = 1.75 * devicePixelRatio;
    ctx.strokeStyle = colourOf(key);
    ctx.fillStyle = final ? colourOf(key) : themed('--card');
    ctx.fill();
    ctx.stroke();
  }
  ctx.restore();
}

/** @type {(chart: uPlot) => void} */
function showTooltip(chart) {
  const { left, top } = chart.cursor;
  let nearest = { distance: HOVER_PX };
  for (const line of left < 0 ? [] : shown.lines) {
    for (const [index, value] of line.values.entries()) {
      const distance = Math.hypot(chart.valToPos(line.times[index], 'x') - left, chart.valToPos(value, 'y') - top);
      if (value !== null && distance < nearest.distance) nearest = { distance, line, index };
    }
  }
  const { line, index } = nearest;
  const tooltip = byId('tooltip');
  tooltip.hidden = line === undefined;
  if (line === undefined) return;
  const final = line.final && index === line.times.length - 1 ? ', final' : '';
  setText(tooltip, `${keyText(line.key)}: ${valueText(line.values[index])}${final}\n${timeText(line.times[index])}`);
  tooltip.style.left = `${Math.min(left + chart.over.offsetLeft + 14, chart.width - TOOLTIP_PX)}px`;
  tooltip.style.top = `${top + 24}px`;
}
