import type { Command } from 'commander';
import { addTargetOptions } from '../remote/options.ts';
import { wholeNumberUpTo } from '../run/command.ts';
import { exitWith, processTerminal } from '../terminal/terminal.ts';
import type { GetOptions } from './get.ts';

const MAX_LIMIT = 1_000_000;

export function registerGet(program: Command): void {
  const command = program
    .command('get')
    .description("read a key's newest windows, or every key in one window, from dev or a deployed job")
    .argument('[key...]', 'the key, or each part of an array key; leave it out for a job without keys');
  addTargetOptions(command)
    .option('--final', 'only windows whose time is over: by default, the newest one')
    .option('--limit <n>', 'how many windows (default: 10, or 1 with --final)', wholeNumberUpTo(MAX_LIMIT))
    .option('--from <time>', 'only windows that start at or after this date, or epoch milliseconds')
    .option('--to <time>', 'only windows that start before it')
    .option('--all', 'every key, in the window that ends next; a deployed job needs resultsByWindow')
    .option('--at <time>', 'with --all: the time to look from (default: now)')
    .action(async (key: string[], options: GetOptions): Promise<void> => {
      const { runGet } = await import('./get.ts');
      exitWith(await runGet(key, options, processTerminal()));
    });
}
