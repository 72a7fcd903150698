import { Command } from 'commander';
import { simulate } from './simulate.ts';

const { seeds, from, replay, keepGoing } = new Command('npm run simulate --')
  .description('Runs the real handlers on an AWS account in memory, with faults, against a reference model.')
  .option('--seeds <count>', 'how many seeds to play', Number, 1000)
  .option('--from <seed>', 'the first seed', Number, 1)
  .option('--replay <seed>', 'play one seed, and print every call and fault', Number)
  .option('--keep-going', 'report every seed that fails, and not only the first')
  .parse()
  .opts<{ seeds: number; from: number; replay?: number; keepGoing?: true }>();

const [first, count] = replay === undefined ? [from, seeds] : [replay, 1];
if (!Number.isInteger(first) || !Number.isInteger(count) || count < 1) {
  console.error(`Seeds are whole numbers, and at least one is played. Got ${count} from ${first}.`);
  process.exit(2);
}

let failed = 0;
const faults: Record<string, number> = {};
for (let seed = first; seed < first + count; seed++) {
  try {
    const injected = await simulate(seed, replay === undefined ? undefined : console.log);
    for (const [kind, times] of Object.entries(injected)) faults[kind] = (faults[kind] ?? 0) + times;
  } catch (error) {
    console.error(`Seed ${seed} failed: ${error instanceof Error ? error.message.split('\n')[0] : error}`);
    failed++;
    if (keepGoing) continue;
    console.error(replay === undefined ? `To see why: npm run simulate -- --replay ${seed}` : error);
    process.exit(1);
  }
}
const total = Object.values(faults).reduce((sum, times) => sum + times, 0);
const verdict = failed === 0 ? 'passed' : `had ${failed} failures`;
console.log(`Seeds ${first} to ${first + count - 1} ${verdict}, with ${total} faults injected:`, faults);
process.exitCode = failed === 0 ? 0 : 1;
