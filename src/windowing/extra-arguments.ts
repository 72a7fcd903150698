import { JobError, show } from './errors.ts';

/*
 * A job file is run with its types stripped, so nothing else stops an argument that a function would ignore. Each
 * public function has a rest parameter for that, behind a signature that does not show it.
 */

const COUNTS = ['no arguments', 'one argument', 'two arguments', 'three arguments'];

/** `taken` are the arguments that `owner` uses, and `extra` any that came after them. */
export function refuseExtra(
  owner: string,
  taken: readonly unknown[],
  extra: readonly unknown[],
  advice = 'Leave it out.',
): void {
  const ignored = extra.find((argument) => argument !== undefined);
  if (ignored === undefined || isCalledByMap([...taken, ...extra])) return;
  throw new JobError(`${owner} takes ${COUNTS[taken.length]}, but was also given ${show(ignored)}. ${advice}`);
}

/** `list.map(fn)` passes an item, its index and the list. `Array.from` leaves the list out, as do some maps of objects. */
function isCalledByMap(all: readonly unknown[]): boolean {
  const [item, place, list] = all;
  if (all.length === 2) return Number.isInteger(place) || (typeof place === 'string' && typeof item === 'function');
  const isPlace = typeof place === 'number' || typeof place === 'string';
  return all.length === 3 && isPlace && typeof list === 'object' && list !== null && place in list;
}
