import { messageOf, show } from '../windowing/errors.ts';
import type { Refusal } from '../windowing/result.ts';
import { parseDate } from './dates.ts';
import type { EventTime, Job } from './job.ts';
import { MAX_KEY_BYTES } from './limits.ts';

/** An event with all that the operator needs of it. */
export interface Admitted<Event> {
  readonly reason?: undefined;
  readonly event: Event;
  readonly key: string;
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
  job: Job<Event>,
  event: Event,
  arrivalTime: number,
  checksFuture: boolean,
): Admitted<Event> | Refusal | undefined {
  let stage = 'filter';
  try {
    if (job.filter !== undefined && !settled(job.filter(event))) return undefined;
    stage = 'key';
    const key = job.key === undefined ? '' : keyOf(job.key(event));
    stage = 'eventTime.of';
    const timestamp = job.eventTime === undefined ? 0 : timestampOf(job.eventTime, event, arrivalTime);
    if (checksFuture && job.eventTime !== undefined && timestamp - arrivalTime > job.eventTime.maxAheadMs) {
      return tooFarAhead(timestamp, arrivalTime);
    }
    if (timestamp < EARLIEST_TIMESTAMP || timestamp > LATEST_TIMESTAMP) {
      throw new Error(`${timestamp} is outside the years 0 to 9999. Return epoch milliseconds.`);
    }
    stage = 'eventId';
    const eventId = job.eventId === undefined ? undefined : nameOf(job.eventId(event));
    stage = 'aggregate';
    return { event, key, timestamp, input: job.aggregator.extract(event), eventId };
  } catch (error) {
    return { reason: 'invalid', message: `${stage}: ${messageOf(error)}` };
  }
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

function keyOf(key: unknown): string {
  if (typeof key !== 'string') return nameOf(key);
  // No UTF-16 unit takes more than three bytes.
  if (key.length * 3 > MAX_KEY_BYTES && Buffer.byteLength(key) > MAX_KEY_BYTES) {
    throw new Error(
      `${show(key)} is ${Buffer.byteLength(key)} bytes, over the limit of ${MAX_KEY_BYTES}. Shorten or hash it.`,
    );
  }
  if (hasHighCodes(key) && !key.isWellFormed()) {
    throw new Error(`${show(key)} holds half of a surrogate pair. Cut text by code point, or call toWellFormed().`);
  }
  return key;
}

/** For a short key this loop is several times quicker than the call that it spares. */
function hasHighCodes(key: string): boolean {
  for (let index = 0; index < key.length; index++) if (key.charCodeAt(index) >= 0xd800) return true;
  return false;
}

function timestampOf<Event>(eventTime: EventTime<Event>, event: Event, arrivalTime: number): number {
  const time = eventTime.of(event, { arrivalTime });
  if (typeof time === 'string') return parseDate(time);
  const ms = typeof time === 'object' ? time?.getTime?.() : time;
  if (Number.isFinite(ms)) return Math.floor(ms as number) + 0;
  const found = typeof time === 'object' && ms !== undefined ? 'an invalid Date' : show(time);
  throw new Error(`it returned ${found}. Return epoch milliseconds, a Date or a date string.`);
}

function tooFarAhead(timestamp: number, arrivalTime: number): Refusal {
  const message =
    `The timestamp ${timestamp} is more than maxAhead after the record's arrival at ${arrivalTime}. ` +
    "Check that it is in milliseconds and that the producer's clock is right, or raise eventTime.maxAhead.";
  return { reason: 'future', message };
}
