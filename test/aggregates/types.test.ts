import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';

it("aggregates' types are inferred, and gain null only through a new feature", () => {
  const { stdout, status } = spawnSync('npx', ['tsc', '--noEmit'], { cwd: import.meta.dirname, encoding: 'utf8' });
  expect(stdout).toBe('');
  expect(status).toBe(0);
});
