// The public inputs.
export { type CsvEvent, csv } from './csv.ts';
export type { ChainableInput, FlatMappedInput } from './flat-map.ts';
export type { Input } from './input.ts';
export { json, type UncheckedEvent } from './json.ts';
export { text } from './text.ts';
