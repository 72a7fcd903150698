import { defineConfig } from 'vitest/config';
import base from './vitest.base.config.ts';

/** These mock nothing global, so they share their workers, and the CDK and the SDK are loaded once for them all. */
const SHARING = [
  'test/{account,aggregates,conformance,docs,examples,job,jobs,runtime,shuffle,windowing}/*.test.ts',
  'test/aws/{results-table,sources,state-store,telemetry,waker}.test.ts',
  'test/cli/{count-warnings,send,silent-inputs,summary}.test.ts',
  'test/dev/{board,by-window,table}.test.ts',
  'test/infra/{refusals,straddling,window-job}.test.ts',
  'test/input/{aws-files,dates,files,formats,inputs,types,unpack}.test.ts',
  'test/local/stand-ins.test.ts',
  'test/status/state.test.ts',
];

/** These synthesize many stacks, play long traffic, or start servers for each test. `npm run test:slow` runs them. */
const SLOW = [
  'test/cli/lookup.test.ts',
  'test/cost/*.test.ts',
  'test/dev/{dev,reload}.test.ts',
  'test/infra/{examples-stack,shuffle,sources}.test.ts',
  'test/local/{pipeline,shuffle,wake-ups}.test.ts',
  'test/runtime/{alarms,more-seeds,queue-traffic}.test.ts',
  'test/shuffle/stages.test.ts',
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
