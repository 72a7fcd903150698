/** The fields of a JSON object, yet to be checked. Text that is not JSON has none. */
export function jsonFields<Fields = Record<string, unknown>>(text: string): Partial<Fields> {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}
