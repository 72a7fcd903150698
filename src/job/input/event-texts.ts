import { CsvFramer, USUAL_DELIMITERS } from './csv-framing.ts';
import { BYTE_ORDER_MARK, LineFramer } from './framing.ts';
import type { Input } from './input.ts';
import { JsonFramer, maySpliceDocuments } from './json-framing.ts';
import { isJson } from './json-text.ts';
import { mayHoldWrapper, openWrapper, type Wrapper } from './wrappers.ts';

/** Compression, aggregation and wrappers, one inside another. CloudWatch Logs through the KPL uses three. */
const MAX_LAYERS = 8;
/** Kinesis's largest record, 10 MiB, filled with 35-byte rows. */
const MAX_EVENTS_PER_RECORD = 300_000;

/** What an input says of how its records are taken apart. */
export type Packing = Pick<Input<unknown>, 'format' | 'unwrap' | 'splitsLines'>;

export interface EventText {
  readonly text: string;
  /** The innermost wrapper that it was taken out of. */
  readonly wrapper?: Wrapper;
}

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

/** The text of each event in one record, with wrappers opened. Throws when the record is past a limit. */
export function eventTexts(record: string, packing: Packing, layers = 0, wrapper?: Wrapper): EventText[] {
  checkLayers(layers);
  const text = record.charCodeAt(0) === BYTE_ORDER_MARK ? record.slice(1) : record;
  if (packing.unwrap !== false && mayHoldWrapper(text)) return opened(text, packing, layers, wrapper);
  const parts = split(text, packing, wrapper);
  if (parts.length === 1) return [eventText(parts[0] as string, wrapper)];
  return parts.map((part: string): EventText => eventText(part, wrapper));
}

function eventText(text: string, wrapper: Wrapper | undefined): EventText {
  return wrapper === undefined ? { text } : { text, wrapper };
}

function opened(text: string, packing: Packing, layers: number, wrapper: Wrapper | undefined): EventText[] {
  const whole = openWrapper(text);
  const texts: EventText[] = [];
  for (const part of whole?.payloads ?? splitWrappers(text) ?? split(text, packing, wrapper)) {
    const opens = whole !== undefined || (part !== text && openWrapper(part) !== undefined);
    if (!opens) texts.push(eventText(part, wrapper));
    else for (const inner of eventTexts(part, packing, layers + 1, whole?.wrapper ?? wrapper)) texts.push(inner);
    checkEventCount(texts.length);
  }
  return texts;
}

/** Wrappers end to end are JSON, whatever they hold. */
function splitWrappers(text: string): string[] | undefined {
  if (!text.startsWith('{') || !maySpliceDocuments(text)) return undefined;
  const parts = new JsonFramer().frame(text, true, MAX_EVENTS_PER_RECORD + 1).spans.texts(text);
  checkEventCount(parts.length);
  return parts.length > 1 && openWrapper(parts[0] as string) !== undefined ? parts : undefined;
}

function split(text: string, { format, splitsLines }: Packing, wrapper: Wrapper | undefined): string[] {
  const newline = text.indexOf('\n');
  const oneLine = newline < 0 || newline === text.length - 1;
  const trimmed = newline < 0 || !text.endsWith('\n') ? text : text.slice(0, text.endsWith('\r\n') ? -2 : -1);
  if (oneLine && !(format === 'json' && (text.trimStart().startsWith('[') || maySpliceDocuments(text))))
    return [trimmed];
  // A blank record goes on to be rejected, rather than vanishing.
  if (text.trim() === '') return [trimmed];
  if (format === 'csv') return frame(new CsvFramer(USUAL_DELIMITERS), text);
  // A log event is one event, however many lines its stack trace has.
  if (splitsLines) return wrapper === 'logs' ? [trimmed] : frame(new LineFramer(), text);
  if (isOneObject(text)) return [trimmed];
  if (format === 'json') return frame(new JsonFramer(), text);
  // A job's own decoder may read a record of many lines, so only JSON lines are taken apart for it.
  const lines = text.startsWith('{') ? frame(new JsonFramer(), text) : [];
  const allObjects = lines.every((line: string): boolean => line.startsWith('{') && line.endsWith('}'));
  return lines.length > 1 && allObjects ? lines : [trimmed];
}

/** The framer takes a first line that ends in `}` for a whole record, as it nearly always is. Here we can be sure. */
function isOneObject(text: string): boolean {
  return /^\s*\{[^\n]*\}\r?\n\s*[,}\]]/.test(text) && isJson(text);
}

function frame(framer: LineFramer, text: string): string[] {
  const { spans } = framer.frame(text, true, MAX_EVENTS_PER_RECORD + 1);
  checkEventCount(spans.count);
  const problem = framer.problemAtEnd();
  if (problem !== undefined) throw new Error(problem);
  return spans.texts(text);
}
