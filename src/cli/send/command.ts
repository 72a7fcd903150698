import { type Command, InvalidArgumentError, Option } from 'commander';
import { addTargetOptions } from '../remote/options.ts';
import { wholeNumberUpTo } from '../run/command.ts';
import { exitWith, processTerminal } from '../terminal/terminal.ts';
import type { SendOptions } from './send.ts';

/** Kinesis's limit for one call. */
const MAX_BATCH_SIZE = 500;

function positiveNumber(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('Give a number above zero, such as 0.5 or 60.');
}

export function addReplayOptions(command: Command): Command {
  const speed = new Option('--speed <factor>', "follow the events' own times, this many times as fast");
  return command
    .option('--rate <n>', 'send this many records a second', positiveNumber)
    .addOption(speed.argParser(positiveNumber).conflicts('rate'))
    .option('--encoding <name>', "the file's encoding, such as windows-1252 (default: UTF-8 or UTF-16)");
}

export function registerSend(program: Command): void {
  const command = program
    .command('send')
    .description("push the records of files, or of rejects files, into dev or a deployed job's stream or queue")
    .argument('[files...]', 'files or folders of CSV, JSON, text or rejects, gzipped or not (default: standard input)');
  addReplayOptions(addTargetOptions(command))
    .option('--batch-size <n>', 'the most records in a call; 1 keeps strict order', wholeNumberUpTo(MAX_BATCH_SIZE))
    .action(async (files: string[], options: SendOptions): Promise<void> => {
      const { runSend } = await import('./send.ts');
      exitWith(await runSend(files, options, processTerminal()));
    });
}
