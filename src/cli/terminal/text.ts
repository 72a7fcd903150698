const DOUBLE_WIDTH =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\u3000-\u303f\uff01-\uff60]/gu;
const PLAIN = /^[ -~]*$/;
/** After a space or a comma, but never inside a number or a word that would fit on a line. */
const BREAKS = /(?<=[ ,])/;
const MAX_LINES = 12;

/** How many of a terminal's columns the text takes. */
export function widthOf(text: string): number {
  return PLAIN.test(text) ? text.length : text.replace(DOUBLE_WIDTH, '..').replace(/\p{Mn}/gu, '').length;
}

/** The text in lines no wider than `width`. One that would fill the screen ends in an ellipsis. */
export function wrapped(text: string, width: number): string[] {
  if (widthOf(text) <= width) return [text];
  const lines: string[] = [];
  let line = '';
  for (const word of text.split(BREAKS)) {
    for (const piece of widthOf(word.trimEnd()) > width ? word : [word]) {
      if (line !== '' && widthOf((line + piece).trimEnd()) > width) {
        if (lines.push(line.trimEnd()) === MAX_LINES) return [...lines, '…'];
        line = '';
      }
      line += piece;
    }
  }
  return [...lines, line.trimEnd()];
}

/** `shown` is how the count is written. */
export function plural(count: number, noun: string, shown = String(count)): string {
  return `${shown} ${noun}${count === 1 ? '' : 's'}`;
}
