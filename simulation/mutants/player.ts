import { parentPort } from 'node:worker_threads';
import type { Seed } from '../scenario/scenario.ts';
import { simulate } from '../simulate.ts';
import { MutantSwitch } from './switch.ts';

/* The thread in which `Seeds` plays the instrumented code. */

export interface Request extends Seed {
  readonly mutant: number | undefined;
}

export interface Outcome {
  readonly failure: string | undefined;
  readonly touched: readonly number[];
}

const mutantSwitch = MutantSwitch.install();

parentPort?.on('message', async ({ mutant, ...seed }: Request): Promise<void> => {
  mutantSwitch.select(mutant);
  const failure = await simulate(seed).then(
    (): undefined => undefined,
    (error: unknown) => String(error instanceof Error ? error.message : error).split('\n')[0],
  );
  parentPort?.postMessage({ failure, touched: [...mutantSwitch.touched] } satisfies Outcome);
});
