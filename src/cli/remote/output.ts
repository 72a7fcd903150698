import type { Result } from '../../windowing/result.ts';
import { ResultTable } from '../terminal/table.ts';
import { printable, type Terminal } from '../terminal/terminal.ts';
import type { Target } from './target.ts';

export function say(terminal: Terminal, message: string): void {
  terminal.err.write(`earlyfire: ${printable(message)}\n`);
}

/** A table on a terminal, else JSON lines. The printer returns false once its reader has gone. */
export function resultPrinter({ out }: Terminal, { windows }: Target): (results: readonly Result[]) => boolean {
  const table = out.columns === undefined ? undefined : new ResultTable({ ...windows, columns: out.columns });
  return (results): boolean =>
    out.write(table?.format(results) ?? results.map((result): string => `${JSON.stringify(result)}\n`).join(''));
}
