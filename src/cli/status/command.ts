import type { Command } from 'commander';
import { addTargetOptions } from '../remote/options.ts';
import { exitWith, processTerminal } from '../terminal/terminal.ts';
import type { StatusOptions } from './status.ts';

export function registerStatus(program: Command): void {
  const command = program
    .command('status')
    .description('say whether dev or a deployed job is healthy, and if not, why; exits 1 if it needs attention');
  addTargetOptions(command)
    .option('--key <key...>', "also this key's open windows and timers; give an array key's parts one by one")
    .option('--json', 'print one JSON object')
    .action(async (options: StatusOptions): Promise<void> => {
      const { runStatus } = await import('./status.ts');
      exitWith(await runStatus(options, processTerminal()));
    });
}
