// The public aggregates.
export type { Aggregate } from './aggregator.ts';
export { approxDistinctCount } from './approx-distinct-count.ts';
export { combine } from './combine.ts';
export { aggregate, processWindow, reduce } from './custom.ts';
export { distinctCount } from './distinct-count.ts';
export { count, max, mean, min, sum } from './numeric.ts';
export { topN } from './top-n.ts';
