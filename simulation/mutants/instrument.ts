import { relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CACHE = `${ROOT}node_modules/.cache/earlyfire`;

/** One change to one piece of a source file. */
export interface Mutant {
  readonly name: string;
  /** From the project's root. */
  readonly file: string;
  readonly start: number;
  readonly end: number;
  /** An expression, to take the place of the one from `start` to `end`. */
  readonly replacement: string;
  /** Whether it has no effects, so that it can be worked out beside the original. */
  readonly isPure: boolean;
  /** Whether only its truth matters. */
  readonly isCondition: boolean;
}

/** Puts each of a file's mutants behind the switch, which knows it by its place in `mutants`. */
export function instrument(path: string, source: string, mutants: readonly Mutant[]): string {
  const file = relative(ROOT, path).replaceAll(sep, '/');
  const own = [...mutants.entries()].filter(([, mutant]) => mutant.file === file);
  const outermostFirst = own.sort(([, a], [, b]) => a.start - b.start || b.end - a.end);
  const [before, after] = [new Map<number, string>(), new Map<number, string>()];
  for (const [id, { start, end, replacement, isPure, isCondition }] of outermostFirst) {
    const opening = isPure
      ? `(mutantSwitch.isOn(${id}) ? (${replacement}) : mutantSwitch.compare(${id}, (`
      : `(mutantSwitch.reach(${id}) ? (${replacement}) : (`;
    const closing = isPure ? `), () => (${replacement}), ${isCondition}))` : '))';
    before.set(start, (before.get(start) ?? '') + opening);
    after.set(end, closing + (after.get(end) ?? ''));
  }
  return source
    .split('')
    .map((character, at) => (after.get(at) ?? '') + (before.get(at) ?? '') + character)
    .join('');
}
