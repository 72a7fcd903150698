import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { startVitest } from 'vitest/node';
import { CACHE, instrument, type Mutant, ROOT } from './instrument.ts';

/** Runs the test files that match `filters` on instrumented code. Gives, by mutant, the first test that it fails. */
export async function noticeByTests(mutants: readonly Mutant[], filters: string[]): Promise<Map<Mutant, string>> {
  const noticed = `${CACHE}/noticed-${process.pid}.txt`;
  writeFileSync(noticed, '');
  const plugin = {
    name: 'mutants',
    enforce: 'pre' as const,
    transform: (source: string, path: string): string => instrument(path, source, mutants),
  };
  const options = {
    root: ROOT,
    config: `${ROOT}vitest.base.config.ts`,
    include: ['test/**/*.test.ts'],
    watch: false,
    runner: `${ROOT}simulation/mutants/test-runner.ts`,
    env: { EARLYFIRE_NOTICED: noticed },
    exclude: ['**/simulation.test.ts'],
    testTimeout: 15_000,
    // A mutant may leave a promise rejected after its test has failed.
    dangerouslyIgnoreUnhandledErrors: true,
    silent: true,
    reporters: ['dot'],
  };
  await (await startVitest('test', filters, options, { plugins: [plugin] })).close();
  const lines = readFileSync(noticed, 'utf8').split('\n').filter(Boolean);
  rmSync(noticed);
  return new Map(lines.map((line) => [mutants[Number.parseInt(line, 10)] as Mutant, line.replace(/^\d+ /, '')]));
}
