import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { build, type Plugin } from 'esbuild';
import { CACHE, instrument, type Mutant, ROOT } from './instrument.ts';
import type { Outcome, Request } from './player.ts';

/** A seed takes well under a second. This is the processor's time, so that a busy machine shows no false hang. */
const HANG_MS = 10_000;
const LONGEST_WAIT_MS = 120_000;
const LIMITS = { maxYoungGenerationSizeMb: 128, maxOldGenerationSizeMb: 1024 };

/** Plays seeds on one build that holds all the mutants, in a thread that stays warm and is replaced if it hangs. */
export class Seeds {
  readonly #bundle: string;
  #worker: Worker | undefined;

  private constructor(bundle: string) {
    this.#bundle = bundle;
  }

  static async build(name: string, mutants: readonly Mutant[]): Promise<Seeds> {
    const outfile = `${CACHE}/${name}.mjs`;
    const plugin: Plugin = {
      name: 'mutants',
      setup: (builder) =>
        builder.onLoad({ filter: /\.ts$/ }, ({ path }) => ({
          contents: instrument(path, readFileSync(path, 'utf8'), mutants),
          loader: 'ts',
        })),
    };
    await build({
      entryPoints: [`${ROOT}simulation/mutants/player.ts`],
      inject: [`${ROOT}simulation/mutants/install.ts`],
      outfile,
      bundle: true,
      platform: 'node',
      format: 'esm',
      packages: 'external',
      plugins: [plugin],
    });
    return new Seeds(outfile);
  }

  async play(request: Request): Promise<Outcome> {
    this.#worker ??= new Worker(this.#bundle, { resourceLimits: LIMITS, execArgv: [] });
    this.#worker.postMessage(request);
    const [hang, before, startedAt] = [new AbortController(), process.cpuUsage(), Date.now()];
    const watch = setInterval((): void => {
      if (process.cpuUsage(before).user > HANG_MS * 1000 || Date.now() > startedAt + LONGEST_WAIT_MS) hang.abort();
    }, 500);
    try {
      return (await once(this.#worker, 'message', { signal: hang.signal }))[0];
    } catch (error) {
      await this.close();
      return { failure: (error as Error).name === 'AbortError' ? 'it hangs' : String(error), touched: [] };
    } finally {
      clearInterval(watch);
    }
  }

  /** The first of `seeds` that fails with the mutant and passes without it, and why. */
  async notice(mutant: number, seeds: Iterable<number>, shuffle = false): Promise<string | undefined> {
    for (const seed of seeds) {
      const { failure } = await this.play({ seed, shuffle, mutant });
      if (failure === undefined) continue;
      const { failure: anyway } = await this.play({ seed, shuffle, mutant: undefined });
      if (anyway === undefined) return `seed ${seed}: ${failure.slice(0, 100)}`;
      console.error(`Seed ${seed} fails with no mutant: ${anyway}`);
    }
    return undefined;
  }

  async close(): Promise<void> {
    await this.#worker?.terminate();
    this.#worker = undefined;
  }
}
