import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import type { Measurements } from './worker.ts';

type Measure = <Name extends keyof Measurements>(
  name: Name,
  ...args: Parameters<Measurements[Name]>
) => Promise<Awaited<ReturnType<Measurements[Name]>>>;

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));
const WORKER = pathOf('../out/handlers-worker.mjs');

let built: Promise<unknown> | undefined;

/** Runs each measurement in a new process, bundled as the functions are: tsx would slow every closure down. */
export function measurer(heapMb: number, flags: readonly string[] = []): Measure {
  return async (name, ...args): Promise<never> => {
    built ??= build({
      entryPoints: [pathOf('worker.ts')],
      outfile: WORKER,
      bundle: true,
      platform: 'node',
      format: 'esm',
      packages: 'external',
      alias: { earlyfire: pathOf('../../src/index.ts') },
    });
    await built;
    const execArgv = ['--expose-gc', `--max-old-space-size=${heapMb}`, ...flags];
    const child = fork(WORKER, { execArgv, serialization: 'advanced' });
    child.send([name, args]);
    return new Promise((resolve, reject): void => {
      child.once('message', (answer): void => resolve(answer as never));
      child.once('close', (status, signal): void => reject(new Error(`${name} ended with ${signal ?? status}.`)));
    });
  };
}
