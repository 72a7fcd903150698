import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { type BuildOptions, buildSync } from 'esbuild';
import { TEXT_LOADERS } from '../src/files/job-data.ts';
import { type JobFiles, placeDataFiles } from './data-files.ts';

export type HandlerName = keyof typeof HANDLER_FACTORIES;

const REQUIRE = "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);";
const HANDLER_FACTORIES = {
  ingest: 'createIngestHandler',
  fire: 'createFireHandler',
  route: 'createRouteHandler',
  forward: 'createForwardHandler',
  write: 'createWriteHandler',
} as const;

/** The path of one of this package's modules: its source in a checkout, else its ES module build. */
export function ownModule(path: string): string {
  const tree = dirname(import.meta.dirname);
  const source = join(tree, `${path}.ts`);
  if (existsSync(source)) return source;
  // The CommonJS build sits inside the ES module one, which is the one that esbuild can shake.
  return join(basename(tree) === 'cjs' ? dirname(tree) : tree, `${path}.js`);
}

/** Writes an ES module, with all that it imports, to `index.mjs` in `directory`. Throws esbuild's error. */
export function bundleSource(contents: string, directory: string, options: BuildOptions = {}): void {
  buildSync({
    stdin: { contents, resolveDir: import.meta.dirname, sourcefile: 'entry.js' },
    outfile: join(directory, 'index.mjs'),
    absWorkingDir: process.cwd(),
    bundle: true,
    platform: 'node',
    format: 'esm',
    target: 'node20',
    // The SDK's ES modules shake down to the commands in use; its CommonJS build does not.
    mainFields: ['module', 'main'],
    loader: TEXT_LOADERS,
    logLevel: 'silent',
    ...options,
    // A job's CommonJS dependencies expect these.
    banner: { js: REQUIRE + (options.banner?.js ?? '') },
    define: { __dirname: 'import.meta.dirname', __filename: 'import.meta.filename', ...options.define },
    // The job gets the same copy of the package as the handlers.
    alias: {
      earlyfire: ownModule('src/index'),
      'earlyfire/reader': ownModule('src/reader'),
      'earlyfire/testing': ownModule('src/testing/index'),
      ...options.alias,
    },
  });
}

/** What sets a deployed bundle apart from one that is only loaded at synthesis. */
export function lambdaBuildOptions(): BuildOptions {
  return {
    minify: true,
    // Stack traces stay readable, and code that looks at a class's name behaves as it does under `earlyfire run`.
    keepNames: true,
    // Node prints the whole line on which an uncaught error was thrown.
    lineLimit: 500,
    alias: { '@aws-sdk/credential-provider-node': ownModule('infra/lambda-credentials') },
  };
}

/** The bundle's `index.mjs` exports `handler`. */
export function bundleHandler(
  name: HandlerName,
  job: JobFiles | string,
  withEventBus: boolean,
  directory: string,
): void {
  const files = typeof job === 'string' ? { file: job, dataFiles: [] } : job;
  const factory = HANDLER_FACTORIES[name];
  const lines = [
    `import job from ${JSON.stringify(files.file)};`,
    `import { ${factory} } from ${JSON.stringify(ownModule(`functions/${name}`))};`,
    withEventBus ? `import { eventBusSink } from ${JSON.stringify(ownModule('src/aws/sinks/event-bus'))};` : '',
    // A job file compiled to CommonJS has its default export one level down.
    `export const handler = ${factory}(job.default ?? job, { ${withEventBus ? 'eventBusSink' : ''} });`,
  ];
  const placed = files.dataFiles.length > 0 ? placeDataFiles(files, directory) : {};
  bundleSource(lines.join('\n'), directory, { ...lambdaBuildOptions(), ...placed });
}
