import { keyTextOf } from '../../aws/result-row.ts';

/** A key as the command line gives it: whole, or an array key's parts as one argument each. */
export type KeyArgument = string | readonly string[] | undefined;

export function keyOf(given: KeyArgument): string | undefined {
  if (typeof given !== 'object') return given;
  return given.length > 1 ? keyTextOf(given) : given[0];
}

/** The array key that `["shop-1", 7]` means, if it is not written so already. The text may also be a key as it is. */
export function arrayKeySpelt(text: string | undefined): string | undefined {
  if (!text?.startsWith('[')) return undefined;
  try {
    const key = keyTextOf(JSON.parse(text));
    return key === text ? undefined : key;
  } catch {
    return undefined;
  }
}
