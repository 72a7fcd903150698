import { InvalidArgumentError } from 'commander';

/** A parser for a command-line option. */
export function wholeNumberFrom(least: number): (text: string) => number {
  return (text: string): number => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
    if (value >= least && value < 2 ** 32) return value;
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${2 ** 32 - 1}.`);
  };
}
