// A job may read files from its own place, as a lookup table is read. A bundle keeps them as they lie in the project.
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, parse, relative, sep } from 'node:path';
import type { BuildOptions } from 'esbuild';

const FOLDER = 'files';

export interface JobFiles {
  readonly file: string;
  /** What the job reads from its own place. */
  readonly dataFiles: readonly string[];
}

/**
 * Copies the data files into a bundle, and returns the options that make the job's own place the one among them.
 * Paths are kept from `root` down: by default, from the folder that holds them all, which is the same on any machine.
 */
export function placeDataFiles(job: JobFiles, directory: string, root = commonFolder(job)): BuildOptions {
  const inBundle = (path: string): string => join(FOLDER, relative(root, path));
  for (const path of [job.file, ...job.dataFiles]) {
    const target = join(directory, inBundle(path));
    mkdirSync(dirname(target), { recursive: true });
    // An empty file stands for the job's own, since a zip leaves out empty folders and "../" has to start in one.
    if (job.dataFiles.includes(path)) copyFileSync(path, target);
    else writeFileSync(target, '');
  }
  const url = JSON.stringify(`./${inBundle(job.file).split(sep).map(encodeURIComponent).join('/')}`);
  const js =
    `const __jobUrl = new URL(${url}, import.meta.url).href, ` +
    "__jobFile = process.getBuiltinModule('node:url').fileURLToPath(__jobUrl), " +
    "__jobFolder = process.getBuiltinModule('node:path').dirname(__jobFile);";
  const define = {
    'import.meta.url': '__jobUrl',
    'import.meta.filename': '__jobFile',
    'import.meta.dirname': '__jobFolder',
    __filename: '__jobFile',
    __dirname: '__jobFolder',
  };
  return { banner: { js }, define };
}

/** The project's file that a job was after, when it missed `path` in a bundle that keeps paths from the disk's root. */
export function originalOf(path: string, job: JobFiles, directory: string): string | undefined {
  const placed = join(directory, FOLDER) + sep;
  return path.startsWith(placed) ? join(parse(job.file).root, path.slice(placed.length)) : undefined;
}

function commonFolder({ file, dataFiles }: JobFiles): string {
  let folder = dirname(file);
  const isOutside = (path: string): boolean => relative(folder, path).split(sep)[0] === '..';
  while (dataFiles.some(isOutside)) folder = dirname(folder);
  return folder;
}
