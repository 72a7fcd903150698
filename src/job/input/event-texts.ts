import { CsvFramer, USUAL_DELIMITERS } from './csv-framing.ts';
import { mayHoldEnvelope, openEnvelope } from './envelopes.ts';
import { BYTE_ORDER_MARK, type LineFramer } from './framing.ts';
import type { Input } from './input.ts';
import { JsonFramer } from './json-framing.ts';

/** Compression, aggregation and envelopes, one inside another. CloudWatch Logs through the KPL uses three. */
export const MAX_LAYERS = 8;
/** Kinesis's largest record, 10 MiB, filled with 35-byte rows. */
export const MAX_EVENTS_PER_RECORD = 300_000;

type Format = Input<unknown>['format'];

export function checkLayers(layers: number): void {
  if (layers > MAX_LAYERS)
    throw new Error(`The record is packed more than ${MAX_LAYERS} layers deep, which is the limit.`);
}

export function checkEventCount(count: number): void {
  if (count > MAX_EVENTS_PER_RECORD) {
    throw new Error(
      `The record holds more than ${MAX_EVENTS_PER_RECORD} events, which is the limit. Send smaller ones.`,
    );
  }
}

/** The text of each event in one record, with envelopes opened. Throws when the record is past a limit. */
export function eventTexts(record: string, format: Format, layers = 0): string[] {
  checkLayers(layers);
  const text = record.charCodeAt(0) === BYTE_ORDER_MARK ? record.slice(1) : record;
  if (!mayHoldEnvelope(text)) return split(text, format);
  const whole = openEnvelope(text);
  const texts: string[] = [];
  for (const part of whole ?? split(text, format)) {
    const opened = whole !== undefined || (part !== text && openEnvelope(part) !== undefined);
    for (const inner of opened ? eventTexts(part, format, layers + 1) : [part]) texts.push(inner);
    checkEventCount(texts.length);
  }
  return texts;
}

function split(text: string, format: Format): string[] {
  const newline = text.indexOf('\n');
  const oneLine = newline < 0 || newline === text.length - 1;
  const trimmed = newline < 0 || !text.endsWith('\n') ? text : text.slice(0, text.endsWith('\r\n') ? -2 : -1);
  if (oneLine && !(format === 'json' && text.trimStart().startsWith('['))) return [trimmed];
  // A blank record goes on to be rejected, rather than vanishing.
  if (text.trim() === '') return [trimmed];
  if (format === 'csv') return frame(new CsvFramer(USUAL_DELIMITERS), text);
  if (isOneObject(text)) return [trimmed];
  if (format === 'json') return frame(new JsonFramer(), text);
  // A job's own decoder may read a record of many lines, so only JSON lines are taken apart for it.
  const lines = text.startsWith('{') ? frame(new JsonFramer(), text) : [];
  const allObjects = lines.every((line: string): boolean => line.startsWith('{') && line.endsWith('}'));
  return lines.length > 1 && allObjects ? lines : [trimmed];
}

/** The framer takes a first line that ends in `}` for a whole record, as it nearly always is. Here we can be sure. */
function isOneObject(text: string): boolean {
  if (!/^\s*\{[^\n]*\}\r?\n\s*[,}\]]/.test(text)) return false;
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function frame(framer: LineFramer, text: string): string[] {
  const { spans } = framer.frame(text, true, MAX_EVENTS_PER_RECORD + 1);
  checkEventCount(spans.count);
  const problem = framer.problemAtEnd();
  if (problem !== undefined) throw new Error(problem);
  return spans.texts(text);
}
