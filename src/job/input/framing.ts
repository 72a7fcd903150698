import { MAX_UNPACKED_BYTES } from '../limits.ts';
import { Spans } from './spans.ts';

export const NEED_MORE = -1;
export const BYTE_ORDER_MARK = 0xfeff;

export function countNewlines(text: string, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at++) if (text.charCodeAt(at) === 0x0a) count++;
  return count;
}

/**
 * Finds where records end in text that arrives in pieces. However the text is cut, the records are the same.
 * This class takes each line for a record; CSV and JSON extend it with records that span lines.
 */
export class LineFramer {
  /** The line at the point reached. */
  line = 1;
  protected text = '';
  protected spans = new Spans();
  #last = false;
  #inOverlongLine = false;
  #singleLinesBefore = 0;

  /** Returns the complete records, and the offset of the unfinished one, which the next call must begin with. */
  frame(text: string, last: boolean, mostRecords = Number.POSITIVE_INFINITY): { spans: Spans; rest: number } {
    const spans = new Spans(Math.min(Math.ceil(1.1 * this.spans.count), text.length));
    this.text = text;
    this.spans = spans;
    this.#last = last;
    this.beginText();
    let at = 0;
    if (this.#inOverlongLine) {
      at = text.indexOf('\n');
      if (at < 0) return { spans, rest: text.length };
      this.#inOverlongLine = false;
    }
    while (at < text.length && spans.count < mostRecords) {
      // Files that were joined end to end have a mark at each seam.
      const next = text.charCodeAt(at) === BYTE_ORDER_MARK ? at + 1 : this.step(at);
      if (next === NEED_MORE) break;
      at = next;
    }
    return { spans, rest: Math.min(at, text.length) };
  }

  /** What is wrong with the input ending here, if anything is. */
  problemAtEnd(): string | undefined {
    return undefined;
  }

  protected beginText(): void {}

  /** Reads on from `start`, adding at most one record unless the framer also decodes. Returns where to go on, or `NEED_MORE`. */
  protected step(start: number): number {
    const end = this.endOfLine(start, start);
    return end === NEED_MORE ? end : this.take(start, end, 0);
  }

  /** Whether the record at `start` may wait for more text: memory is bounded by giving up on it at the limit. */
  protected canWait(start: number): boolean {
    return !this.#last && this.text.length - start <= MAX_UNPACKED_BYTES;
  }

  protected mayJoinLines(): boolean {
    return this.line >= this.#singleLinesBefore;
  }

  /**
   * Takes the first line alone, after a search for the end of its record failed at `reached`. The lines between are
   * taken singly too: searching again from each would take quadratic time.
   */
  protected giveUpJoining(start: number, firstEnd: number, reached: number): number {
    this.#singleLinesBefore = this.line + countNewlines(this.text, firstEnd, reached);
    return this.take(start, firstEnd, 0);
  }

  protected endOfLine(start: number, from: number): number {
    const end = this.text.indexOf('\n', from);
    if (end >= 0) return end;
    return this.canWait(start) ? NEED_MORE : this.text.length;
  }

  /** Adds the record that ends with the line at `lineEnd`, unless it is blank. */
  protected take(start: number, lineEnd: number, newlinesInside: number): number {
    let end = lineEnd;
    while (end > start && this.text.charCodeAt(end - 1) === 0x0d) end--;
    if (!this.isBlank(start, end)) this.spans.add(start, end, this.line);
    if (lineEnd === this.text.length && !this.#last) this.#inOverlongLine = true;
    this.line += newlinesInside + (lineEnd < this.text.length ? 1 : 0);
    return lineEnd + 1;
  }

  /** Control characters count as blank: old tools end a file with Ctrl-Z. */
  protected isBlank(start: number, end: number): boolean {
    for (let at = start; at < end; at++) if (this.text.charCodeAt(at) > 0x20) return false;
    return true;
  }
}
