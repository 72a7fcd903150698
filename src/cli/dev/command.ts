import { Console } from 'node:console';
import { type Command, InvalidArgumentError } from 'commander';
import { DEFAULT_PAGE_PORT } from '../../local/dev/protocol.ts';
import { MAX_PORT } from '../remote/options.ts';
import { wholeNumberUpTo } from '../run/command.ts';
import { addReplayOptions } from '../send/command.ts';
import { exitWith, processTerminal } from '../terminal/terminal.ts';
import type { DevCommandOptions } from './dev.ts';

const MAX_SHARDS = 500;

function portOrZero(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= MAX_PORT) return Number(text);
  throw new InvalidArgumentError(`Give a port from 1 to ${MAX_PORT}, or 0 for any free one.`);
}

export function registerDev(program: Command): void {
  const command = program
    .command('dev')
    .description('keep a job running on this machine, with a live page and a Kinesis endpoint, and reload it on save')
    .argument('<job>', 'a .ts, .js or .mjs file whose default export is the job')
    .argument('[files...]', 'files or folders to send once it is running, or - for standard input')
    .option('--port <n>', "the page's port", portOrZero, DEFAULT_PAGE_PORT)
    .option('--kinesis-port <n>', "the Kinesis endpoint's port (default: the one after the page's)", portOrZero)
    .option('--shards <n>', 'shards in the stream (default: 1)', wholeNumberUpTo(MAX_SHARDS))
    .option('--open', 'open the page in a browser');
  addReplayOptions(command).action(async (job: string, files: string[], options: DevCommandOptions): Promise<void> => {
    const { runDev } = await import('./dev.ts');
    globalThis.console = new Console(process.stderr);
    exitWith(await runDev(job, files, options, processTerminal()));
  });
}
