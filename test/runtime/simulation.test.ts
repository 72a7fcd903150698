import { expect, it } from 'vitest';
import { simulate } from '../../simulation/simulate.ts';

/** A recreated stream's shard that is split before the job has listed it. */
const FOUND_A_FAULT = [9498];

it.each([...Array.from({ length: 100 }, (_, index) => index + 1), ...FOUND_A_FAULT])(
  'survives the faults of seed %i',
  async (seed) => {
    await expect(simulate(seed)).resolves.toBeDefined();
  },
);

it('plays a seed the same way twice', async () => {
  const traces = [[], []];
  for (const trace of traces) await simulate(76, (line) => trace.push(line));
  expect(traces[0].length).toBeGreaterThan(20);
  expect(traces[1]).toEqual(traces[0]);
});
