import { type ChainableInput, chainable } from './flat-map.ts';

/** Each line is an event, as a string. A record of several lines gives an event for each. */
export function text(): ChainableInput<string> {
  return chainable({ format: 'text', splitsLines: true, decode: (line: string): string => line });
}
