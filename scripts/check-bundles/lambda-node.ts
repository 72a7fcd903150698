import { execFileSync, execSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const CACHE = join(import.meta.dirname, '../../node_modules/.cache/earlyfire');

/**
 * The Node of a Lambda runtime, such as `nodejs24.x`. It is fetched from npm on first use, because it is larger than
 * most of what `npm ci` installs, and only these checks need it.
 */
export function nodeOf(runtime: string): string {
  const major = /^nodejs(\d+)\.x$/.exec(runtime)?.[1];
  if (major === undefined) throw new Error(`The template's runtime is ${runtime}, which is not Node.`);
  if (process.version.startsWith(`v${major}.`)) return process.execPath;
  const directory = join(CACHE, `node-${major}`);
  const binary = join(directory, 'node_modules/node/bin', process.platform === 'win32' ? 'node.exe' : 'node');
  if (!existsSync(binary)) {
    console.log(`Fetching Node ${major} from npm into ${directory}`);
    mkdirSync(directory, { recursive: true });
    writeFileSync(join(directory, 'package.json'), '{ "private": true }');
    // The package's install script is what picks the binary for this platform.
    execSync(`npm install node@${major} --no-audit --no-fund --ignore-scripts=false`, {
      cwd: directory,
      stdio: 'inherit',
    });
  }
  if (!versionOf(binary).startsWith(`v${major}.`))
    throw new Error(`${binary} is not Node ${major}. Delete ${directory}.`);
  return binary;
}

export function versionOf(binary: string): string {
  return execFileSync(binary, ['--version'], { encoding: 'utf8' }).trim();
}
