import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^earlyfire$/, replacement: source('./src/index.ts') },
      { find: /^earlyfire\/testing$/, replacement: source('./src/testing/index.ts') },
      { find: /^earlyfire\/reader$/, replacement: source('./src/reader.ts') },
      { find: /^earlyfire\/cdk$/, replacement: source('./infra/index.ts') },
    ],
  },
  test: {
    globalSetup: source('./test/support/scratch.ts'),
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: '100%',
    env: {
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    },
  },
});
