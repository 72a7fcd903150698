/** A quoted cell, a time in brackets, or a word. The first two must end where the cell does. */
const CELL = /"((?:[^"\\]|\\.|"")*)"(?=\s|$)|\[([^\]]*)\](?=\s|$)|\S+/g;
/** Past this, the pattern's stack could overflow, and no log has such lines. */
const LONGEST_ROW = 100_000;

/**
 * The cells of a row as access logs and aligned tables write it: runs of spaces separate them, a time in square
 * brackets is one cell, and a backslash escapes a quote.
 */
export function logCells(row: string): string[] {
  if (row.length > LONGEST_ROW) return [row];
  return Array.from(row.matchAll(CELL), ([whole, quoted, bracketed]: RegExpExecArray): string => {
    return quoted?.replace(/\\(["\\])|"(")/g, '$1$2') ?? bracketed ?? whole;
  });
}
