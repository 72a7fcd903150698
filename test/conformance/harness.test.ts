import { describe, expect, test } from 'vitest';
import { firstDifference } from '../../conformance/compare.ts';
import { generateScenario } from '../../conformance/generate.ts';
import { play } from '../../conformance/play.ts';
import type { Answer, Firing } from '../../conformance/scenario.ts';
import { shrink } from '../../conformance/shrink.ts';
import { recorded, recording } from './recorded.ts';

describe('the comparison', () => {
  const scenario = { ...generateScenario(1, 0), steps: [{ watermark: 1 }, { watermark: 9 }, { watermark: 10 }] };
  const tick: Firing = [1, 'a', 0, 10, 1, 5];
  const end: Firing = [1, 'a', 0, 10, 3, 9];
  const otherKey: Firing = [1, 'b', 0, 10, 4, 9];
  const flink: Answer = { results: [tick, end, otherKey], late: [2] };

  test('lets keys that fire at the same time come in any order', () => {
    expect(firstDifference(scenario, flink, { ...flink, results: [tick, otherKey, end] })).toBeUndefined();
  });

  test.each<[string, Partial<Answer>, number]>([
    ['a missing result', { results: [tick, end] }, 1],
    ['a repeated result', { results: [tick, end, end, otherKey] }, 1],
    ['timers out of order', { results: [otherKey, tick, end] }, 1],
    ['a result a step early', { results: [[0, 'a', 0, 10, 1, 5], end, otherKey] }, 0],
    ['another window', { results: [[1, 'a', 0, 11, 1, 5], end, otherKey] }, 1],
    ['another value', { results: [[1, 'a', 0, 10, 2, 5], end, otherKey] }, 1],
    ['another tick', { results: [[1, 'a', 0, 10, 1, 4], end, otherKey] }, 1],
    ['a missing late record', { late: [] }, 2],
    ['an error', { error: { step: 2, message: 'broken' } }, 2],
  ])('finds %s', (_, change, step) => {
    expect(firstDifference(scenario, flink, { ...flink, ...change })?.step).toBe(step);
  });
});

test('shrinking reduces a late record to a watermark and an element', async () => {
  const [{ scenario }] = recorded.filter(({ scenario, flink }) => scenario.steps.length > 30 && flink.late.length > 0);
  const small = await shrink(scenario, async (candidate) => play(candidate).late.length > 0);
  expect(small.steps).toEqual([{ watermark: expect.any(Number) }, { key: 'a', value: 1, ts: expect.any(Number) }]);
});

test('a seed and an index give the scenario that was recorded under them', () => {
  for (const { index, scenario } of recorded) {
    expect(JSON.stringify(generateScenario(recording.seed, index))).toBe(JSON.stringify(scenario));
  }
});
