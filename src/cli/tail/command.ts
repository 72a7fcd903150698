import type { Command } from 'commander';
import { addTargetOptions } from '../remote/options.ts';
import { exitWith, processTerminal } from '../terminal/terminal.ts';
import type { TailOptions } from './tail.ts';

export function registerTail(program: Command): void {
  const command = program
    .command('tail')
    .description('follow the results of dev or of a deployed job')
    .argument('[key...]', "only the results of this key, or of the array key with these parts (default: every key's)");
  addTargetOptions(command)
    .option('--from-start', 'begin with the results that are there already')
    .action(async (key: string[], options: TailOptions): Promise<void> => {
      const { runTail } = await import('./tail.ts');
      exitWith(await runTail(key, options, processTerminal()));
    });
}
