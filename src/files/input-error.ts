/** The input as a whole cannot be read. One bad record is a reject instead. */
export class InputError extends Error {
  override readonly name = 'InputError';
}
