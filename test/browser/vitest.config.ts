import { defineConfig } from 'vitest/config';
import base from '../../vitest.base.config.ts';

export default defineConfig({
  ...base,
  test: { ...base.test, include: ['test/browser/*.browser.ts'], expect: { poll: { timeout: 30_000, interval: 100 } } },
});
