import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { Command } from 'commander';
import { sampleMutants } from './generate.ts';
import { CACHE, type Mutant, ROOT } from './instrument.ts';
import { Seeds } from './seeds.ts';
import { noticeByTests } from './tests.ts';

/* Mutates src/runtime and src/aws mechanically, and tries each mutant on the simulation and then on the tests. */

/** By name, why a survivor needs no test. */
type Survivors = Record<'equivalent' | 'tuning or cost', Record<string, string>>;

const TESTS = ['test/aws', 'test/runtime', 'test/input/unpack', 'test/job/', 'test/windowing/scenarios'];
const SEEDS_SURVEYED = 250;
const SEEDS_PER_MUTANT = 30;
const LEAST_SHARE = 0.9;

const { size, seed, resume, only, tests } = new Command('npm run mutate --')
  .description('Tries a sample of mechanical mutants on the simulation and the tests.')
  .option('--size <count>', 'how many mutants to draw', Number, 240)
  .option('--seed <seed>', 'which sample to draw', Number, 1)
  .option('--resume', 'try only the mutants that the last run did not notice', false)
  .option('--only <judge>', 'simulation or tests')
  .option('--tests <filter...>', 'the test files to run', TESTS)
  .parse()
  .opts<{ size: number; seed: number; resume: boolean; only?: string; tests: string[] }>();

mkdirSync(CACHE, { recursive: true });
const record = `${CACHE}/sample-${seed}.json`;
/** By name, what noticed each mutant. */
const noticed: Record<string, string> = resume && existsSync(record) ? JSON.parse(readFileSync(record, 'utf8')) : {};
const { sample, population } = sampleMutants(seed, size);
const unnoticed = (): Mutant[] => sample.filter(({ name }) => noticed[name] === undefined);

if (only !== 'tests') await trySimulation(unnoticed());
if (only !== 'simulation') for (const [mutant, test] of await noticeByTests(unnoticed(), tests)) note(mutant, test);
report();

function note({ name }: Mutant, by: string): void {
  noticed[name] = by;
  writeFileSync(record, JSON.stringify(noticed, undefined, 1));
}

/** Each mutant gets only seeds in which it would make a difference. */
async function trySimulation(mutants: readonly Mutant[]): Promise<void> {
  const seeds = await Seeds.build('sample', mutants);
  const touching = mutants.map((): number[] => []);
  for (let played = 1; played <= SEEDS_SURVEYED; played++) {
    const { failure, touched } = await seeds.play({ seed: played, mutant: undefined });
    if (failure !== undefined) throw new Error(`Seed ${played} fails with no mutant: ${failure}`);
    for (const mutant of touched) touching[mutant]?.push(played);
  }
  for (const [index, mutant] of mutants.entries()) {
    const by = await seeds.notice(index, touching[index]?.slice(0, SEEDS_PER_MUTANT) ?? []);
    if (by !== undefined) note(mutant, by);
  }
  await seeds.close();
}

function report(): void {
  const survivors: Survivors = JSON.parse(readFileSync(`${ROOT}simulation/mutants/survivors.json`, 'utf8'));
  const left = unnoticed();
  const explained = (kind: keyof Survivors): Mutant[] => left.filter(({ name }) => name in survivors[kind]);
  const [equivalent, tuning] = [explained('equivalent'), explained('tuning or cost')];
  const missed = left.filter((mutant) => !equivalent.includes(mutant) && !tuning.includes(mutant));
  for (const { name, file, start } of missed) {
    const line = readFileSync(ROOT + file, 'utf8')
      .slice(0, start)
      .split('\n').length;
    console.log(`Not noticed, line ${line} of ${name}`);
  }
  const count = sample.length - left.length;
  const bySeeds = sample.filter(({ name }) => noticed[name]?.startsWith('seed')).length;
  const share = count / (count + missed.length);
  console.log(
    `Of ${sample.length} mutants, drawn from ${population}, the simulation noticed ${bySeeds} and the tests ` +
      `${count - bySeeds} more. ${equivalent.length} are equivalent, ${tuning.length} change only tuning or cost, and ` +
      `${missed.length} were missed. That is ${(100 * share).toFixed(1)}% of those that change behaviour.`,
  );
  process.exitCode = share >= LEAST_SHARE ? 0 : 1;
}
