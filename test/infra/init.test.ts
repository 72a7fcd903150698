import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { Command } from 'commander';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { registerInit } from '../../src/cli/init/command.ts';
import { dependencyOn } from '../../src/cli/init/dependency.ts';

const checkout = resolve(import.meta.dirname, '../..');
const scratch = mkdtempSync(join(tmpdir(), 'earlyfire-init-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

function directoryWith(files: Record<string, string>) {
  const directory = mkdtempSync(join(scratch, 'project-'));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), text);
  }
  return directory;
}

function init(directory: string) {
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  const program = new Command().exitOverride().configureOutput({ writeErr: () => {} });
  registerInit(program, (folder) => Buffer.from(`packed ${folder}`));
  program.parse(['init', directory], { from: 'user' });
  return write.mock.calls.join('');
}

const read = (directory: string, path: string) => readFileSync(join(directory, path), 'utf8');

test('writes a project that carries the copy that ran, and names no path of this machine', () => {
  const directory = join(scratch, "Bob's Sales");
  const output = init(directory);

  const files = readdirSync(directory, { recursive: true });
  for (const path of [
    'jobs/area-sales.ts',
    'test/area-sales.test.ts',
    'infra/app.ts',
    'data/orders.csv',
    '.gitignore',
  ]) {
    expect(files).toContain(path);
  }
  const manifest = JSON.parse(read(directory, 'package.json'));
  expect(manifest).toMatchObject({
    name: 'bob-s-sales',
    dependencies: { earlyfire: 'file:vendor/earlyfire-0.1.0.tgz' },
  });
  expect(Object.values(manifest.devDependencies)).toEqual(Array(7).fill(expect.stringMatching(/^\^?\d/)));
  expect(read(directory, 'vendor/earlyfire-0.1.0.tgz')).toBe(`packed ${checkout}`);
  expect(read(directory, 'package.json')).not.toContain(checkout);
  expect(read(directory, 'infra/app.ts')).toContain('resultsByWindow: true');
  expect(output).toContain(`cd '${scratch}/Bob'\\''s Sales'`);
});

test('adds to an existing project, and keeps what it has', () => {
  const directory = directoryWith({
    'README.md': 'mine',
    'package.json': JSON.stringify({
      name: 'shop',
      scripts: { start: 'node .', test: 'echo "Error: no test specified" && exit 1' },
      dependencies: { earlyfire: 'file:../earlyfire.tgz', 'aws-cdk-lib': '2.280.0' },
    }),
  });
  init(directory);

  const manifest = JSON.parse(read(directory, 'package.json'));
  expect(manifest).toMatchObject({ name: 'shop', scripts: { start: 'node .', test: 'vitest run' } });
  expect(manifest.dependencies).toEqual({ earlyfire: 'file:../earlyfire.tgz', 'aws-cdk-lib': '2.280.0' });
  expect(manifest.devDependencies).not.toHaveProperty('aws-cdk-lib');
  expect(read(directory, 'README.md')).toBe('mine');
  expect(readdirSync(directory)).not.toContain('vendor');
});

test.each([
  ['cdk.json', 'already has cdk.json. Nothing was written'],
  ['package.json', 'package.json cannot be read'],
])('writes nothing when %s is in the way', (name, message) => {
  const directory = directoryWith({ [name]: '{ mine' });

  expect(() => init(directory)).toThrow(
    expect.objectContaining({ exitCode: 2, message: expect.stringContaining(message) }),
  );
  expect(readdirSync(directory)).toEqual([name]);
  expect(read(directory, name)).toBe('{ mine');
});

test.each([
  ['git+https://example.com/earlyfire.git#v1', 'url git+https://example.com/earlyfire.git#v1'],
  ['git+file:///srv/earlyfire', 'folder HOST/node_modules/earlyfire'],
  ['github:owner/earlyfire', 'url github:owner/earlyfire'],
  ['owner/earlyfire#main', 'url owner/earlyfire#main'],
  ['file:vendor/earlyfire.tgz', 'tarball HOST/vendor/earlyfire.tgz'],
  ['vendor/earlyfire.tgz', 'tarball HOST/vendor/earlyfire.tgz'],
  ['file:deleted.tgz', 'folder HOST/node_modules/earlyfire'],
  ['^0.1.0', 'folder HOST/node_modules/earlyfire'],
  ['npm:other@1', 'folder HOST/node_modules/earlyfire'],
])('a copy installed as %s comes from the %s', (spec, expected) => {
  const host = directoryWith({
    'package.json': JSON.stringify({ devDependencies: { earlyfire: spec } }),
    'vendor/earlyfire.tgz': '',
  });

  expect(
    Object.entries(dependencyOn(join(host, 'node_modules/earlyfire')))
      .flat()
      .join(' '),
  ).toBe(expected.replace('HOST', host));
});
