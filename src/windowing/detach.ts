/** V8 makes a substring of this length or more a view of its parent. */
export const SHORTEST_VIEW = 13;

/** A string that is safe to keep for long: a field cut from a file's chunk would keep the whole chunk alive. */
export function detach(text: string): string {
  return text.length < SHORTEST_VIEW ? text : ` ${text}`.slice(1);
}
