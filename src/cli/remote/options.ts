import type { Command } from 'commander';
import { DEFAULT_PAGE_PORT } from '../../local/dev/protocol.ts';
import { wholeNumberUpTo } from '../run/command.ts';

/** Which job `send`, `tail`, `get` and `status` talk to. */
export interface TargetOptions {
  readonly stack?: string;
  readonly job?: string;
  readonly profile?: string;
  readonly region?: string;
  readonly port?: number;
}

export const MAX_PORT = 65_535;

export function addTargetOptions(command: Command): Command {
  return command
    .option('--stack <name>', 'the CloudFormation stack of a deployed job (default: earlyfire dev, on this machine)')
    .option('--job <job>', "the job's file or name, or its construct's id, to choose among a stack's jobs")
    .option('--profile <name>', 'with --stack: the AWS profile')
    .option('--region <name>', "with --stack: the stack's region")
    .option(
      '--port <n>',
      `without --stack: dev's page port (default: ${DEFAULT_PAGE_PORT})`,
      wholeNumberUpTo(MAX_PORT),
    );
}
