import { getHeapStatistics } from 'node:v8';
import { afterEach, expect, test, vi } from 'vitest';
import { lambdaHost } from '../../src/aws/host.ts';

afterEach(() => vi.unstubAllEnvs());

test('work gives its value or its error, unless it has to be stopped', () => {
  expect(lambdaHost.within(60_000, () => undefined)).toEqual({ value: undefined });
  expect(() => lambdaHost.within(60_000, () => JSON.parse('{'))).toThrow(SyntaxError);
  const stubborn = () => {
    for (;;) {
      try {
        for (;;);
      } catch {}
    }
  };
  expect(lambdaHost.within(50, stubborn)).toBeUndefined();
});

test("memory is measured against the function's size", () => {
  const { used_heap_size, external_memory } = getHeapStatistics();
  vi.stubEnv('AWS_LAMBDA_FUNCTION_MEMORY_SIZE', String((2 * (used_heap_size + external_memory)) / 2 ** 20));
  expect(lambdaHost.memoryInUse()).toBeCloseTo(0.5, 1);
});
