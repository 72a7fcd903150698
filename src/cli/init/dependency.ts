import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';

export interface PackageJson {
  readonly name?: string;
  readonly scripts?: Record<string, string>;
  readonly dependencies?: Record<string, string>;
  readonly devDependencies?: Record<string, string>;
  readonly [field: string]: unknown;
}

export interface OwnPackage {
  readonly root: string;
  readonly manifest: PackageJson;
}

/** A URL that any machine can install from, or a tarball or folder on this one, which the project has to carry. */
export type Dependency = { readonly url: string } | { readonly tarball: string } | { readonly folder: string };

const REMOTE_SPEC = /^(git(\+\w+)?:|https?:|(github|gitlab|bitbucket|gist):|git@|[\w-][\w.-]*\/[\w.-]+(#|$))/;

export function readPackageJson(directory: string): PackageJson | undefined {
  const file = join(directory, 'package.json');
  return existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, '')) as PackageJson) : undefined;
}

/** This module is three levels below the root in a checkout, and four in the built package. */
export function findOwnPackage(): OwnPackage {
  const tree = resolve(import.meta.dirname, '../../..');
  const root = existsSync(join(tree, 'package.json')) ? tree : dirname(tree);
  return { root, manifest: readPackageJson(root) ?? {} };
}

/**
 * How a new project gets the copy of the package at `root`: from the git URL or tarball that it was installed from,
 * else from its folder. Never by name, since whatever a registry holds under that name is not this copy.
 */
export function dependencyOn(root: string): Dependency {
  const host = basename(dirname(root)) === 'node_modules' ? dirname(dirname(root)) : undefined;
  const hostManifest = host === undefined ? undefined : readPackageJson(host);
  const spec = hostManifest?.dependencies?.earlyfire ?? hostManifest?.devDependencies?.earlyfire;
  if (host !== undefined && spec !== undefined) {
    const path = resolve(host, spec.replace(/^file:/, '').replace(/^~(?=\/)/, homedir()));
    if (/\.(tgz|tar\.gz|tar)$/.test(path) && existsSync(path)) return { tarball: path };
    if (REMOTE_SPEC.test(spec) && !spec.startsWith('git+file:')) return { url: spec };
  }
  return { folder: root };
}

/** The bytes of the tarball that `npm pack` makes of a copy of the package. */
export function packFolder(folder: string): Buffer {
  const directory = mkdtempSync(join(tmpdir(), 'earlyfire-pack-'));
  try {
    // A copy that runs from its build needs no other. Settings go in variables, which no shell has to quote.
    const isBuilt = import.meta.filename.endsWith('.js');
    const env = { ...process.env, npm_config_pack_destination: directory, npm_config_ignore_scripts: String(isBuilt) };
    const { status, stderr, error } = spawnSync('npm pack --loglevel=error', { cwd: folder, env, shell: true });
    const [name] = readdirSync(directory);
    if (status === 0 && name !== undefined) return readFileSync(join(directory, name));
    throw new Error(`"npm pack" failed in ${folder}, so nothing was written: ${error?.message ?? stderr}`.trim());
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
