export const QUOTE = 0x22;

/** Whether only spaces lie between the start of a cell and the quote at `at`. Any other quote is plain text. */
export function opensCell(text: string, rowStart: number, at: number, delimiters: string): boolean {
  let before = at - 1;
  while (before >= rowStart && text[before] === ' ' && delimiters !== ' ') before--;
  return before < rowStart || delimiters.includes(text[before] as string);
}

/** The quote that closes the cell opened at `open`, or -1. */
export function closingQuote(text: string, open: number): number {
  let at = text.indexOf('"', open + 1);
  while (at >= 0 && text.charCodeAt(at + 1) === QUOTE) at = text.indexOf('"', at + 2);
  return at;
}
