import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';

it('types flow from the input to the last stage, and catch what they should', () => {
  const project = join(import.meta.dirname, 'types');
  const { stdout, status } = spawnSync('npx', ['tsc', '--noEmit', '-p', project], { encoding: 'utf8' });
  expect(stdout).toBe('');
  expect(status).toBe(0);
});
