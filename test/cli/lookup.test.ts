import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { WindowJob } from 'earlyfire/cdk';
import { afterAll, expect, test } from 'vitest';
import { loadJob } from '../../src/cli/load-job.ts';
import { newStack } from '../infra/synthesize.ts';

const scratch = mkdtempSync(join(tmpdir(), 'earlyfire-lookup-'));
afterAll(() => rmSync(scratch, { recursive: true }));

function project(code: string) {
  const folder = mkdtempSync(join(scratch, "a user's #1 "));
  const files = {
    'jobs/job.ts': `import { readFileSync } from 'node:fs'; import * as e from 'earlyfire'; ${code}
      export default e.defineJob({ name: 'n', key: () => found(), window: e.tumbling('1m'), aggregate: e.count() });`,
    'jobs/areas.csv': 'area,manager\nnorth,imported\n',
    'jobs/areas.json': '{"north":"json"}',
    'jobs/later.txt': 'later',
    'jobs/unused.txt': '',
    'jobs/.env': 'SECRET=1',
    'data/1.txt': 'computed',
  };
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return { folder, entry: join(folder, 'jobs/job.ts') };
}

function synthesize(entry: string) {
  const stack = newStack();
  new WindowJob(stack, 'Job', { entry, source: new Stream(stack, 'Events') });
  const { outdir } = stack.node.root;
  return readdirSync(outdir).map((name) => join(outdir, name));
}

test('a lookup table is the same in run and in both bundles, whether it is imported or read', async () => {
  const { folder, entry } = project(`import csvText from './areas.csv'; import names from './areas.json';
    const [{ manager }] = e.parseCsv(csvText, { area: 'string', manager: 'string' });
    const computed = readFileSync(__dirname + '/../data/' + 1 + '.txt', 'utf8');
    const found = () => [manager, names.north, computed, readFileSync(new URL('./later.txt', import.meta.url), 'utf8')].join();
    globalThis.found = found;`);
  const expected = 'imported,json,computed,later';
  const madeOf: string[] = [];
  expect((await loadJob(entry, (path) => madeOf.push(path))).key({})).toBe(expected);
  expect(madeOf).toEqual(
    expect.arrayContaining(['areas.csv', 'later.txt'].map((name) => expect.stringContaining(name))),
  );

  const bundles = synthesize(entry);
  rmSync(folder, { recursive: true });
  expect(bundles).toHaveLength(2);
  for (const bundle of bundles) {
    const shipped = readdirSync(join(bundle, 'files'), { recursive: true }).sort();
    expect(shipped).toEqual(['data', 'data/1.txt', 'jobs', 'jobs/job.ts', 'jobs/later.txt']);
    const script = "await import('./index.mjs'); process.stdout.write(found());";
    expect(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: bundle }).toString()).toBe(
      expected,
    );
  }
});

test.each([
  ["'jobs/areas.csv'", /Lambda has none of the project's folders.*new URL\('.\/areas.csv', import.meta.url\)/],
  ["new URL('./none.csv', import.meta.url)", /#1 \w+\/jobs\/none.csv, and there is no such file/],
  ["new URL('./.env', import.meta.url)", /hidden files are not bundled/],
])('synthesis says what to do about readFileSync(%s)', (path, message) => {
  expect(() => synthesize(project(`readFileSync(${path});`).entry)).toThrow(message);
});
