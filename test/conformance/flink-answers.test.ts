import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { describeDifference, firstDifference } from '../../conformance/compare.ts';
import { Coverage } from '../../conformance/coverage.ts';
import { COMBINATIONS } from '../../conformance/generate.ts';
import { jobOf, play, playOn } from '../../conformance/play.ts';
import type { Answer, Scenario } from '../../conformance/scenario.ts';
import { createReloadingDriver } from '../support/reloading-driver.ts';
import { recorded, recording } from './recorded.ts';

function expectSame(scenario: Scenario, flink: Answer, ours: Answer) {
  const difference = firstDifference(scenario, flink, ours);
  if (difference) expect.fail(describeDifference(scenario, difference));
}

describe(`the answers of Flink ${recording.flink} for seed ${recording.seed}`, () => {
  test('come from the release that conformance/ builds', () => {
    const project = readFileSync(new URL('../../conformance/pom.xml', import.meta.url), 'utf8');
    expect(project).toContain(`<flink.version>${recording.flink}</flink.version>`);
  });

  test('cover every combination and every hard case', () => {
    const coverage = new Coverage();
    for (const { scenario, flink } of recorded) coverage.add(scenario, flink);
    expect(coverage.combinations.size).toBe(COMBINATIONS.length);
    expect([...coverage.traits].filter(([, scenarios]) => scenarios < 10)).toEqual([['Flink threw', 0]]);
  });

  describe.each(recorded)('$index: $scenario.window.kind, $scenario.trigger.kind', ({ scenario, flink }) => {
    test('in process', () => {
      expectSame(scenario, flink, play(scenario));
    });

    test('stored and reloaded between steps, leaving no state or timer', () => {
      const driver = createReloadingDriver(jobOf(scenario), { now: scenario.now, watermarks: 'manual' });
      expectSame(scenario, flink, playOn(driver, scenario.steps));
      // A script's last steps close every time window. Only the end of input closes a global one.
      if (scenario.window.kind === 'global') driver.end();
      expect(driver.leftovers()).toEqual({ cells: 0, timers: 0 });
    });
  });
});
