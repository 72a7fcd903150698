// The public aggregates.
export type { Aggregate } from './aggregator.ts';
export { approxDistinctCount } from './approx-distinct-count.ts';
export { collect } from './collect.ts';
export { combine } from './combine.ts';
export { aggregate, processWindow, reduce } from './custom.ts';
export { distinctCount } from './distinct-count.ts';
export { count, max, mean, min, sum } from './numeric.ts';
export { percentile } from './percentile.ts';
export { first, last, maxBy, minBy, topBy } from './ranking.ts';
export { topN } from './top-n.ts';
export { where } from './where.ts';
