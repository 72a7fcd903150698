import { refuseExtra } from '../../windowing/extra-arguments.ts';
import { type ChainableInput, chainable } from './flat-map.ts';

/** Each line is an event, as a string. A record of several lines gives an event for each, unless it is one log event. */
export function text(): ChainableInput<string>;
export function text(...extra: unknown[]): ChainableInput<string> {
  refuseExtra('text()', [], extra);
  return chainable({ format: 'text', splitsLines: true, decode: (line: string): string => line });
}
