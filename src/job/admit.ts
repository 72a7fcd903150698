import { messageOf, show } from '../windowing/errors.ts';
import { isSmallNumber, type Key } from '../windowing/key.ts';
import type { Refusal } from '../windowing/result.ts';
import { parseDate } from './dates.ts';
import type { EventTime } from './event-time.ts';
import type { Job } from './job.ts';
import { MAX_KEY_BYTES } from './limits.ts';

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
  job: Job<Event, unknown, unknown>,
  event: Event,
  arrivalTime: number,
  checksFuture: boolean,
): Admitted<Event> | Refusal | undefined {
  const { filter, key: keyOfEvent, eventTime, eventId: idOfEvent } = job;
  let stage = 'filter';
  try {
    if (filter !== undefined && !settled(filter(event))) return undefined;
    stage = 'key';
    const key = keyOfEvent === undefined ? '' : keyOf(keyOfEvent(event));
    stage = 'eventTime.of';
    let timestamp = 0;
    if (eventTime !== undefined) {
      const time = eventTime.of(event, { arrivalTime });
      timestamp = Number.isFinite(time) ? Math.floor(time as number) + 0 : timestampOf(time);
      if (checksFuture && timestamp - arrivalTime > eventTime.maxAheadMs) return tooFarAhead(timestamp, arrivalTime);
      if (timestamp < EARLIEST_TIMESTAMP || timestamp > LATEST_TIMESTAMP) throw outsideCalendar(timestamp);
    }
    stage = 'eventId';
    const eventId = idOfEvent === undefined ? undefined : nameOf(idOfEvent(event));
    stage = 'aggregate';
    return { event, key, timestamp, input: job.aggregator.extract(event, timestamp), eventId };
  } catch (error) {
    return invalid(stage, error);
  }
}

function invalid(stage: string, error: unknown): Refusal {
  return { reason: 'invalid', message: `${stage}: ${messageOf(error)}` };
}

/** A promise is truthy, so an async filter would keep everything. */
function settled(kept: unknown): unknown {
  if (kept instanceof Promise) throw new Error('it returned a promise. Callbacks must be synchronous.');
  return kept;
}

function nameOf(value: unknown): string {
  if (typeof value === 'string') return value;
  if (Number.isFinite(value) || typeof value === 'bigint') return String(value);
  throw new Error(`it returned ${show(value)}. Return a string or a number, or filter such records out.`);
}

function keyOf(key: unknown): Key {
  if (typeof key !== 'string') return isSmallNumber(key) ? key : nameOf(key);
  // No UTF-16 unit takes more than three bytes.
  if (key.length * 3 > MAX_KEY_BYTES) checkKeyBytes(key);
  return key;
}

function checkKeyBytes(key: string): void {
  const bytes = Buffer.byteLength(key);
  if (bytes > MAX_KEY_BYTES) {
    throw new Error(`${show(key)} is ${bytes} bytes, over the limit of ${MAX_KEY_BYTES}. Shorten or hash it.`);
  }
}

function timestampOf(time: ReturnType<EventTime<never>['of']>): number {
  if (typeof time === 'string') return parseDate(time);
  const ms = typeof time === 'object' ? time?.getTime?.() : time;
  if (Number.isFinite(ms)) return Math.floor(ms as number) + 0;
  const found = typeof time === 'object' && ms !== undefined ? 'an invalid Date' : show(time);
  throw new Error(`it returned ${found}. Return epoch milliseconds, a Date or a date string.`);
}

function outsideCalendar(timestamp: number): Error {
  return new Error(`${timestamp} is outside the years 0 to 9999. Return epoch milliseconds.`);
}

function tooFarAhead(timestamp: number, arrivalTime: number): Refusal {
  const message =
    `The timestamp ${timestamp} is more than maxAhead after the record's arrival at ${arrivalTime}. ` +
    "Check that it is in milliseconds and that the producer's clock is right, or raise eventTime.maxAhead.";
  return { reason: 'future', message };
}
