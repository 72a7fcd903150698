import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { dependencyOn, findOwnPackage, type PackageJson, packFolder, readPackageJson } from './dependency.ts';

const TEMPLATE_DIRECTORY = join(import.meta.dirname, 'template');
/** The suffix keeps the compiler, the linter and `npm pack` from acting on the templates. */
const TEMPLATE_SUFFIX = '.template';
/** A project that already has one of these keeps its own. Any other file in the way stops the command. */
const OPTIONAL_FILES = new Set([
  'README.md',
  '.gitignore',
  'tsconfig.json',
  'vitest.config.mts',
  'jobs/text-files.d.ts',
]);
const TOOLS = ['@types/node', 'aws-cdk', 'aws-cdk-lib', 'constructs', 'tsx', 'typescript', 'vitest'];
const SCRIPTS = {
  start: 'earlyfire run jobs/area-sales.ts data/orders.csv',
  test: 'vitest run',
  typecheck: 'tsc',
};

type Pack = (folder: string) => Buffer;

/** `pack` is replaced by tests, since it may have to build the package. */
export function registerInit(program: Command, pack: Pack = packFolder): void {
  program
    .command('init')
    .description('write a project: a job, its test, a CDK app and sample data')
    .argument('[dir]', 'where to write it', '.')
    .action((directory: string, _options: unknown, command: Command): void => {
      let written: string[];
      try {
        written = writeProject(resolve(directory), pack);
      } catch (error) {
        command.error(`earlyfire: ${(error as Error).message}`, { exitCode: 2 });
      }
      const enter = resolve(directory) === process.cwd() ? [] : [`cd ${shellWord(directory)}`];
      const steps = [...enter, 'npm install', 'npm start', 'npm test', 'npx cdk deploy'];
      process.stdout.write(`Wrote\n${indented(written)}\nNext\n${indented(steps)}`);
    });
}

/** Checks everything before it writes anything. Returns the files' relative paths. */
function writeProject(directory: string, pack: Pack): string[] {
  if (existsSync(directory) && !statSync(directory).isDirectory()) {
    throw new Error(`${directory} is a file. Name a directory, new or existing.`);
  }
  const files = readTemplates();
  const present = [...files.keys()].filter((path) => existsSync(join(directory, path)));
  const inTheWay = present.filter((path) => !OPTIONAL_FILES.has(path));
  if (inTheWay.length > 0) {
    throw new Error(`${directory} already has ${inTheWay.join(', ')}. Nothing was written: name another directory.`);
  }
  for (const path of present) files.delete(path);
  // Ours would take the place of a configuration by any other name.
  if (existsSync(directory) && readdirSync(directory).some((name) => /^vite(st)?\.config\./.test(name))) {
    files.delete('vitest.config.mts');
  }
  for (const [path, text] of packageFiles(directory, pack)) files.set(path, text);

  for (const [path, text] of files) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), text);
  }
  return [...files.keys()].sort();
}

function readTemplates(): Map<string, string | Buffer> {
  const paths = readdirSync(TEMPLATE_DIRECTORY, { recursive: true, encoding: 'utf8' });
  return new Map(
    paths
      .filter((path) => path.endsWith(TEMPLATE_SUFFIX))
      .map((path) => [path.slice(0, -TEMPLATE_SUFFIX.length), readFileSync(join(TEMPLATE_DIRECTORY, path), 'utf8')]),
  );
}

/** An existing package.json gains what it lacks and loses nothing. */
function packageFiles(directory: string, pack: Pack): Map<string, string | Buffer> {
  const own = findOwnPackage();
  const existing = readExistingPackage(directory) ?? { name: packageName(directory), private: true, type: 'module' };
  const installed = { ...existing.dependencies, ...existing.devDependencies };
  const dependency = 'earlyfire' in installed ? undefined : dependencyOn(own.root);
  const files = new Map<string, string | Buffer>();
  let spec = dependency !== undefined && 'url' in dependency ? dependency.url : undefined;
  if (dependency !== undefined && !('url' in dependency)) {
    // A path on this machine would mean nothing on a teammate's, so the project carries its own copy.
    const path = `vendor/earlyfire-${own.manifest.version}.tgz`;
    files.set(path, 'tarball' in dependency ? readFileSync(dependency.tarball) : pack(dependency.folder));
    spec = `file:${path}`;
  }
  const tools = TOOLS.filter((name) => !(name in installed)).map((name) => [
    name,
    own.manifest.devDependencies?.[name],
  ]);
  const scripts = { ...SCRIPTS, ...existing.scripts };
  // What `npm init` writes is a placeholder that only fails.
  if (scripts.test.includes('no test specified')) scripts.test = SCRIPTS.test;
  const manifest = {
    ...existing,
    scripts,
    dependencies: { ...existing.dependencies, ...(spec && { earlyfire: spec }) },
    devDependencies: { ...existing.devDependencies, ...Object.fromEntries(tools) },
  };
  return files.set('package.json', `${JSON.stringify(manifest, null, 2)}\n`);
}

function readExistingPackage(directory: string): PackageJson | undefined {
  try {
    return readPackageJson(directory);
  } catch (error) {
    throw new Error(`${join(directory, 'package.json')} cannot be read: ${(error as Error).message}. Repair it first.`);
  }
}

function packageName(directory: string): string {
  const name = basename(directory)
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .replace(/^-|-$/g, '');
  // npm refuses to install a package into one of the same name.
  return name === '' || name === 'earlyfire' ? 'earlyfire-project' : name;
}

function shellWord(text: string): string {
  return /^[\w./][\w./-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function indented(lines: readonly string[]): string {
  return lines.map((line) => `  ${line}\n`).join('');
}
