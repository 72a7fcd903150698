import { readFileSync } from 'node:fs';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, test } from 'vitest';
import { jobOf, playOn } from '../../conformance/play.ts';
import type { Element, Scenario } from '../../conformance/scenario.ts';
import { createReloadingDriver } from '../support/reloading-driver.ts';

interface OperatorCase extends Omit<Scenario, 'aggregate' | 'now'> {
  name: string;
  expected: { afterStep: number; key: string; value: number; start: number | null; end: number | null }[];
  late: Element[];
}

// Transcribed from Apache Flink's own tests: fixtures/README.md has the credit.
const cases: OperatorCase[] = JSON.parse(
  readFileSync(new URL('fixtures/flink-operator-cases.json', import.meta.url), 'utf8'),
);

const unordered = (rows: unknown[][]) => rows.map((row) => JSON.stringify(row)).sort();

describe.each(cases)("Flink's operator test $name", ({ expected, late, ...script }) => {
  const scenario: Scenario = { ...script, aggregate: 'sum', now: 0 };
  const options = { now: 0, watermarks: 'manual' } as const;

  test.each([
    ['in process', createTestDriver],
    ['stored and reloaded between steps', createReloadingDriver],
  ])('%s', (_, createDriver) => {
    const answer = playOn(createDriver(jobOf(scenario), options), scenario.steps);
    expect(answer.error).toBeUndefined();
    expect(unordered(answer.results.map((firing) => firing.slice(0, 5)))).toEqual(
      unordered(expected.map(({ afterStep, key, start, end, value }) => [afterStep, key, start, end, value])),
    );
    expect(answer.late.map((step) => scenario.steps[step])).toEqual(late);
  });

  test('leaves no state or timer at the end of input', () => {
    const driver = createReloadingDriver(jobOf(scenario), options);
    const opened = scenario.steps.findIndex((step) => 'key' in step) + 1;
    playOn(driver, scenario.steps.slice(0, opened));
    expect(driver.leftovers().cells).toBeGreaterThan(0);
    playOn(driver, scenario.steps.slice(opened));
    driver.end();
    expect(driver.leftovers()).toEqual({ cells: 0, timers: 0 });
  });
});
