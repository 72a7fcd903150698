import { expect, it } from 'vitest';
import { simulate } from '../../simulation/simulate.ts';

/* These go on from the first seeds, which simulation.test.ts plays. */

const seeds = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);

it.each(seeds(11, 100))('survives the faults of seed %i', async (seed) => {
  await expect(simulate({ seed })).resolves.toBeDefined();
});

it.each(seeds(4, 25))('survives those of seed %i with shuffle', async (seed) => {
  await expect(simulate({ seed, shuffle: true })).resolves.toBeDefined();
});
