import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Command } from 'commander';
import { rememberBrotli } from './remember-brotli.ts';
import { simulate } from './simulate.ts';

interface Share {
  readonly first: number;
  readonly last: number;
  readonly step: number;
  readonly keepGoing: boolean;
  readonly shuffle: boolean;
}

interface Tally {
  readonly faults: Record<string, number>;
  readonly failures: number;
}

/** Fewer are not worth a thread's warming up. */
const SEEDS_PER_THREAD = 1000;
const PROGRESS_EVERY = 5000;
const YOUNG_GENERATION_MB = 128;

if (isMainThread) await main();
else parentPort?.postMessage(await play(workerData));

async function main(): Promise<void> {
  const { seeds, from, replay, threads, keepGoing, shuffle } = new Command('npm run simulate --')
    .description('Runs the real handlers on an AWS account in memory, with faults, against a reference model.')
    .option('--seeds <count>', 'how many seeds to play', Number, 1000)
    .option('--from <seed>', 'the first seed', Number, 1)
    .option('--threads <count>', 'the most seeds to play at once', Number, availableParallelism())
    .option('--keep-going', 'report every seed that fails, and not only the first', false)
    .option('--shuffle', 'play jobs that have shuffle', false)
    .option('--replay <seed>', 'play one seed, and print every call and fault', Number)
    .parse()
    .opts<{ seeds: number; from: number; threads: number; keepGoing: boolean; shuffle: boolean; replay?: number }>();
  const wrong = [replay ?? from, seeds, threads].find((value) => !Number.isInteger(value) || value < 1);
  if (wrong !== undefined) {
    console.error(`Seeds and threads are whole numbers from 1. Got ${wrong}.`);
    process.exit(2);
  }
  if (replay !== undefined)
    return console.log(`Seed ${replay} passed.`, await simulate({ seed: replay, shuffle }, console.log));

  const [last, step] = [from + seeds - 1, Math.min(threads, Math.ceil(seeds / SEEDS_PER_THREAD))];
  const faults: Record<string, number> = {};
  let failures = 0;
  const playShare = async (_: unknown, index: number): Promise<void> => {
    const share: Share = { first: from + index, last, step, keepGoing, shuffle };
    const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB };
    const worker = new Worker(new URL(import.meta.url), { workerData: share, resourceLimits });
    const [[tally]] = (await Promise.all([once(worker, 'message'), once(worker, 'exit')])) as [[Tally], unknown];
    if (tally.failures > 0 && !keepGoing) process.exit(1);
    failures += tally.failures;
    addTo(faults, tally.faults);
  };
  await Promise.all(Array.from({ length: step }, playShare));
  const total = Object.values(faults).reduce((sum, times) => sum + times, 0);
  const verdict = failures === 0 ? 'passed' : `had ${failures} failures`;
  console.log(`Seeds ${from} to ${last} ${verdict}, with ${total} faults injected:`, faults);
  process.exitCode = failures === 0 ? 0 : 1;
}

async function play({ first, last, step, keepGoing, shuffle }: Share): Promise<Tally> {
  const faults: Record<string, number> = {};
  let failures = 0;
  const forget = rememberBrotli();
  for (let seed = first; seed <= last && (keepGoing || failures === 0); seed += step) {
    forget();
    if (seed % PROGRESS_EVERY === 0) console.error(`At seed ${seed}.`);
    try {
      addTo(faults, await simulate({ seed, shuffle }));
    } catch (error) {
      failures++;
      console.error(`Seed ${seed} failed: ${error instanceof Error ? error.message.split('\n')[0] : error}`);
      if (!keepGoing) console.error(`To see why: npm run simulate -- --replay ${seed}${shuffle ? ' --shuffle' : ''}`);
    }
  }
  return { faults, failures };
}

function addTo(totals: Record<string, number>, counts: Record<string, number>): void {
  for (const [kind, times] of Object.entries(counts)) totals[kind] = (totals[kind] ?? 0) + times;
}
