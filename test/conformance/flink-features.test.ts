import { describe, expect, test } from 'vitest';
import { describeDifference, firstDifference } from '../../conformance/compare.ts';
import { Coverage } from '../../conformance/coverage.ts';
import { jobOf, play, playOn } from '../../conformance/play.ts';
import type { Answer, Scenario } from '../../conformance/scenario.ts';
import { shrink } from '../../conformance/shrink.ts';
import { SUITES } from '../../conformance/suites.ts';
import { createReloadingDriver } from '../support/reloading-driver.ts';
import { featureRecording, recordedFeatures, recording } from './recorded.ts';

function expectSame(scenario: Scenario, flink: Answer, ours: Answer) {
  const difference = firstDifference(scenario, flink, ours);
  if (difference) expect.fail(describeDifference(scenario, difference));
}

const HARD_CASES = {
  'evictors-and-gaps': [
    ...['count', 'time', 'delta'].flatMap((kind) =>
      ['before', 'after'].map((when) => `Flink evicted by ${kind} ${when} a firing`),
    ),
    'Flink evicted a whole window before a firing',
    'Flink evicted a whole window after a firing',
    'dynamic gap',
    'Flink joined two sessions',
    'Flink joined three or more sessions',
  ],
  processes: [
    'Flink ran an event-time timer',
    'Flink ran a processing-time timer',
    'Flink deleted a pending timer',
    'Flink set a timer twice',
    'Flink set a timer from a timer',
    'Flink set a timer no later than the one running',
    'Flink set a timer that was already due',
    'Flink processed an element behind the watermark',
  ],
  stages: [
    ...['tumbling', 'sliding', 'session', 'the same'].map((kind) => `second window: ${kind}`),
    'Flink dropped a result between the stages',
    'Flink passed on an early result',
  ],
};

test('both recordings come from one release of Flink', () => {
  expect(featureRecording.flink).toBe(recording.flink);
});

describe.each(Object.entries(HARD_CASES))(`Flink's answers for %s (seed ${featureRecording.seed})`, (name, cases) => {
  const recorded = recordedFeatures.filter(({ suite }) => suite === name);

  test('cover the hard cases', () => {
    const coverage = new Coverage();
    for (const { scenario, flink } of recorded) coverage.add(scenario, flink);
    expect([...cases, 'Flink fired at the end of input'].filter((trait) => !coverage.traits.get(trait))).toEqual([]);
    expect(coverage.traits.get('Flink threw')).toBe(0);
  });

  test('are for the scenarios that the seed gives', () => {
    for (const { index, scenario } of recorded) {
      expect(JSON.stringify(SUITES[name](featureRecording.seed, index))).toBe(JSON.stringify(scenario));
    }
  });

  test.each(recorded)('$index, in process and again stored between steps, leaving nothing', ({ scenario, flink }) => {
    expectSame(scenario, flink, play(scenario));
    const driver = createReloadingDriver(jobOf(scenario), { now: scenario.now });
    expectSame(scenario, flink, playOn(driver, scenario.steps));
    if ('process' in scenario || scenario.window.kind === 'global') driver.end();
    expect(driver.leftovers()).toEqual({ cells: 0, timers: 0 });
  });
});

test.each(['count', 'time', 'delta'])('the recorded answers would show a %s evictor that is off by one', (kind) => {
  const showing = recordedFeatures.filter(({ scenario, flink }) => {
    if (scenario.evictor?.kind !== kind) return false;
    const evictor = { ...scenario.evictor, limit: scenario.evictor.limit + 1 };
    return firstDifference(scenario, flink, play({ ...scenario, evictor })) !== undefined;
  });
  expect(new Set(showing.map(({ scenario }) => scenario.evictor.after))).toEqual(new Set([false, true]));
});

test("an event that proposes exactly a merged session's bounds joins it, where Flink loses the session", () => {
  const { results } = play({
    window: { kind: 'session', time: 'event', gap: 9, dynamic: true },
    trigger: { kind: 'default', purging: false },
    allowedLateness: 0,
    aggregate: 'sum',
    now: 0,
    steps: [...[1, 9, 9].map((gap, index) => ({ key: 'a', value: 2 ** index, ts: 0, gap })), { watermark: 8 }],
  });
  expect(results).toEqual([[3, 'a', 0, 9, 7, 8]]);
});

test('shrinking leaves a process only the statements that matter', async () => {
  const firesTimer = (answer: Answer) => answer.results.some((firing) => String(firing[4]).startsWith('onEventTime'));
  const { scenario } = recordedFeatures.find(({ flink }) => firesTimer(flink));
  const small = await shrink(scenario, async (candidate) => firesTimer(play(candidate)));
  expect(Object.values(small.process).map((actions) => actions.length)).toEqual([1, 1, 0]);
});

test("a process's results must be in each key's order, even where its timers go back in time", () => {
  const { scenario } = recordedFeatures.find((each) => JSON.stringify(each.scenario).includes('"credit"'));
  const answer = (...firings) => ({ results: firings.map(([key, time]) => [0, key, null, null, '', time]), late: [] });
  const flink = answer(['a', 5], ['a', 3], ['b', 5]);
  expect(firstDifference(scenario, flink, answer(['b', 5], ['a', 5], ['a', 3]))).toBeUndefined();
  expect(firstDifference(scenario, flink, answer(['a', 3], ['a', 5], ['b', 5]))).toBeDefined();
});
