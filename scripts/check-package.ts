/**
 * Installs the package outside the checkout and uses it as a newcomer would. It needs the npm registry, and no AWS.
 *
 *   npm run check:package            from the tarball that `npm pack` makes
 *   npm run check:package -- --git   from a git URL, so from the last commit
 */
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs, promisify } from 'node:util';
import { buildSync } from 'esbuild';
import { startNoAws } from './no-aws.ts';

const root = dirname(import.meta.dirname);
const { values: flags } = parseArgs({ options: { git: { type: 'boolean' } } });
const work = mkdtempSync(join(tmpdir(), 'earlyfire-package-'));

const noAws = await startNoAws(work);

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  console.log(`$ ${[command, ...args].join(' ')}`);
  // A project's own tools by path: `npx` would fetch a missing one from the registry by name.
  const file = command === 'npm' || command === 'node' ? command : join(cwd, 'node_modules/.bin', command);
  const options = { cwd, env: noAws.environment, maxBuffer: 2 ** 26, timeout: 600_000 };
  return (await promisify(execFile)(file, args, options)).stdout;
}

function install(cwd: string, ...args: string[]): Promise<string> {
  return run(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...args);
}

async function packageSpec(): Promise<string> {
  if (flags.git) return `git+${pathToFileURL(root)}`;
  await run(root, 'npm', 'pack', '--pack-destination', work);
  const [tarball] = readdirSync(work).filter((name) => name.endsWith('.tgz'));
  return join(work, tarball ?? assert.fail('npm pack wrote no tarball'));
}

async function checkBareInstall(spec: string): Promise<string> {
  const host = join(work, 'host');
  mkdirSync(host);
  writeFileSync(join(host, 'package.json'), '{ "private": true }');
  await install(host, spec);
  for (const peer of ['aws-cdk-lib', 'constructs', 'fauxqs']) {
    assert(!existsSync(join(host, 'node_modules', peer)), `${peer} is optional, but was installed`);
  }
  for (const name of ['earlyfire', 'earlyfire/testing', 'earlyfire/reader']) {
    const script = `const [a, b] = [await import('${name}'), process.getBuiltinModule('module')
      .createRequire(process.cwd() + '/')('${name}')]; console.log(JSON.stringify([a, b].map((m) => Object.keys(m).sort())))`;
    writeFileSync(join(host, 'names.mjs'), script);
    const [imported, required] = JSON.parse(await run(host, 'node', '--no-experimental-require-module', 'names.mjs'));
    assert(imported.length > 0, `${name} exports nothing`);
    assert.deepEqual(required, imported, `${name} exports different names to require and to import`);
  }
  const { metafile } = buildSync({
    stdin: { contents: "export * from 'earlyfire'; export * from 'earlyfire/testing';", resolveDir: host },
    bundle: true,
    platform: 'node',
    write: false,
    metafile: true,
  });
  const heavy = /node_modules\/(@aws-|@smithy|aws-cdk|dynalite|kinesalite|fauxqs|esbuild)|dist\/(infra|src\/local)/;
  const pulledIn = Object.keys(metafile.inputs).filter((path) => heavy.test(path));
  assert.deepEqual(pulledIn, [], 'importing earlyfire pulls in the CDK, the SDK or a server');
  return host;
}

const LOOKUP_TEST = `import { parseCsv } from 'earlyfire';
import { expect, test } from 'vitest';
import areas from '../jobs/areas.csv';

test('the table', () => expect(parseCsv(areas, { manager: 'string' })).toEqual([{ manager: 'm1' }]));
`;

async function checkGeneratedProject(host: string): Promise<string> {
  const project = join(work, 'my project');
  await run(host, 'earlyfire', 'init', project);
  await install(project);

  const call = ['run', 'jobs/area-sales.ts', 'data/orders.csv'];
  const inProcess = resultsIn(await run(project, 'earlyfire', ...call));
  const finals = inProcess.filter((line) => line.endsWith('final'));
  assert.deepEqual(finals, [
    'north 09:00 155 final',
    'north 10:00 45 final',
    'south 09:00 120 final',
    'south 10:00 80 final',
  ]);
  assert(inProcess.length > finals.length, 'there are no early results');
  assert.deepEqual(resultsIn(await run(project, 'earlyfire', ...call, '--via', 'kinesis')), inProcess);

  // The project's own tools have to read a lookup table as `run` and Lambda do.
  writeFileSync(join(project, 'jobs/areas.csv'), 'area,manager\nnorth,m1\n');
  writeFileSync(join(project, 'test/lookup.test.ts'), LOOKUP_TEST);
  await run(project, 'npm', 'test');
  await run(project, 'npm', 'run', 'typecheck');
  await checkSynthesis(project);
  return project;
}

function resultsIn(output: string): string[] {
  const results = output.trim().split('\n');
  return results
    .map((line) => JSON.parse(line))
    .map(({ key, window, value, final }) => {
      return `${key} ${new Date(window.start).toISOString().slice(11, 16)} ${value} ${final ? 'final' : 'early'}`;
    })
    .sort();
}

async function checkSynthesis(project: string, ...args: string[]): Promise<void> {
  const assembly = join(project, 'cdk.out');
  rmSync(assembly, { recursive: true, force: true });
  const template = await run(project, 'cdk', 'synth', '--no-lookups', '--no-notices', ...args);
  assert.match(template, /earlyfire ingest: area-sales/);
  const bundles = readdirSync(assembly).filter((name) => existsSync(join(assembly, name, 'index.mjs')));
  assert.equal(bundles.length, 2, 'the cloud assembly lacks a bundle');
}

const STACK = `import { Stack, type StackProps } from 'aws-cdk-lib';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import type { Construct } from 'constructs';
import { WindowJob } from 'earlyfire/cdk';

export class ShopStack extends Stack {
  constructor(scope: Construct, id: string, props?: StackProps) {
    super(scope, id, props);
    new WindowJob(this, 'Sales', { entry: 'jobs/area-sales.ts', source: new Stream(this, 'Orders') });
  }
}
`;

const JEST_TEST = `import { App, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { WindowJob } from 'earlyfire/cdk';
import { createTestDriver } from 'earlyfire/testing';
import job from '../jobs/area-sales';
import { ShopStack } from '../lib/shop-stack';

test('the stack', () => {
  Template.fromStack(new ShopStack(new App(), 'Shop')).resourceCountIs('AWS::Lambda::Function', 2);
});

test('the handlers of a shuffled job', () => {
  const stack = new Stack(new App(), 'Shop');
  new WindowJob(stack, 'Sales', { entry: 'jobs/area-sales.ts', source: new Stream(stack, 'Orders'), shuffle: true });
  Template.fromStack(stack).resourceCountIs('AWS::Lambda::Function', 3);
});

test('the job', () => {
  const driver = createTestDriver(job);
  driver.send({ orderId: '1', orderTime: 0, amount: 40, area: 'north' });
  driver.end();
  expect(driver.results.at(-1)).toMatchObject({ value: 40, final: true });
});
`;

async function checkCommonJsApp(spec: string, project: string): Promise<void> {
  const app = join(work, 'shop');
  mkdirSync(app);
  const cdk = join(project, 'node_modules/.bin/cdk');
  await run(app, 'node', cdk, 'init', 'app', '--language', 'typescript', '--generate-only', '--no-notices');
  assert.notEqual(JSON.parse(readFileSync(join(app, 'package.json'), 'utf8')).type, 'module');
  await install(app, spec);
  cpSync(join(project, 'jobs/area-sales.ts'), join(app, 'jobs/area-sales.ts'));
  writeFileSync(join(app, 'lib/shop-stack.ts'), STACK);
  writeFileSync(join(app, 'test/shop.test.ts'), JEST_TEST);
  await run(app, 'npm', 'test');
  await checkSynthesis(app);

  // Apps from an earlier `cdk init` run on ts-node, with a TypeScript that does not read a package's `exports`.
  await install(app, '--save-dev', 'ts-node@10', 'typescript@5.6');
  const compilerOptions = { target: 'es2020', module: 'commonjs', strict: true, skipLibCheck: true };
  writeFileSync(join(app, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  await checkSynthesis(app, '--app', 'node_modules/.bin/ts-node bin/shop.ts');
}

try {
  const spec = await packageSpec();
  const project = await checkGeneratedProject(await checkBareInstall(spec));
  await checkCommonJsApp(spec, project);
  rmSync(work, { recursive: true, force: true });
  console.log(`The package works from ${flags.git ? 'a git URL' : 'its tarball'}.`);
} catch (error) {
  console.error(`${(error as { stdout?: string }).stdout ?? ''}\n${(error as Error).stack}\nThe files are in ${work}`);
  process.exitCode = 1;
} finally {
  noAws.close();
}
