import { availableParallelism, cpus } from 'node:os';
import { Argument, Command, Option } from 'commander';
import { wholeNumberFrom } from '../conformance/options.ts';
import { messageOf } from '../src/windowing/errors.ts';
import { bundles } from './bundles.ts';
import { benchFlink, type FlinkOptions, PEER_NAMES } from './flink/index.ts';
import { WORKLOAD_NAMES } from './flink/workloads.ts';
import { bill, calls, millionIds, millionWindows, scaling, slides, writeUnits } from './handlers/parts.ts';
import { shards, sweep } from './handlers/shard-parts.ts';
import { shuffleBill, shuffleDelay, shuffleHotKey, shuffleShards, shuffleWindows } from './handlers/shuffle-parts.ts';
import { ingestCpu } from './ingest/index.ts';
import { MISSED } from './report.ts';

/** One part's figures, as Markdown. */
interface Part {
  readonly description: string;
  run(options: PartOptions): Promise<string>;
}

type PartOptions = FlinkOptions & { readonly data?: string };

const PARTS = {
  units: { description: 'Write units per 1,000 events', run: writeUnits },
  calls: { description: 'Calls of a warm batch, and Scheduler calls', run: calls },
  windows: { description: 'A million open key-windows', run: millionWindows },
  distinct: { description: 'A million distinct ids in one window', run: millionIds },
  scaling: { description: 'Ten times the events, and the keys', run: scaling },
  slides: { description: 'Stored bytes as the slide shrinks', run: slides },
  shards: { description: 'Shards that one job sustains', run: shards },
  bill: { description: 'The monthly bill of area-sales, with 100 keys and two shards', run: bill },
  bundles: { description: 'Bundle size and load time', run: bundles },
  ingest: { description: "The ingest function's CPU time for a warm batch of 5,000 JSON records", run: ingestCpu },
  flink: { description: 'Beside Apache Flink (needs Maven and Java) and DuckDB', run: benchFlink },
  sweep: { description: 'Shards again, with each setting varied (slow: runs only when named)', run: sweep },
  'shuffle-bill': { description: 'The monthly bill of 90,000 keys, with shuffle and without', run: shuffleBill },
  'shuffle-delay': { description: 'The delay that shuffle adds', run: shuffleDelay },
  'shuffle-shards': { description: '200 shards and a million keys, with shuffle', run: shuffleShards },
  'shuffle-hot-key': { description: 'What one key can take, with shuffle', run: shuffleHotKey },
  'shuffle-windows': { description: "One writer's share of 20 million key-windows", run: shuffleWindows },
} satisfies Record<string, Part>;

type PartName = keyof typeof PARTS;

const names = Object.keys(PARTS) as PartName[];
const command = new Command('npm run bench --')
  .description('Prints each figure beside its target. Ends with 1 if a target is missed, or 2 if a part cannot run.')
  .addArgument(
    new Argument(
      '[parts...]',
      'run only these; shuffle is all five of its parts, which are slow and run only when named',
    ).choices([...names, 'shuffle']),
  )
  .option('--events <count>', 'for flink: events in each file', wholeNumberFrom(1), 5_000_000)
  .option('--runs <count>', 'for flink: measured runs of each workload', wholeNumberFrom(1), 5)
  .addOption(new Option('--workload <names...>', 'for flink: run only these workloads').choices(WORKLOAD_NAMES))
  .addOption(
    new Option('--peer <names...>', 'for flink: compare only with these; duckdb needs no Java').choices(PEER_NAMES),
  )
  .option('--data <file>', 'for units: CSV of user, item, category, behaviour and epoch seconds, in time order')
  .addHelpText(
    'after',
    `\nParts:\n${names.map((name): string => `  ${name.padEnd(17)}${PARTS[name].description}`).join('\n')}`,
  )
  .parse();
const ofShuffle = names.filter((name): boolean => name.startsWith('shuffle-'));
const chosen =
  command.args.length > 0
    ? command.args.flatMap((name): PartName[] => (name === 'shuffle' ? ofShuffle : [name as PartName]))
    : names.filter((name): boolean => name !== 'sweep' && !ofShuffle.includes(name));
const missed: PartName[] = [];
const failed: PartName[] = [];

console.log(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}.`);
for (const name of chosen) {
  const part: Part = PARTS[name];
  const started = performance.now();
  console.log(`\n## ${part.description}\n`);
  try {
    const report = await part.run(command.opts<PartOptions>());
    if (report.includes(MISSED)) missed.push(name);
    console.log(report);
  } catch (error) {
    failed.push(name);
    console.log(`This part could not run: ${messageOf(error)}`);
  }
  console.error(`\n(${name} took ${Math.round((performance.now() - started) / 1000)} s)`);
}
if (missed.length > 0) console.log(`\nTargets were missed in: ${missed.join(', ')}.`);
if (failed.length > 0) console.log(`\nThese parts could not run: ${failed.join(', ')}.`);
process.exitCode = failed.length > 0 ? 2 : Math.min(missed.length, 1);
