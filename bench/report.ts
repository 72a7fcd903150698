export type Cell = string | number;

export const MISSED = 'missed';

export function figure(value: number): string {
  return value.toLocaleString('en-US', value < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((left, right) => left - right);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] as number) + (sorted[Math.ceil(middle)] as number)) / 2;
}

export function megabytes(bytes: number): number {
  return bytes / 2 ** 20;
}

/** A figure and, beside it, its target. */
export function atMost(value: number, target: number): [number, string] {
  return [value, `at most ${figure(target)}, ${value <= target ? 'met' : MISSED}`];
}

export function table(header: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const text = (cell: Cell): string => (typeof cell === 'number' ? figure(cell) : cell);
  const lines = [header, header.map((): string => '---'), ...rows];
  return lines.map((cells): string => `| ${cells.map(text).join(' | ')} |`).join('\n');
}
