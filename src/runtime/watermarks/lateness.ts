import { dateText, durationText } from '../../job/plain-time.ts';
import type { Origin } from '../../job/reject.ts';
import type { Refusal } from '../../windowing/result.ts';
import { END_OF_TIME } from '../../windowing/windows/window.ts';
import { type TimeRules, watermarkAt } from './event-clock.ts';

/** A record that raised the greatest timestamp. `place` and `index` find it, and are put into words only if needed. */
interface Move<Place> {
  place: Place;
  index: number;
}

interface Leap<Place> extends Move<Place> {
  readonly from: number;
  readonly to: number;
}

/** What a late reject can blame: the last move, and a recent long one, which is likely to be a wrong timestamp. */
export interface Moves<Place> {
  last?: Move<Place> | undefined;
  leap?: Leap<Place> | undefined;
}

const LEAST_LEAP_MS = 60_000;

export function noteMove<Place>(moves: Moves<Place>, from: number, to: number, place: Place, index: number): void {
  const { last, leap } = moves;
  // A file in order moves with every record, so nothing is allocated for that.
  if (last === undefined) moves.last = { place, index };
  else {
    if (last.place !== place) last.place = place;
    last.index = index;
  }
  if (leap !== undefined || to - from >= LEAST_LEAP_MS) noteLeap(moves, from, to, place, index);
}

function noteLeap<Place>(moves: Moves<Place>, from: number, to: number, place: Place, index: number): void {
  const { leap } = moves;
  const leapMs = leap === undefined ? LEAST_LEAP_MS : leap.to - leap.from;
  if (to - from >= leapMs && Number.isFinite(from)) moves.leap = { from, to, place, index };
  else if (leap !== undefined && to - leap.to > leapMs) moves.leap = undefined;
}

export interface Lateness<Place> {
  readonly timestamp: number;
  readonly watermark: number;
  readonly greatest: number;
  readonly rules: TimeRules;
  readonly moves: Moves<Place>;
  describe(place: Place, index: number): string;
  /** Set when neither a record nor the clock put the watermark where it is. */
  readonly otherCause?: string | undefined;
}

export function lateRefusal<Place>(lateness: Lateness<Place>): Refusal {
  const { timestamp, watermark, otherCause } = lateness;
  const behind =
    watermark >= END_OF_TIME
      ? 'came after the end of input, and its window has closed.'
      : `is ${durationText(watermark - timestamp)} behind the watermark, ${dateText(watermark)}, and its window has ` +
        `closed. ${otherCause ?? causeOf(lateness)}`;
  return { reason: 'late', message: `The timestamp ${dateText(timestamp)} ${behind}` };
}

function causeOf<Place>({ timestamp, watermark, greatest, rules, moves, describe }: Lateness<Place>): string {
  const { last, leap } = moves;
  const cure = 'raise maxOutOfOrder or allowedLateness.';
  const hasPassed = (reached: number): boolean => watermarkAt(reached, rules) >= timestamp;
  if (leap !== undefined && hasPassed(leap.to) && leap.to - timestamp < 2 * (leap.to - leap.from)) {
    return (
      `The watermark was moved ${durationText(leap.to - leap.from)} at once by ${describe(leap.place, leap.index)}, ` +
      `whose timestamp is ${dateText(leap.to)}. If that is wrong, correct it or filter it out; if not, ${cure}`
    );
  }
  if (watermark > watermarkAt(greatest, rules)) {
    return (
      `The clock moved the watermark while the source was silent. ${uploadsAdvice(rules)}If the producer pauses and ` +
      'then sends older events, raise eventTime.idleTimeout or set eventTime.followClock to false.'
    );
  }
  const by = last === undefined ? 'an earlier record' : describe(last.place, last.index);
  return `The watermark was moved by ${by}, whose timestamp is ${dateText(greatest)}. To wait longer, ${cure}`;
}

/** For events that the clock made late. It is empty if the clock waits already, and else ends in a space. */
export function uploadsAdvice({ clock }: Pick<TimeRules, 'clock'>): string {
  if (clock !== 'after-idle-timeout') return '';
  return (
    'If the producer uploads from a buffer, set eventTime.waitForUploads to true: it is off by default once ' +
    'idleTimeout is set. '
  );
}

export function originText(origin: Origin): string {
  if ('line' in origin) return `line ${origin.line} of ${origin.file}`;
  if ('sent' in origin) return `send() number ${origin.sent}`;
  const part = origin.index > 0 ? `part ${origin.index + 1} of ` : '';
  if ('messageId' in origin) return `${part}the message ${origin.messageId}`;
  return `${part}the record ${origin.sequenceNumber} of ${origin.shardId}`;
}
