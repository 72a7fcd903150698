import areaSales from '../../examples/area-sales/job.ts';
import { DEFAULT_EFFORT, type Estimate, estimate } from '../../src/cost/estimate.ts';
import { DEFAULT_SETTINGS, type Settings } from '../../src/cost/settings.ts';
import { orderText, START } from './workloads.ts';

/** What `earlyfire cost` gives for area-sales with 100 keys and two shards. */
export function areaSalesEstimate(
  rate: number,
  settings: Partial<Settings> = {},
  effort = DEFAULT_EFFORT,
): Promise<Estimate> {
  const text = orderText(100);
  const sample = Array.from({ length: 10_000 }, (_, index): string => text(index, START + index));
  const load = { rate, shards: 2 };
  return estimate({ job: areaSales, sample, load, settings: { ...DEFAULT_SETTINGS, ...settings }, effort });
}
