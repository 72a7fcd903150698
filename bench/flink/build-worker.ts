import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { build, type OnResolveArgs, type OnResolveResult, type PluginBuild } from 'esbuild';

const ROOT = new URL('../../', import.meta.url);

/**
 * Builds the package, and a worker that imports it, so that what is timed is the code that `earlyfire run` runs.
 * A bundle would turn its constants into variables, and tsx would add a call that names each closure as it is made.
 */
export async function buildWorker(part: 'flink' | 'ingest'): Promise<string> {
  execFileSync(process.execPath, ['--import', 'tsx', 'scripts/build.ts'], { cwd: ROOT, stdio: ['ignore', 2, 2] });
  const outfile = fileURLToPath(new URL(`bench/out/${part}-worker.mjs`, ROOT));
  await build({
    entryPoints: [fileURLToPath(new URL(`bench/${part}/worker.ts`, ROOT))],
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
    plugins: [{ name: 'built-package', setup: useBuiltPackage }],
  });
  return outfile;
}

function useBuiltPackage(plugin: PluginBuild): void {
  plugin.onResolve({ filter: /^earlyfire$|\/src\// }, ({ path }: OnResolveArgs): OnResolveResult => {
    const file = path === 'earlyfire' ? 'src/index.ts' : path.slice(path.indexOf('src/'));
    return { path: new URL(`dist/${file.replace(/\.ts$/, '.js')}`, ROOT).href, external: true };
  });
}
