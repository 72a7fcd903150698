import { defineConfig } from 'vitest/config';
import base from './vitest.base.config.ts';

/** These mock nothing global, so they share their workers, and the CDK and the SDK are loaded once for them all. */
const SHARING = [
  'test/{account,aggregates,conformance,job,runtime,shuffle,windowing}/*.test.ts',
  'test/infra/{refusals,window-job}.test.ts',
  'test/status/state.test.ts',
  'test/dev/{board,by-window}.test.ts',
  'test/input/{aws-files,dates,files,formats,inputs,unpack}.test.ts',
];

/** These synthesize many stacks, or play days of traffic. `npm run test:slow` runs them. */
const SLOW = [
  'test/infra/{examples-stack,shuffle,sources}.test.ts',
  'test/cost/{bill,command}.test.ts',
  'test/runtime/alarms.test.ts',
  'test/status/causes.test.ts',
];

const project = (name: string, test: object): object => ({ ...base, test: { ...base.test, name, ...test } });

export default defineConfig({
  test: {
    globalSetup: base.test?.globalSetup,
    maxWorkers: base.test?.maxWorkers,
    projects: [
      project('shared', { include: SHARING, exclude: SLOW, isolate: false }),
      project('isolated', { include: ['test/**/*.test.ts'], exclude: [...SHARING, ...SLOW] }),
      project('slow', { include: SLOW }),
    ],
  },
});
