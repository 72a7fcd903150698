import { drawScenario } from '../scenario/scenario.ts';
import { locate, readSources } from './locate.ts';
import { CUTS, type Cut } from './rules.ts';
import { Seeds } from './seeds.ts';
import { SHUFFLE_CUTS } from './shuffle-rules.ts';

/* Shows that the simulation can fail: each safety rule is cut out of the code, and some seed must notice. */

const ALL = { ...CUTS, ...SHUFFLE_CUTS };
const MAX_SEEDS = Number(process.env.MAX_SEEDS ?? 20_000);

function* seedsOf(wanted: Cut[2], shuffle: boolean): Generator<number> {
  for (let seed = 1; seed <= MAX_SEEDS; seed++) {
    const { scenario } = drawScenario({ seed, shuffle });
    if (typeof wanted === 'string' ? scenario.theme === wanted : (wanted?.(scenario) ?? true)) yield seed;
  }
}

const sources = readSources();
const words = process.argv.slice(2);
const mutants = Object.entries(ALL)
  .map(([name, [rule, without]]) => locate(sources, name, rule, without))
  .filter(({ name }) => words.length === 0 || words.some((word) => name.includes(word)));
const seeds = await Seeds.build('cuts', mutants);
for (const [index, { name }] of mutants.entries()) {
  const shuffle = name in SHUFFLE_CUTS;
  const verdict = await seeds.notice(index, seedsOf(ALL[name]?.[2], shuffle), shuffle);
  console.log(`Without ${name}: ${verdict ?? `NOT NOTICED in ${MAX_SEEDS} seeds`}`);
  if (verdict === undefined) process.exitCode = 1;
}
await seeds.close();
