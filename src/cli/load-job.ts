import { existsSync, mkdtempSync, realpathSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, extname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type {
  BuildFailure,
  Message,
  OnLoadArgs,
  OnLoadResult,
  OnResolveArgs,
  OnResolveResult,
  Plugin,
  PluginBuild,
} from 'esbuild';
import { filesNamedIn, TEXT_LOADERS } from '../files/job-data.ts';
import { isJob, type Job } from '../job/job.ts';
import { JobError, messageOf, show } from '../windowing/errors.ts';

export const JOB_FILE = /\.[cm]?[jt]s$/;
/** `.ts` in a clone, and `.js` once built. */
const OWN_EXTENSION = extname(import.meta.url);
const OWN_ENTRIES: Readonly<Record<string, string>> = {
  earlyfire: new URL(`../index${OWN_EXTENSION}`, import.meta.url).href,
  'earlyfire/testing': new URL(`../testing/index${OWN_EXTENSION}`, import.meta.url).href,
  'earlyfire/cdk': new URL(`../../infra/index${OWN_EXTENSION}`, import.meta.url).href,
};

type OnFile = (absolutePath: string) => void;

/**
 * Bundles a job file and returns its default export. `earlyfire` in it is always the copy that is running.
 * `onFile` is told of each file that the job is made of, as far as that is known when loading fails.
 */
export async function loadJob(path: string, onFile: OnFile = (): void => {}): Promise<Job> {
  const entry = resolve(path);
  onFile(entry);
  if (!existsSync(entry)) throw new JobError(`Cannot load the job ${path}: there is no such file.`);
  if (!JOB_FILE.test(entry) || !statSync(entry).isFile()) {
    throw new JobError(`${path} is not a job. Give a .ts, .js or .mjs file first, and the data after it.`);
  }
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'earlyfire-job-')));
  try {
    const outfile = join(folder, 'job.mjs');
    for (const file of filesNamedIn(entry)) onFile(file);
    await bundle(entry, outfile, path, onFile);
    return exportedJob(await evaluate(outfile, path), path);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function bundle(entry: string, outfile: string, path: string, onFile: OnFile): Promise<void> {
  const { build } = await import('esbuild');
  const [url, file, folder] = [pathToFileURL(entry).href, entry, dirname(entry)].map((text: string): string => {
    return JSON.stringify(text);
  }) as [string, string, string];
  try {
    await build({
      entryPoints: [entry],
      outfile,
      bundle: true,
      platform: 'node',
      format: 'esm',
      target: `node${process.versions.node}`,
      sourcemap: 'inline',
      sourcesContent: false,
      logLevel: 'silent',
      loader: TEXT_LOADERS,
      // The bundle runs from a temporary folder, but the job should find what lies beside its own file.
      define: {
        'import.meta.url': url,
        'import.meta.filename': file,
        'import.meta.dirname': folder,
        __filename: file,
        __dirname: folder,
      },
      banner: { js: `const require = (await import('node:module')).createRequire(${url});` },
      plugins: [{ name: 'running-copy', setup: useRunningCopy }, fileReporter(onFile)],
    });
  } catch (error) {
    const problems = (error as BuildFailure).errors?.map(({ location, text }: Message): string => {
      const where = location === null ? '' : `${location.file}:${location.line}:${location.column + 1}: `;
      return `${where}${text}${text.startsWith('Could not resolve') ? '. Check the path, or install it.' : ''}`;
    });
    throw new JobError(`Cannot load the job ${path}:\n  ${(problems ?? [messageOf(error)]).join('\n  ')}`);
  }
}

function fileReporter(onFile: OnFile): Plugin {
  const setup = (build: PluginBuild): void => {
    build.onLoad({ filter: /./, namespace: 'file' }, ({ path }: OnLoadArgs): undefined => void onFile(path));
  };
  return { name: 'file-reporter', setup };
}

/** `require` cannot load an ES module from outside the bundle, so it gets one inside that passes everything on. */
function useRunningCopy(build: PluginBuild): void {
  build.onResolve({ filter: /^earlyfire(\/|$)/ }, ({ path, kind }: OnResolveArgs): OnResolveResult => {
    const url = OWN_ENTRIES[path];
    if (url === undefined) return { errors: [{ text: `There is no ${show(path)}. Import from 'earlyfire'.` }] };
    return kind === 'require-call' ? { path, namespace: 'required' } : { path: url, external: true };
  });
  build.onLoad({ filter: /./, namespace: 'required' }, ({ path }: OnLoadArgs): OnLoadResult => {
    return { contents: `import * as all from ${JSON.stringify(path)}; module.exports = all;` };
  });
}

async function evaluate(outfile: string, path: string): Promise<Record<string, unknown>> {
  process.setSourceMapsEnabled(true);
  try {
    return await import(pathToFileURL(outfile).href);
  } catch (error) {
    const message = messageOf(error).replace(`The requested module '${OWN_ENTRIES.earlyfire}'`, "'earlyfire'");
    throw new JobError(`Cannot load the job ${placeIn(path, error)}: ${message}`, { cause: error });
  }
}

/** The job's path, with the line that threw if the stack shows it. */
function placeIn(path: string, error: unknown): string {
  const after = String((error as Error | undefined)?.stack).split(`${realpathSync(path)}:`)[1];
  const line = /^\d+/.exec(after ?? '')?.[0];
  return line === undefined ? path : `${path}:${line}`;
}

function exportedJob(exports: Record<string, unknown>, path: string): Job {
  // A CommonJS file's `exports.default` arrives one level down.
  const job = [exports.default, Object(exports.default).default].find(isJob);
  if (job !== undefined) return job;
  const named = Object.keys(exports).find((name: string): boolean => isJob(exports[name]));
  const found = exports.default === undefined ? 'has no default export' : `exports ${show(exports.default)}, not a job`;
  throw new JobError(`${path} ${found}. Write: export default ${named ?? 'defineJob({ … })'};`);
}
