#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { registerCost } from './cost/command.ts';
import { registerDev } from './dev/command.ts';
import { registerGet } from './get/command.ts';
import { registerInit } from './init/command.ts';
import { findOwnPackage } from './init/dependency.ts';
import { registerRun } from './run/command.ts';
import { registerSend } from './send/command.ts';
import { registerStatus } from './status/command.ts';
import { registerTail } from './tail/command.ts';
import { describeError, EXIT_WRONG_CALL } from './terminal/terminal.ts';

// Commands inherit these settings when they are registered. Each imports its heavy modules only when it runs.
const program = new Command('earlyfire')
  .description("Apache Flink's windows and triggers without the cluster")
  .version(String(findOwnPackage().manifest.version))
  .showHelpAfterError('Add --help to see the usage.')
  .exitOverride();

registerRun(program);
registerDev(program);
registerSend(program);
registerTail(program);
registerGet(program);
registerStatus(program);
registerCost(program);
registerInit(program);

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) process.stderr.write(`earlyfire: ${describeError(error)}\n`);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : EXIT_WRONG_CALL;
}
