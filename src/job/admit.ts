import { messageOf, show, synchronous } from '../windowing/errors.ts';
import { CompositeKey, isSmallNumber, type Key } from '../windowing/key.ts';
import type { Refusal } from '../windowing/result.ts';
import type { Detailed } from '../windowing/windows/kinds.ts';
import { parseDate } from './dates.ts';
import { epochTextAdvice, fineUnitAdvice, isEpochText } from './epoch-units.ts';
import type { EventTime } from './event-time.ts';
import { withFlatMapAdvice } from './input/advice.ts';
import type { JobFields } from './job.ts';
import { MAX_KEY_BYTES } from './limits.ts';
import { dateText } from './plain-time.ts';

/** An event with all that the operator needs of it. */
export interface Admitted<Event> {
  readonly reason?: undefined;
  readonly event: Event;
  readonly key: Key;
  /** 0 in processing time. */
  readonly timestamp: number;
  readonly input: unknown;
  readonly eventId: string | undefined;
}

/** The years 0 to 9999. */
const EARLIEST_TIMESTAMP = -62_167_219_200_000;
const LATEST_TIMESTAMP = 253_402_300_799_999;

/**
 * Runs every callback that can refuse an event, before any state changes. Undefined: the filter dropped it.
 * The verdict depends only on the event and its arrival, so a retry reaches the same one.
 */
export function admit<Event>(
  job: JobFields<Event, unknown>,
  event: Event,
  arrivalTime: number,
  checksFuture: boolean,
): Admitted<Event> | Refusal | undefined {
  const { filter, key: keyOfEvent, eventTime, eventId: idOfEvent } = job;
  let stage = 'filter';
  try {
    if (filter !== undefined && !synchronous(filter(event))) return undefined;
    stage = 'key';
    const key = keyOfEvent === undefined ? '' : keyOf(keyOfEvent(event));
    stage = 'eventTime.of';
    let timestamp = 0;
    if (eventTime !== undefined) {
      const time = eventTime.of(event, { arrivalTime });
      timestamp = Number.isFinite(time) ? Math.floor(time as number) + 0 : timestampOf(time);
      if (timestamp > LATEST_TIMESTAMP) return pastTheCalendar(timestamp, arrivalTime, checksFuture);
      if (checksFuture && timestamp - arrivalTime > eventTime.maxAheadMs) return tooFarAhead(timestamp, arrivalTime);
      if (timestamp < EARLIEST_TIMESTAMP) throw new Error(outsideCalendar(timestamp));
    }
    stage = 'eventId';
    const eventId = idOfEvent === undefined ? undefined : idOf(idOfEvent(event));
    stage = 'aggregate';
    const first = job.stages[0];
    let input = first.extract(event, timestamp);
    const detailOf = first.window?.detailOf;
    if (detailOf !== undefined) {
      stage = 'window';
      input = { input, detail: detailOf(event) } satisfies Detailed;
    }
    return { event, key, timestamp, input, eventId };
  } catch (error) {
    return { reason: 'invalid', message: withFlatMapAdvice(`${stage}: ${messageOf(error)}`, job.input, event) };
  }
}

function isName(value: unknown): boolean {
  return typeof value === 'string' || Number.isFinite(value) || typeof value === 'bigint';
}

function nameOf(value: unknown): string {
  if (isName(value)) return String(value);
  throw new Error(`it returned ${show(value)}. Return a string or a number, or filter such records out.`);
}

/** A blank id is a missing one. Taken for an id, it would make every event that has none a repeat of the first. */
function idOf(value: unknown): string {
  if (typeof value !== 'string' || value.trim() !== '') return nameOf(value);
  throw new Error(
    `it returned ${show(value)}, which is no id. Make one from the event's other fields, or filter such records out.`,
  );
}

/** Checks what a `key` callback returned. */
export function keyOf(key: unknown): Key {
  if (typeof key !== 'string') {
    if (isSmallNumber(key)) return key;
    return Array.isArray(key) ? compositeKeyOf(key) : nameOf(key);
  }
  // No UTF-16 unit takes more than three bytes.
  if (key.length * 3 > MAX_KEY_BYTES) checkKeyBytes(key);
  return key;
}

function compositeKeyOf(parts: readonly unknown[]): CompositeKey {
  const wrong = parts.findIndex((part) => !isName(part));
  if (wrong >= 0) {
    throw new Error(
      `it returned an array with ${show(parts[wrong])} at [${wrong}]. ` +
        'Return an array of strings and numbers, or filter such records out.',
    );
  }
  const key = new CompositeKey(parts.map(String));
  if (key.text.length * 3 > MAX_KEY_BYTES) checkKeyBytes(key.text);
  return key;
}

function checkKeyBytes(key: string): void {
  const bytes = Buffer.byteLength(key);
  if (bytes > MAX_KEY_BYTES) {
    throw new Error(`${show(key)} is ${bytes} bytes, over the limit of ${MAX_KEY_BYTES}. Shorten or hash it.`);
  }
}

/** Epoch milliseconds, from what `eventTime.of` returned. */
export function timestampOf(time: ReturnType<EventTime<never>['of']>): number {
  if (typeof time === 'string') return dateIn(time);
  if (isEpochText(time)) throw new Error(epochTextAdvice(time));
  const ms = typeof time === 'object' ? time?.getTime?.() : time;
  if (Number.isFinite(ms)) return Math.floor(ms as number) + 0;
  const found = typeof time === 'object' && ms !== undefined ? 'an invalid Date' : show(time);
  throw new Error(`it returned ${found}. Return epoch milliseconds, a Date or a date string.`);
}

function dateIn(text: string): number {
  try {
    return parseDate(text);
  } catch (error) {
    throw isEpochText(text) ? new Error(epochTextAdvice(text)) : error;
  }
}

function pastTheCalendar(timestamp: number, arrivalTime: number, checksFuture: boolean): Refusal {
  const advice = fineUnitAdvice(timestamp);
  if (checksFuture && advice === undefined) return tooFarAhead(timestamp, arrivalTime);
  return {
    reason: checksFuture ? 'future' : 'invalid',
    message: `eventTime.of: ${advice ?? outsideCalendar(timestamp)}`,
  };
}

function outsideCalendar(timestamp: number): string {
  return `${timestamp} is outside the years 0 to 9999. Return epoch milliseconds.`;
}

function tooFarAhead(timestamp: number, arrivalTime: number): Refusal {
  const message =
    `The timestamp ${dateText(timestamp)} is more than maxAhead after the record's arrival at ${dateText(arrivalTime)}. ` +
    "Check that it is in milliseconds and that the producer's clock is right, or raise eventTime.maxAhead.";
  return { reason: 'future', message };
}
