import { areaSalesEstimate } from './bill.ts';
import { replay, schedulerCalls, slideCost, warmBatchCalls } from './counts.ts';
import { coldLoad, distinctIds, footprint, openWindows } from './scale.ts';
import { tryShards } from './shards.ts';
import { drainWriter, fillWriter, spendingEstimate, tryShuffle } from './shuffle.ts';

const MEASUREMENTS = {
  replay,
  warmBatchCalls,
  schedulerCalls,
  slideCost,
  openWindows,
  coldLoad,
  distinctIds,
  footprint,
  tryShards,
  areaSalesEstimate,
  spendingEstimate,
  tryShuffle,
  fillWriter,
  drainWriter,
};

export type Measurements = typeof MEASUREMENTS;

process.once('message', async ([name, args]: [keyof Measurements, never[]]): Promise<void> => {
  const measurement: (...args: never[]) => Promise<object> = MEASUREMENTS[name];
  process.send?.(await measurement(...args), (): void => process.disconnect());
});
