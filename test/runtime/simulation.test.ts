import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { CUTS } from '../../simulation/mutants/rules.ts';
import { SHUFFLE_CUTS } from '../../simulation/mutants/shuffle-rules.ts';
import { simulate } from '../../simulation/simulate.ts';

const FOUND_A_FAULT = [
  2847, // A dead invocation's commit lands after the table was emptied.
  9498, // A recreated stream's shard is split before the job has listed it.
  11786, // A shard that was split off just before the mapping went off is first listed minutes later.
  26111, // The partitions change while only some have applied the job's first batch.
  26139, // A search through empty history keeps a timer waiting.
  26830, // A recreated stream's first record, with a lower number, arrives just after a peek.
  29452, // A late session moves on to the next stage's later window.
  59267, // A recreated stream reuses the id of a shard that retired when it was not listed.
  61659, // Frequent idleness checks keep beating a slow batch.
  82494, // A stalled queue moves a message to its dead letters late, and their count is stale.
];

it.each([...Array.from({ length: 10 }, (_, index) => index + 1), ...FOUND_A_FAULT])(
  'survives the faults of seed %i',
  async (seed) => {
    await expect(simulate({ seed })).resolves.toBeDefined();
  },
);

const FOUND_A_SHUFFLE_FAULT = [4841, 6597, 8530, 9451, 26363, 33396, 52268, 66605, 69684, 78488];

it.each([...Array.from({ length: 3 }, (_, index) => index + 1), ...FOUND_A_SHUFFLE_FAULT])(
  'survives those of seed %i with shuffle',
  async (seed) => {
    await expect(simulate({ seed, shuffle: true })).resolves.toBeDefined();
  },
);

it('plays a seed the same way twice', async () => {
  const traces = [[], []];
  for (const trace of traces) await simulate({ seed: 76 }, (line) => trace.push(line));
  expect(traces[0].length).toBeGreaterThan(20);
  expect(traces[1]).toEqual(traces[0]);
});

it('finds each rule that it cuts exactly once in the code', () => {
  const lost = Object.entries({ ...CUTS, ...SHUFFLE_CUTS }).filter(
    ([, [file, rule]]) => readFileSync(new URL(`../../${file}`, import.meta.url), 'utf8').split(rule).length !== 2,
  );
  expect(lost).toEqual([]);
});
