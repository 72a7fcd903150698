import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { InputError } from './input-error.ts';
import { cannotRead, openFile, type Source } from './source.ts';

/** The sources that a command's arguments name, in order. `-`, or no argument, is standard input. */
export async function listSources(paths: readonly string[], standardInput: () => Source): Promise<Source[]> {
  if (paths.indexOf('-') !== paths.lastIndexOf('-')) throw new InputError('Standard input (-) can be read only once.');
  const sources: Source[] = [];
  for (const path of paths.length === 0 ? ['-'] : paths) {
    const before = sources.length;
    if (path === '-') sources.push(standardInput());
    else for await (const file of filesAt(path, new Set())) sources.push(await openFile(file));
    if (sources.length === before) throw new InputError(`The folder ${path} holds no file, at any depth.`);
  }
  return sources;
}

/** A folder's files go by name, which for Firehose's and CloudTrail's is by time. Hidden ones are the system's. */
async function* filesAt(path: string, seenFolders: Set<string>): AsyncGenerator<string> {
  let names: string[];
  try {
    const stats = await stat(path);
    if (!stats.isDirectory()) {
      // A pipe or a device is read only if it is named, since it may never end.
      if (stats.isFile() || seenFolders.size === 0) yield path;
      return;
    }
    // A link may lead back, and would count files twice.
    const folder = await realpath(path);
    names = seenFolders.has(folder) ? [] : await readdir(path);
    seenFolders.add(folder);
  } catch (error) {
    throw cannotRead(path, error);
  }
  for (const name of names.sort()) if (!name.startsWith('.')) yield* filesAt(join(path, name), seenFolders);
}
