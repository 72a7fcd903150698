import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, Option } from 'commander';
import { wholeNumberFrom } from '../../conformance/options.ts';
import { Random } from '../../src/account/random.ts';
import { messageOf } from '../../src/windowing/errors.ts';
import { Cloud } from './cloud.ts';
import { DESIGNS, type Design, type DesignName } from './design.ts';
import { Feeder } from './feeder.ts';
import { generateLines, withOneHugeLine } from './input.ts';
import { versionOf } from './lambda-node.ts';
import { SOURCE_KINDS, type SourceKind } from './source.ts';

/** One check's run on one design and one kind of source. */
export interface Trial {
  readonly source: SourceKind;
  readonly design: Design;
  /** One of the check's `releases`. Empty if it has none. */
  readonly from: string;
  /** It is kept if the trial fails. */
  readonly directory: string;
  readonly cloud: Cloud;
  readonly feeder: Feeder;
  readonly expected: Map<string, string>;
}

export interface Check {
  readonly script: string;
  readonly description: string;
  /** The designs that it can try, and how many lines to generate for each. */
  readonly generatedLines: Partial<Record<DesignName, number>>;
  /** The commits that it can start from. */
  readonly releases?: readonly string[];
  run(trial: Trial): Promise<void>;
}

interface Options {
  readonly seed?: number;
  readonly design?: DesignName;
  readonly source?: SourceKind;
  readonly from?: string;
}

/** Reads the command line, and runs the check on each design and kind of source until one fails. */
export async function runCheck(check: Check): Promise<void> {
  const designs = Object.keys(check.generatedLines) as DesignName[];
  const command = new Command(`npm run ${check.script} --`)
    .description(check.description)
    .argument('[file]', 'lines of user, item, category, behaviour and epoch seconds, in order to within ten minutes')
    .option(
      '--seed <n>',
      'fixes the data and the kills; how processes interleave is up to the machine',
      wholeNumberFrom(0),
    )
    .addOption(new Option('--design <name>', 'only this design (default: all)').choices(designs))
    .addOption(new Option('--source <kind>', 'only this kind of source (default: both)').choices(SOURCE_KINDS));
  if (check.releases !== undefined) {
    command.addOption(new Option('--from <commit>', 'only from this release (default: all)').choices(check.releases));
  }
  command.parse();
  const { seed = Date.now() % 1_000_000, ...only } = command.opts<Options>();
  const [file] = command.args;
  const trials = designs
    .flatMap((name) => SOURCE_KINDS.map((source) => ({ name, source })))
    .filter(({ name, source }) => source === 'kinesis' || !DESIGNS[name].shuffle)
    .filter(({ name, source }) => name === (only.design ?? name) && source === (only.source ?? source))
    .flatMap((trial) => (only.from ? [only.from] : (check.releases ?? [''])).map((from) => ({ ...trial, from })));
  if (trials.length === 0) command.error(`The design ${only.design} needs a Kinesis source. Leave out --source.`);
  for (const { name, source, from } of trials) {
    const design = DESIGNS[name];
    const random = new Random(seed);
    const given = file
      ? readFileSync(file, 'utf8').trim().split(/\r?\n/)
      : generateLines(random, check.generatedLines[name] ?? 0);
    const lines = design.shuffle ? withOneHugeLine(given) : given;
    console.log(`\nseed ${seed}: ${lines.length} events from ${file ?? 'the generator'}, ${name}, through ${source}`);
    const started = performance.now();
    const directory = mkdtempSync(join(tmpdir(), 'earlyfire-bundles-'));
    const cloud = await Cloud.start(directory, random, source);
    try {
      const feeder = new Feeder(cloud, lines);
      await check.run({ source, design, from, directory, cloud, feeder, expected: design.expected(lines) });
      const seconds = Math.round((performance.now() - started) / 1000);
      console.log(`Passed on Node ${versionOf(cloud.deployment.ingest.node)} in ${seconds} s.`);
    } catch (error) {
      console.error(
        `${messageOf(error)}\nSeed ${seed} failed, ${name}, on ${source}${from && ` from ${from}`}. The bundles and their log are in ${directory}`,
      );
      process.exitCode = 1;
      return;
    } finally {
      await cloud.close();
    }
    rmSync(directory, { recursive: true, force: true });
  }
}
