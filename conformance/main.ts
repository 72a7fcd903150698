import { randomInt } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { Command, Option } from 'commander';
import { type Difference, describeDifference, firstDifference } from './compare.ts';
import { Coverage } from './coverage.ts';
import { wholeNumberFrom } from './options.ts';
import { buildFlinkProject, type Peer, startPeer } from './peer.ts';
import { play } from './play.ts';
import type { Answer, Scenario } from './scenario.ts';
import { shrink } from './shrink.ts';
import { SUITES, type Suite } from './suites.ts';

type Flink = Peer<Scenario, Answer>;

interface Options {
  readonly suite: readonly Suite[];
  readonly seed: number;
  readonly scenarios: number;
  readonly first: number;
  readonly show: number;
  readonly record?: string;
}

/** Scenarios sent ahead, so that Flink works while earlyfire does. */
const BATCH = 100;

async function showShrunk(flink: Flink, scenario: Scenario): Promise<void> {
  const differenceIn = async (candidate: Scenario): Promise<Difference | undefined> =>
    firstDifference(candidate, await flink.ask(candidate), play(candidate));
  const small = await shrink(scenario, async (candidate) => (await differenceIn(candidate)) !== undefined);
  const difference = await differenceIn(small);
  console.log(difference ? describeDifference(small, difference) : 'It did not differ when played again.');
}

function printCoverage(suite: Suite, { totals, combinations, traits }: Coverage): void {
  const figure = (count: number): string => count.toLocaleString('en-US');
  console.log(`\nScenarios of the suite "${suite}" with`);
  for (const name of [...traits.keys()].sort((left, right) => left.localeCompare(right, 'en'))) {
    const count = traits.get(name) ?? 0;
    if (count > 0 || suite === 'windows') console.log(`  ${name.padEnd(60)}${figure(count).padStart(9)}`);
  }
  console.log(
    `\n${figure(totals.scenarios)} scenarios${combinations.size > 0 ? ` in ${combinations.size} combinations` : ''}: ` +
      `${figure(totals.steps)} steps, ${figure(totals.results)} results, ${figure(totals.late)} late records`,
  );
}

/** Returns the number of scenarios that differ. */
async function compareAll(flink: Flink, suite: Suite, options: Options, recorded: string[]): Promise<number> {
  const { seed, scenarios, first, show, record } = options;
  const coverage = new Coverage();
  let differing = 0;
  for (let done = 0; done < scenarios; done += BATCH) {
    const batch = Array.from({ length: Math.min(BATCH, scenarios - done) }, async (_, offset) => {
      const index = first + done + offset;
      const scenario = SUITES[suite](seed, index);
      const asked = flink.ask(scenario);
      return { index, scenario, ours: play(scenario), theirs: await asked };
    });
    for (const { index, scenario, ours, theirs } of await Promise.all(batch)) {
      coverage.add(scenario, theirs);
      if (record) recorded.push(JSON.stringify({ suite, index, scenario, flink: theirs }));
      if (!firstDifference(scenario, theirs, ours) || ++differing > show) continue;
      console.log(
        `\nA difference, shrunk. Replay it with --suite ${suite} --seed ${seed} --first ${index} --scenarios 1`,
      );
      await showShrunk(flink, scenario);
    }
  }
  printCoverage(suite, coverage);
  return differing;
}

const suites = Object.keys(SUITES);
const options = new Command('npm run conformance --')
  .description('Plays seeded scenarios through Apache Flink and earlyfire, and compares them step by step.')
  .addOption(new Option('--suite <names...>', 'what to test').choices(suites).default(suites, 'all'))
  .option('--seed <number>', 'picks the scenarios', wholeNumberFrom(0), randomInt(2 ** 32))
  .option('--scenarios <count>', 'how many to play of each suite', wholeNumberFrom(1), 20_000)
  .option('--first <index>', 'the scenario to start from', wholeNumberFrom(0), 0)
  .option('--show <count>', 'how many differences to shrink and print', wholeNumberFrom(0), 5)
  .option('--record <file>', "write the scenarios and Flink's answers as JSON lines")
  .parse()
  .opts<Options>();

const classPath = await buildFlinkProject();
const flink: Flink = await startPeer('java', ['-cp', classPath, 'earlyfire.conformance.ScenarioPlayer']);
try {
  console.log(`Apache Flink ${flink.version} on ${flink.runtime}, seed ${options.seed}`);
  const recorded = [JSON.stringify({ flink: flink.version, seed: options.seed })];
  let differing = 0;
  for (const suite of options.suite) differing += await compareAll(flink, suite, options, recorded);
  if (options.record) await writeFile(options.record, `${recorded.join('\n')}\n`);
  console.log(`${differing} differ from Flink ${flink.version} (seed ${options.seed})`);
  process.exitCode = differing === 0 ? 0 : 1;
} finally {
  await flink.close();
}
