// The data files of a job, such as its lookup tables. `run` and the construct treat them alike.
import { readFileSync, statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';

/** For esbuild: importing one of these gives its text. JSON needs no entry. */
export const TEXT_LOADERS = { '.csv': 'text', '.tsv': 'text', '.txt': 'text', '.jsonl': 'text' } as const;

const IN_URL = /\bURL\(\s*(['"`])([^'"`\n]+)\1\s*,\s*import\.meta\.url/g;
const AFTER_DIRNAME = /(?:import\.meta\.dirname|__dirname)((?:\s*,\s*(['"`])[^'"`\n]+\2)+)\s*\)/g;
const IN_TEMPLATE = /\$\{(?:import\.meta\.dirname|__dirname)\}\/([^`$\n]+)`/g;

/** Hidden files, such as `.env`, tend to hold secrets, so they are never taken for data. */
export function isDataFile(path: string): boolean {
  try {
    return !basename(path).startsWith('.') && statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The files that a job's source names outright, from its own place, as `new URL('./areas.csv', import.meta.url)` does. */
export function filesNamedIn(jobFile: string): string[] {
  const source = readFileSync(jobFile, 'utf8');
  const paths = [
    ...Array.from(source.matchAll(IN_URL), (match): string[] => [match[2] as string]),
    ...Array.from(source.matchAll(AFTER_DIRNAME), (match): string[] => {
      return (match[1] as string).split(/['"`]/).filter((_, index): boolean => index % 2 === 1);
    }),
    ...Array.from(source.matchAll(IN_TEMPLATE), (match): string[] => [match[1] as string]),
  ];
  return [...new Set(paths.map((parts): string => resolve(dirname(jobFile), `./${parts.join('/')}`)))].filter(
    isDataFile,
  );
}
