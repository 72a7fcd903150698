import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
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

export interface Dependency {
  readonly spec: string;
  /** npm links a folder unless told to copy it, and a linked package would not see the project's aws-cdk-lib. */
  readonly isFolder: boolean;
}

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
    if (/\.(tgz|tar\.gz|tar)$/.test(path) && existsSync(path)) return { spec: `file:${path}`, isFolder: false };
    if (REMOTE_SPEC.test(spec)) return { spec, isFolder: false };
  }
  return { spec: `file:${root}`, isFolder: true };
}
