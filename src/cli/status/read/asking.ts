import type { Clock } from '../../../runtime/platform.ts';
import { messageOf } from '../../../windowing/errors.ts';
import type { Access } from '../../remote/access.ts';

/** What every reader is given. */
export interface Asking extends Access {
  readonly clock: Clock;
  /** Lines for the user, on what could not be checked. */
  readonly notes: Set<string>;
}

const DENIED = /AccessDenied|Unauthorized|NotAuthorized/;

/** One call that fails costs only its own part of the answer. */
export async function orNote<Answer>(
  { notes }: Asking,
  what: string,
  actions: string,
  ask: () => Promise<Answer>,
): Promise<Answer | undefined> {
  try {
    return await ask();
  } catch (error) {
    notes.add(couldNotRead(what, actions, error));
    return undefined;
  }
}

export function couldNotRead(what: string, actions: string, error: unknown): string {
  const needs = DENIED.test(String(Object(error).name)) ? ` It needs ${actions}.` : '';
  return `Could not read ${what}: ${messageOf(error).replace(/\.$/, '')}.${needs}`;
}
