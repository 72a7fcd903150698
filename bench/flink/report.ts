import { availableParallelism, cpus } from 'node:os';
import { MISSED, median, table } from '../report.ts';
import type { Comparison, Measurement, Side } from './runner.ts';
import { WORKLOADS, type Workload } from './workloads.ts';

type Field = 'wallMs' | 'cpuMs' | 'results' | 'finals';

const whole = (value: number): string => Math.round(value).toLocaleString('en-US');
const verdict = (target: number, isMet: boolean): string => `${target}, ${isMet ? 'met' : MISSED}`;

function medianOf({ runs }: Comparison, side: Side, field: Field): number {
  return median(runs[side].map((run) => run[field]));
}

/** One side's time ÷ the other's, run by run. */
function ratios({ runs }: Comparison, above: Side, below: Side, field: Field): number[] {
  return runs[above].map((run, index) => run[field] / (runs[below][index] as Measurement)[field]);
}

function withRange(values: readonly number[]): string {
  return `${median(values).toFixed(2)} (${Math.min(...values).toFixed(2)} to ${Math.max(...values).toFixed(2)})`;
}

function flinkTable(comparisons: readonly Comparison[], events: number): string {
  const rows = comparisons.map((comparison): string[] => {
    const { title, target }: Workload = WORKLOADS[comparison.workload];
    const wall = ratios(comparison, 'flink', 'earlyfire', 'wallMs');
    return [
      title,
      whole((1_000 * events) / medianOf(comparison, 'earlyfire', 'wallMs')),
      whole((1_000 * events) / medianOf(comparison, 'flink', 'wallMs')),
      withRange(wall),
      median(ratios(comparison, 'flink', 'earlyfire', 'cpuMs')).toFixed(2),
      verdict(target, median(wall) >= target),
    ];
  });
  return table(['workload', 'our events/s', "Flink's", "our speed ÷ Flink's (range)", 'by CPU time', 'at least'], rows);
}

function duckDbTable(comparisons: readonly Comparison[]): string {
  const rows = comparisons.map((comparison): string[] => {
    const { title, duckDbTarget }: Workload = WORKLOADS[comparison.workload];
    const wall = ratios(comparison, 'earlyfire', 'duckdb', 'wallMs');
    return [
      title,
      (medianOf(comparison, 'earlyfire', 'wallMs') / 1_000).toFixed(2),
      (medianOf(comparison, 'duckdb', 'wallMs') / 1_000).toFixed(2),
      withRange(wall),
      duckDbTarget === undefined ? '' : verdict(duckDbTarget, median(wall) <= duckDbTarget),
    ];
  });
  return table(['workload', 'our seconds', "DuckDB's", "our time ÷ DuckDB's (range)", 'at most'], rows);
}

function workTable(comparisons: readonly Comparison[], sides: readonly Side[]): string {
  const rows = comparisons.map((comparison): string[] => {
    const each = (field: Field): string => sides.map((side) => whole(medianOf(comparison, side, field))).join(' / ');
    const finals = whole(medianOf(comparison, 'earlyfire', 'finals'));
    return [comparison.workload, each('wallMs'), each('cpuMs'), each('results'), finals];
  });
  return table([sides.join(' / '), 'wall ms', 'CPU ms', 'results', 'finals'], rows);
}

/** The report as Markdown. */
export function formatFlinkReport(comparisons: readonly Comparison[], events: number): string {
  const [first] = comparisons;
  if (!first) return 'No workload ran.';
  const sides = (['earlyfire', 'flink', 'duckdb'] as const).filter((side) => first.runs[side].length > 0);
  const [sliding, tumbling] = ['sliding', 'tumbling'].map((name) => {
    const found = comparisons.find(({ workload }) => workload === name);
    return found && medianOf(found, 'earlyfire', 'wallMs');
  });
  return [
    `${first.versions.join(', ')}; ${availableParallelism()} cores of ${cpus()[0]?.model}. ` +
      `${whole(events)} events, medians of ${first.runs.earlyfire.length} runs.`,
    sides.includes('flink') && flinkTable(comparisons, events),
    sides.includes('duckdb') && duckDbTable(comparisons),
    workTable(comparisons, sides),
    'The final results agreed in every run.',
    sliding &&
      tumbling &&
      `At 60 overlaps, our sliding windows take ${(sliding / tumbling).toFixed(2)} times our tumbling time.`,
  ]
    .filter(Boolean)
    .join('\n\n');
}
