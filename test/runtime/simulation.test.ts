import { expect, it } from 'vitest';
import { locate, readSources } from '../../simulation/mutants/locate.ts';
import { CUTS } from '../../simulation/mutants/rules.ts';
import { SHUFFLE_CUTS } from '../../simulation/mutants/shuffle-rules.ts';
import { simulate } from '../../simulation/simulate.ts';

const FOUND_A_FAULT = [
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

const FOUND_A_SHUFFLE_FAULT = [4841, 6597, 8530, 9451, 18229, 23647, 26363, 33396, 46189, 52268, 66605, 69684, 78488];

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

const ALL_CUTS = Object.entries({ ...CUTS, ...SHUFFLE_CUTS });

it('has a cut for each rule that the code marks, and finds each', () => {
  const sources = readSources();
  const found = ALL_CUTS.map(([name, [rule, without]]) => locate(sources, name, rule, without));
  expect(found).toHaveLength([...sources.values()].join('').split('// Safety rule: ').length - 1);
});

it('finds a rule that has been moved and renamed, and not one of another form', () => {
  const find = (line) => {
    const source = `// Safety rule: the fence.\n${line}\nconst other = last.at <= now;\n`;
    const { start, end, replacement } = locate(new Map([['moved.ts', source]]), 'the fence', 'a.at <= now', 'a.at');
    return [source.slice(start, end), replacement];
  };
  expect(find('if (x.y <= z || first.at <= present) return;')).toEqual(['first.at <= present', 'first.at']);
  expect(() => find('if (first.at < now) return;')).toThrow('is not above one expression of the form');
});
