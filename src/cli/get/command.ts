import type { Command } from 'commander';
import { addTargetOptions, exitWith } from '../remote/options.ts';
import { wholeNumberUpTo } from '../run/command.ts';
import { processTerminal } from '../terminal/terminal.ts';
import type { GetOptions } from './get.ts';

const DEFAULT_LIMIT = 10;
const MAX_LIMIT = 1_000_000;

export function registerGet(program: Command): void {
  const command = program
    .command('get')
    .description("read the latest result of each of a key's newest windows, from dev or a deployed job")
    .argument('[key]', 'leave it out for a job without keys');
  addTargetOptions(command)
    .option('--limit <n>', 'how many windows', wholeNumberUpTo(MAX_LIMIT), DEFAULT_LIMIT)
    .option('--from <time>', 'only windows that start at or after this date, or epoch milliseconds')
    .option('--to <time>', 'only windows that start before it')
    .action(async (key: string | undefined, options: GetOptions): Promise<void> => {
      const { runGet } = await import('./get.ts');
      exitWith(await runGet(key, options, processTerminal()));
    });
}
