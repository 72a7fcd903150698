import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { Random } from '../../src/account/random.ts';
import { messageOf } from '../../src/windowing/errors.ts';
import { Cloud } from './cloud.ts';
import { Feeder } from './feeder.ts';
import { expectedFinals, generateLines } from './input.ts';
import { versionOf } from './lambda-node.ts';
import { SOURCE_KINDS, type SourceKind } from './source.ts';

/** One check's run on one kind of source. */
export interface Trial {
  readonly source: SourceKind;
  /** It is kept if the trial fails. */
  readonly directory: string;
  readonly cloud: Cloud;
  readonly feeder: Feeder;
  readonly expected: Map<string, string>;
}

export interface Check {
  readonly script: string;
  readonly description: string;
  readonly generatedLines: number;
  run(trial: Trial): Promise<void>;
}

function wholeNumber(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number.');
}

/** Reads the command line, and runs the check on each kind of source until one fails. */
export async function runCheck(check: Check): Promise<void> {
  const command = new Command(`npm run ${check.script} --`)
    .description(check.description)
    .argument('[file]', 'lines of user, item, category, behaviour and epoch seconds, in order to within ten minutes')
    .option('--seed <n>', 'fixes the data and the kills; how processes interleave is up to the machine', wholeNumber)
    .addOption(new Option('--source <kind>', 'only this kind of source (default: both)').choices(SOURCE_KINDS))
    .parse();
  const { seed = Date.now() % 1_000_000, source: only } = command.opts<{ seed?: number; source?: SourceKind }>();
  const [file] = command.args;
  for (const source of only ? [only] : SOURCE_KINDS) {
    const random = new Random(seed);
    const lines = file ? readFileSync(file, 'utf8').trim().split(/\r?\n/) : generateLines(random, check.generatedLines);
    console.log(`\nseed ${seed}: ${lines.length} events from ${file ?? 'the generator'}, through ${source}`);
    const started = performance.now();
    const directory = mkdtempSync(join(tmpdir(), 'earlyfire-bundles-'));
    const cloud = await Cloud.start(directory, random, source);
    try {
      await check.run({ source, directory, cloud, feeder: new Feeder(cloud, lines), expected: expectedFinals(lines) });
      const seconds = Math.round((performance.now() - started) / 1000);
      console.log(`Passed on Node ${versionOf(cloud.deployment.ingest.node)} in ${seconds} s.`);
    } catch (error) {
      console.error(
        `${messageOf(error)}\nSeed ${seed} failed on ${source}. The bundles and their log are in ${directory}`,
      );
      process.exitCode = 1;
      return;
    } finally {
      await cloud.close();
    }
    rmSync(directory, { recursive: true, force: true });
  }
}
