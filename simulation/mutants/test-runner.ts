import { setMaxListeners } from 'node:events';
import { appendFileSync, readFileSync } from 'node:fs';
import { type RunnerTestCase, type RunnerTestSuite, TestRunner } from 'vitest';
import { MutantSwitch } from './switch.ts';

/** One line for each mutant that is settled: its number, a space, and what noticed it. */
const NOTICED = process.env.EARLYFIRE_NOTICED as string;
/** A slower test would have to be repeated too often, and is left out. That can only lower the figure. */
const SLOWEST_MS = 1500;

const mutantSwitch = MutantSwitch.install();

/** Runs each test once as it is, and then again with each mutant that it touched and that nothing has noticed yet. */
export default class MutantRunner extends TestRunner {
  async runTask(test: RunnerTestCase): Promise<void> {
    setMaxListeners(0, test.context.signal);
    const before = process.cpuUsage();
    mutantSwitch.select(undefined);
    await TestRunner.getTestFn(test)();
    if (process.cpuUsage(before).user / 1000 > SLOWEST_MS) return;
    const settled = readFileSync(NOTICED, 'utf8')
      .split('\n')
      .map((line) => Number.parseInt(line, 10));
    for (const mutant of [...mutantSwitch.touched].filter((touched) => !settled.includes(touched))) {
      if (await passes(test, mutant)) continue;
      // A test that cannot be repeated proves nothing by failing.
      if (!(await passes(test, undefined))) return;
      appendFileSync(NOTICED, `${mutant} ${test.file.name}: ${test.name.replace(/\s+/g, ' ')}\n`);
    }
  }
}

async function passes(test: RunnerTestCase, mutant: number | undefined): Promise<boolean> {
  const suites: RunnerTestSuite[] = [];
  for (let suite = test.suite; suite !== undefined; suite = suite.suite) suites.unshift(suite);
  suites.unshift(test.file);
  for (const kind of ['afterEach', 'beforeEach'] as const) {
    for (const suite of suites)
      for (const hook of TestRunner.getSuiteHooks(suite)[kind]) await hook(test.context, suite);
  }
  mutantSwitch.select(mutant, 2 * SLOWEST_MS);
  try {
    await TestRunner.getTestFn(test)();
    return true;
  } catch {
    return false;
  } finally {
    mutantSwitch.select(undefined);
  }
}
