import type { RowReader } from '../job/input/csv-row.ts';
import { Spans } from '../job/input/spans.ts';
import { show } from '../windowing/errors.ts';
import { fieldsNamedBy } from './csv-header.ts';
import type { FileLayout } from './csv-layout.ts';
import { InputError } from './input-error.ts';

const HASH = 0x23;

/** Makes a function that leaves out of a file's rows its title, its header, repeats of the header, and comments. */
export function dataRowFinder(
  name: string,
  layout: FileLayout,
  reader: RowReader<unknown>,
  notice: ((message: string) => void) | undefined,
): (text: string, spans: Spans) => Spans {
  const { header, lastSkippedLine, rows } = layout;
  // In a file of one column, a row that spells the column's name is as likely to be data.
  const repeated = rows.width > 1 ? header : undefined;
  const fields = fieldsNamedBy(header ?? '')?.join();
  let hasTold = false;
  const skipsComment = (row: string, line: number): boolean => {
    if (fields !== undefined) {
      if ((fieldsNamedBy(row)?.join() ?? fields) === fields) return true;
      throw new InputError(`${name}:${line}: the columns change here, to ${show(row)}. Split the file at this line.`);
    }
    if (!isComment(row, layout, reader)) return false;
    if (!hasTold) notice?.(`${name}:${line} is taken for a comment. It is skipped, and so are others like it.`);
    hasTold = true;
    return true;
  };
  return (text: string, spans: Spans): Spans => {
    const hasHash = text.includes('#') && /^\ufeff?#/m.test(text);
    if (!hasHash && spans.line(0) > lastSkippedLine && !holdsRow(text, spans, repeated)) return spans;
    const kept = new Spans(spans.count);
    for (let index = 0; index < spans.count; index++) {
      const [start, end, line] = [spans.start(index), spans.end(index), spans.line(index)];
      if (line <= lastSkippedLine || (end - start === repeated?.length && text.startsWith(repeated, start))) continue;
      if (text.charCodeAt(start) === HASH && skipsComment(text.slice(start, end), line)) continue;
      kept.add(start, end, line, spans.event(index));
    }
    return kept;
  };
}

function holdsRow(text: string, spans: Spans, row: string | undefined): boolean {
  if (row === undefined) return false;
  for (let index = 0; index < spans.count; index++) {
    const start = spans.start(index);
    if (spans.end(index) === start + row.length && text.startsWith(row, start)) return true;
  }
  return false;
}

/**
 * A line that starts with `#` may be a row, as `#sale,3` and `#1001,north` are, and a row that is wrong has to be
 * rejected. So only a line that cannot be meant as one is a comment.
 */
function isComment(row: string, { rows, startsWithComment }: FileLayout, reader: RowReader<unknown>): boolean {
  if (rows.width === 1) return false;
  if (!/^#+ /.test(row)) return startsWithComment && !row.includes(rows.delimiter);
  if (startsWithComment) return true;
  try {
    reader.cells(row);
    return false;
  } catch {
    return true;
  }
}
