// The public inputs.
export { type CsvEvent, csv } from './csv.ts';
export type { Input } from './input.ts';
export { json, type UncheckedEvent } from './json.ts';
