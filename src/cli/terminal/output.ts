import type { ResultWindows } from '../../job/result-windows.ts';
import type { Result } from '../../windowing/result.ts';
import { ResultTable } from './table.ts';
import { printable, type Terminal } from './terminal.ts';

/** Returns false once its reader has gone. */
export type ResultPrinter = (results: readonly Result[]) => boolean;

export function say({ err }: Pick<Terminal, 'err'>, message: string): void {
  err.write(`earlyfire: ${printable(message)}\n`);
}

/** A table on a terminal, else JSON lines. */
export function resultPrinter({ out }: Terminal, windows: Partial<ResultWindows> | undefined): ResultPrinter {
  const table = out.columns === undefined ? undefined : new ResultTable({ ...windows, columns: out.columns });
  return (results): boolean => out.write(table?.format(results) ?? jsonLines(results));
}

export function jsonLines(values: readonly unknown[]): string {
  let text = '';
  for (const value of values) text += `${JSON.stringify(value)}\n`;
  return text;
}
