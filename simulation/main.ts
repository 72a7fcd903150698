import { Command } from 'commander';
import { simulate } from './simulate.ts';

const { seeds, from, replay } = new Command('npm run simulate --')
  .description('Runs the real handlers on an AWS account in memory, with faults, against a reference model.')
  .option('--seeds <count>', 'how many seeds to play', Number, 1000)
  .option('--from <seed>', 'the first seed', Number, 1)
  .option('--replay <seed>', 'play one seed, and print every call and fault', Number)
  .parse()
  .opts<{ seeds: number; from: number; replay?: number }>();

const [first, count] = replay === undefined ? [from, seeds] : [replay, 1];
if (!Number.isInteger(first) || !Number.isInteger(count) || count < 1) {
  console.error(`Seeds are whole numbers, and at least one is played. Got ${count} from ${first}.`);
  process.exit(2);
}

const faults: Record<string, number> = {};
for (let seed = first; seed < first + count; seed++) {
  try {
    const injected = await simulate(seed, replay === undefined ? undefined : console.log);
    for (const [kind, times] of Object.entries(injected)) faults[kind] = (faults[kind] ?? 0) + times;
  } catch (error) {
    console.error(`Seed ${seed} failed: ${error instanceof Error ? error.message.split('\n')[0] : error}`);
    console.error(replay === undefined ? `To see why: npm run simulate -- --replay ${seed}` : error);
    process.exit(1);
  }
}
console.log(`Seeds ${first} to ${first + count - 1} passed. Faults injected:`, faults);
