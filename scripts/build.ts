import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');
const commonJs = join(dist, 'cjs');

interface Manifest {
  readonly bin: Record<string, string>;
  readonly exports: Record<string, string | { readonly import: { readonly default: string } }>;
}

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')) as Manifest;

/** Checking types is `npm run typecheck`'s job, so this only emits. */
function compile(): void {
  const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
  execFileSync(process.execPath, [join(typescript, 'bin/tsc'), '-p', join(root, 'tsconfig.build.json')], {
    stdio: ['ignore', process.stderr, process.stderr],
  });
}

function copyAssets(): void {
  cpSync(join(root, 'src'), join(dist, 'src'), { recursive: true, filter: (path) => !path.endsWith('.ts') });
}

/**
 * Jest, which `cdk init` sets up, cannot require an ES module. So the modules behind the exports get CommonJS twins,
 * file for file, and the declarations are copied next to them so that TypeScript reads those as CommonJS too.
 */
function addCommonJs(): void {
  const entryPoints = Object.values(manifest.exports).flatMap((target) =>
    typeof target === 'string' ? [] : [target.import.default],
  );
  const shared = { absWorkingDir: root, platform: 'node', outdir: commonJs, outbase: dist, tsconfigRaw: {} } as const;
  const reached = buildSync({
    ...shared,
    entryPoints,
    bundle: true,
    packages: 'external',
    format: 'esm',
    write: false,
    metafile: true,
  });
  const declarations = readdirSync(dist, { recursive: true, encoding: 'utf8' }).filter((path) =>
    path.endsWith('.d.ts'),
  );
  buildSync({
    ...shared,
    entryPoints: Object.keys(reached.metafile.inputs),
    format: 'cjs',
    define: { 'import.meta.dirname': '__dirname', 'import.meta.filename': '__filename' },
    logOverride: { 'empty-import-meta': 'error' },
  });
  for (const path of declarations) cpSync(join(dist, path), join(commonJs, path));
  writeFileSync(join(commonJs, 'package.json'), '{ "type": "commonjs" }\n');
}

function makeExecutable(): void {
  for (const path of Object.values(manifest.bin).map((bin) => join(root, bin))) {
    if (!existsSync(path)) throw new Error(`The build did not produce ${relative(root, path)}.`);
    const code = readFileSync(path, 'utf8').replace(/^#!.*\n/, '');
    writeFileSync(path, `#!/usr/bin/env node\n${code}`);
    chmodSync(path, 0o755);
  }
}

rmSync(dist, { recursive: true, force: true });
compile();
copyAssets();
addCommonJs();
makeExecutable();
