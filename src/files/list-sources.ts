import { readdir, realpath, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { InputError } from './input-error.ts';
import { cannotRead, openFile, type Source } from './source.ts';

/**
 * Where Spark, Hadoop, Hive and their S3 committers write what they have not committed. An attempt that was abandoned
 * stays there, and holds the same rows as the one that took its place.
 */
const UNCOMMITTED = /^(?:_temporary|__magic(?:_job-.+)?|_(?:task_)?tmp\..+|.+\._COPYING_)$/;

/** The sources that a command's arguments name, in order. `-`, or no argument, is standard input. */
export async function listSources(
  paths: readonly string[],
  standardInput: () => Source,
  notice?: (message: string) => void,
): Promise<Source[]> {
  if (paths.indexOf('-') !== paths.lastIndexOf('-')) throw new InputError('Standard input (-) can be read only once.');
  const sources: Source[] = [];
  // A shell's `folder/*` names them too, so they are read only when nothing else is asked for.
  const isUncommitted = (path: string): boolean => UNCOMMITTED.test(basename(path));
  const leftOut = paths.every(isUncommitted) ? [] : paths.filter(isUncommitted);
  for (const path of paths.length === 0 ? ['-'] : paths.filter((each): boolean => !leftOut.includes(each))) {
    const before = sources.length;
    if (path === '-') sources.push(standardInput());
    else for await (const file of filesAt(path, new Set(), leftOut)) sources.push(await openFile(file));
    if (sources.length > before) continue;
    throw new InputError(
      `The folder ${path} holds no file, at any depth.${leftOut.length > 0 ? ` ${leftOutText(leftOut)}` : ''}`,
    );
  }
  if (leftOut.length > 0) notice?.(leftOutText(leftOut));
  return sources;
}

function leftOutText([first, ...others]: readonly string[]): string {
  return (
    `Left out ${first}${others.length > 0 ? ` and ${others.length} more like it` : ''}, where a writer such as Spark ` +
    'keeps what it has not committed. To read that, name it alone.'
  );
}

/** A folder's files go by name, which for Firehose's and CloudTrail's is by time. Hidden ones are the system's. */
async function* filesAt(path: string, seenFolders: Set<string>, leftOut: string[]): AsyncGenerator<string> {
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
  for (const name of names.sort()) {
    if (name.startsWith('.')) continue;
    if (UNCOMMITTED.test(name)) leftOut.push(join(path, name));
    else yield* filesAt(join(path, name), seenFolders, leftOut);
  }
}
