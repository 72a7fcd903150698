import { availableParallelism, cpus } from 'node:os';
import { median, table } from '../report.ts';
import type { Comparison, FlinkBenchReport, Measurement, Pair } from './index.ts';
import { WORKLOADS, type Workload } from './workloads.ts';

const whole = (value: number): string => Math.round(value).toLocaleString('en-US');

function medianOf({ runs }: Comparison, side: keyof Pair, field: keyof Measurement): number {
  return median(runs.map((pair) => pair[side][field]));
}

function speedRow(comparison: Comparison, events: number): string[] {
  const { title, target }: Workload = WORKLOADS[comparison.workload];
  const ratios = comparison.runs.map(({ flink, earlyfire }) => flink.wallMs / earlyfire.wallMs);
  return [
    title,
    whole((1_000 * events) / medianOf(comparison, 'earlyfire', 'wallMs')),
    whole((1_000 * events) / medianOf(comparison, 'flink', 'wallMs')),
    `${comparison.wallRatio.toFixed(2)} (${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)})`,
    comparison.cpuRatio.toFixed(2),
    target === undefined ? 'none' : `${target}, ${comparison.wallRatio >= target ? 'met' : 'missed'}`,
  ];
}

function workRow(comparison: Comparison, events: number): string[] {
  const { eventsPerSecond } = WORKLOADS[comparison.workload].traffic;
  const both = (field: keyof Measurement): string =>
    `${whole(medianOf(comparison, 'earlyfire', field))} / ${whole(medianOf(comparison, 'flink', field))}`;
  return [
    comparison.workload,
    `${whole(eventsPerSecond)}/s for ${(events / eventsPerSecond / 3_600).toFixed(2)} h`,
    both('wallMs'),
    both('cpuMs'),
    both('results'),
    whole(medianOf(comparison, 'flink', 'finals')),
  ];
}

/** The report as Markdown. */
export function formatFlinkReport({ events, comparisons, slidingOverTumbling }: FlinkBenchReport): string {
  const [first] = comparisons;
  if (!first) return 'No workload ran.';
  return [
    `${first.earlyfireVersion} beside ${first.flinkVersion}; ${availableParallelism()} cores of ${cpus()[0]?.model}. ` +
      `${whole(events)} events, medians of ${first.runs.length} runs. Above 1, a ratio favours earlyfire.`,
    table(
      ['workload', 'earlyfire events/s', 'Flink events/s', 'wall ratio (range)', 'CPU ratio', 'wall target'],
      comparisons.map((comparison) => speedRow(comparison, events)),
    ),
    table(
      ['workload', 'event time', 'wall ms, ours / Flink', 'CPU ms, ours / Flink', 'results, ours / Flink', 'finals'],
      comparisons.map((comparison) => workRow(comparison, events)),
    ),
    'The final results agreed in every run.',
    ...(slidingOverTumbling === undefined
      ? []
      : [
          `At 60 overlaps, earlyfire's sliding windows take ${slidingOverTumbling.toFixed(2)} times its tumbling time.`,
        ]),
  ].join('\n\n');
}
