import { colourOf, themed } from './colours.js';
import { byId, keyText, setText, tickText, timeText, valueText, windowText, zone } from './text.js';
import uPlot from './uPlot.esm.js';

/** @import { ChartView, Line, Trend } from '../view/chart.ts' */
/** @typedef {{ time: number, value: number, label: string, dot?: 'full' | 'ring' }} Point */
/** @typedef {{ key: string, style: 'steps' | 'solid' | 'dashed', points: Point[] }} Series */

const HOVER_PX = 30;
const TOOLTIP_PX = 260;
/** Dots that stand closer than this would hide their line. */
const DOT_SPACING_PX = 14;
const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 4 });

/** @type {uPlot | undefined} */
let plot;
let shape = '';
/** @type {{ series: Series[], range: [number, number] }} */
let shown = { series: [], range: [0, 1] };

/** @type {(chart: ChartView, range: [number, number]) => void} */
export function drawChart({ lines, trends }, range) {
  const series = [...lines.map(stepsOf), ...trends.flatMap(trendOf)];
  shown = { series, range };
  byId('chart-frame').hidden = series.length === 0;
  const looks = series.map(({ key, style }) => colourOf(key) + style).join() + zone;
  if (looks !== shape) {
    shape = looks;
    plot?.destroy();
    plot = series.length > 0 ? new uPlot(optionsFor(series), [], byId('chart')) : undefined;
  }
  if (plot === undefined) return;
  const { clientWidth: width, clientHeight: height } = byId('chart');
  if (width !== plot.width || height !== plot.height) plot.setSize({ width, height });
  plot.setData(uPlot.join(series.map(({ points }) => [points.map(({ time }) => time), points.map((p) => p.value)])));
}

/** @type {(line: Line) => Series} */
function stepsOf({ key, label, final, times, values }) {
  const points = times.flatMap((time, index) => {
    const [value, isLast] = [values[index], index === times.length - 1];
    if (typeof value !== 'number') return [];
    const text = `${keyText(label)}: ${valueText(value)}${final && isLast ? ', final' : ''}\n${timeText(time)}`;
    /** @type {Point} */
    const point = { time, value, label: text, dot: isLast ? (final ? 'full' : 'ring') : undefined };
    return point;
  });
  return { key, style: 'steps', points };
}

/**
 * The live window is only part full, so a dashed line leads to it.
 * @type {(trend: Trend) => Series[]}
 */
function trendOf({ key, label, points: results }) {
  /** @type {Point[]} */
  const points = results.map(({ window, time, value, isLive }) => {
    const when = window === null ? timeText(time) : windowText(window);
    const text = `${keyText(label)}: ${valueText(value)}${isLive ? ' so far' : ''}\n${when}`;
    return { time, value, label: text, dot: isLive ? 'ring' : 'full' };
  });
  const finals = points.filter(({ dot }) => dot === 'full');
  return [
    { key, style: 'dashed', points: finals.length < points.length ? points.slice(-2) : [] },
    { key, style: 'solid', points: finals },
  ];
}

/** @type {(series: Series[]) => uPlot.Options} */
function optionsFor(series) {
  const axis = {
    stroke: themed('--quiet'),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    grid: { stroke: themed('--rule'), width: 1 },
    ticks: { show: false },
  };
  const lines = series.map(({ key, style }) => ({
    stroke: colourOf(key),
    ...(style === 'steps' && { paths: uPlot.paths.stepped?.({ align: 1 }) }),
    ...(style === 'dashed' && { dash: [3 * devicePixelRatio, 4 * devicePixelRatio] }),
    width: 1.75,
    spanGaps: true,
    points: { show: false },
  }));
  return {
    width: byId('chart').clientWidth,
    height: byId('chart').clientHeight,
    ms: 1,
    tzDate: (time) => uPlot.tzDate(new Date(time), zone === 'UTC' ? 'Etc/UTC' : zone),
    padding: [10, 24, 0, 0],
    legend: { show: false },
    cursor: { x: false, y: false, points: { show: false }, drag: { x: false, y: false } },
    scales: {
      x: { range: () => shown.range },
      y: { range: (_, least, most) => uPlot.rangeNum(Math.min(least ?? 0, 0), Math.max(most ?? 1, 0), 0.05, true) },
    },
    axes: [
      { ...axis, size: 26, space: 90, values: (_, times) => times.map(tickText) },
      { ...axis, size: 48, values: (_, values) => values.map((value) => COMPACT.format(value)) },
    ],
    series: [{}, ...lines],
    hooks: { draw: [drawDots], setCursor: [showTooltip] },
  };
}

/**
 * A full dot on a final result, and a ring on one that may still change.
 * @type {(chart: uPlot) => void}
 */
function drawDots(chart) {
  const { ctx } = chart;
  ctx.save();
  ctx.setLineDash([]);
  ctx.lineWidth = 1.75 * devicePixelRatio;
  for (const { key, style, points } of shown.series) {
    const inView = points.filter(({ time }) => time >= shown.range[0]);
    const spanPx = chart.valToPos(inView.at(-1)?.time ?? 0, 'x') - chart.valToPos(inView[0]?.time ?? 0, 'x');
    const isDense = spanPx < (inView.length - 1) * DOT_SPACING_PX;
    for (const { time, value, dot } of isDense || style === 'dashed' ? inView.slice(-1) : inView) {
      if (dot === undefined) continue;
      const radius = (dot === 'full' && style === 'steps' ? 4 : dot === 'full' ? 2.25 : 3) * devicePixelRatio;
      ctx.beginPath();
      ctx.arc(chart.valToPos(time, 'x', true), chart.valToPos(value, 'y', true), radius, 0, 2 * Math.PI);
      ctx.strokeStyle = colourOf(key);
      ctx.fillStyle = dot === 'full' ? colourOf(key) : themed('--card');
      ctx.fill();
      ctx.stroke();
    }
  }
  ctx.restore();
}

/** @type {(chart: uPlot) => void} */
function showTooltip(chart) {
  const { left = -1, top = -1 } = chart.cursor;
  let nearest = { distance: HOVER_PX, label: '' };
  for (const { time, value, label } of left < 0 ? [] : shown.series.flatMap(({ points }) => points)) {
    const distance = Math.hypot(chart.valToPos(time, 'x') - left, chart.valToPos(value, 'y') - top);
    if (distance < nearest.distance) nearest = { distance, label };
  }
  const tooltip = byId('tooltip');
  tooltip.hidden = nearest.label === '';
  setText(tooltip, nearest.label);
  tooltip.style.left = `${Math.max(0, Math.min(left + chart.over.offsetLeft + 14, chart.width - TOOLTIP_PX))}px`;
  tooltip.style.top = `${top + 24}px`;
}
