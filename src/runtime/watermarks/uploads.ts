import { LONG_AGO } from '../../windowing/time.ts';

/*
 * A producer that uploads from a buffer is silent between uploads, and the clock must not take that for the end of
 * its traffic. So the traffic is cut into bursts at each pause, and a burst can show a buffer in two ways:
 *
 * - It covers more event time than it takes to arrive, and ends near the present. That foresees the first pause.
 * - It holds an event that the clock would have passed in the pause before it. That teaches what cannot be foreseen.
 *
 * The clock then lags by the buffer and a margin, until traffic has been live for a while.
 */

export interface Uploads {
  /** What the earlier bursts call for. */
  lagMs: number;
  /** How many of them showed a buffer. */
  shown: number;
  burst: Burst;
  live: LiveStretch;
}

interface Burst {
  /** The arrival of its first and its last event. */
  readonly since: number;
  until: number;
  /** The greatest timestamp before it, and where a clock with no lag had taken event time when it began. */
  readonly after: number;
  readonly reached: number;
  /** The events of its opening, and the oldest of them, which is the one that was buffered for longest. */
  events: number;
  oldest: number;
  /** The longest stretch of event time that is known to have none of its events, and where that ends. */
  holeMs: number;
  holeEnd: number;
}

/** A time in which event time has kept pace with arrival. */
interface LiveStretch {
  since: number;
  delayMs: number;
  /** The separate seconds in which it did so, and the last of them. */
  seconds: number;
  until: number;
}

/** The event clock, as it was before the event. */
interface Before {
  readonly greatest: number;
  readonly lastCountedAt: number;
}

interface Rules {
  readonly maxOutOfOrderMs: number;
  readonly idleTimeoutMs?: number | undefined;
}

/** The default `idleTimeout`: a shorter pause does not start the clock, unless the job's own is shorter too. */
const PAUSE_MS = 30_000;
const OPENING_MS = 10_000;
/** Live producers batch too, and their delays vary. */
const LEAST_BUFFER_MS = 5000;
const NETWORK_JITTER_MS = 1000;
const MIN_EVENTS = 5;
const HOUR_MS = 3_600_000;
/** A daily upload that is an hour late. */
const MAX_LAG_MS = 25 * HOUR_MS;
const LIVE_FOR_MS = 60_000;
/** The more often a buffer was shown, the more it takes to disprove it: sparse uploads can look live by chance. */
const LIVE_SECONDS_PER_SHOWING = 5;
const MAX_SHOWN = 40;

export function newUploads(): Uploads {
  return {
    lagMs: 0,
    shown: 0,
    burst: {
      since: LONG_AGO,
      until: LONG_AGO,
      after: LONG_AGO,
      reached: LONG_AGO,
      events: 0,
      oldest: LONG_AGO,
      holeMs: 0,
      holeEnd: LONG_AGO,
    },
    live: { since: LONG_AGO, delayMs: LONG_AGO, seconds: 0, until: LONG_AGO },
  };
}

export function noteUpload(uploads: Uploads, before: Before, rules: Rules, timestamp: number, arrival: number): void {
  // A straggler says nothing of buffers: the records before it had passed it already.
  if (timestamp >= before.greatest - rules.maxOutOfOrderMs && arrival > uploads.burst.until) {
    const pauseMs = Math.min(PAUSE_MS, rules.idleTimeoutMs ?? PAUSE_MS);
    if (arrival - uploads.burst.until >= pauseMs) startBurst(uploads, before, rules, arrival);
    uploads.burst.until = arrival;
  }
  const { burst } = uploads;
  if (burst.events > 0) noteHole(burst, before.greatest, timestamp);
  if (arrival - burst.since <= OPENING_MS && timestamp >= burst.after - rules.maxOutOfOrderMs) {
    if (burst.events > 0 && timestamp < burst.oldest) widenHole(burst, timestamp, burst.oldest);
    if (burst.events++ === 0 || timestamp < burst.oldest) burst.oldest = timestamp;
  }
  if (timestamp > before.greatest) notePace(uploads, rules, arrival - timestamp, arrival);
}

/** How far the clock keeps behind. `maxOutOfOrder` is taken off, since the watermark keeps that far behind anyway. */
export function lagOf({ lagMs, burst }: Uploads, { greatest }: Before, rules: Rules): number {
  const bufferMs = bufferShownBy(burst, greatest, rules);
  const withMarginMs = Math.min(1.5 * bufferMs + Math.min(bufferMs, 15_000), MAX_LAG_MS);
  return Math.max(lagMs, Math.ceil(withMarginMs - rules.maxOutOfOrderMs));
}

function bufferShownBy(burst: Burst, greatest: number, { maxOutOfOrderMs }: Rules): number {
  if (burst.events === 0) return 0;
  const tookMs = burst.until - burst.since;
  // An old file that runs straight into live traffic is no buffer, so only what follows such a hole counts.
  const isBroken = burst.holeMs > MAX_LAG_MS || (burst.events > 2 && burst.holeMs > 0.8 * (greatest - burst.oldest));
  const spanMs = greatest - (isBroken ? burst.holeEnd : burst.oldest) - tookMs;
  const isBeyondDisorder = spanMs > maxOutOfOrderMs || (burst.events >= MIN_EVENTS && spanMs > 4 * tookMs);
  const endsNearPresent = burst.until - greatest <= 60_000 + Math.min(spanMs / 10 + tookMs, 2 * HOUR_MS);
  const foreseenMs = spanMs > LEAST_BUFFER_MS && isBeyondDisorder && endsNearPresent ? spanMs : 0;
  const overtakenMs = burst.reached - burst.oldest;
  return Math.max(foreseenMs, overtakenMs > maxOutOfOrderMs + NETWORK_JITTER_MS ? overtakenMs : 0);
}

function noteHole(burst: Burst, greatest: number, timestamp: number): void {
  const afterMs = burst.holeEnd - timestamp;
  if (timestamp > greatest) widenHole(burst, greatest, timestamp);
  else if (afterMs > 0 && afterMs < burst.holeMs) {
    // The event splits the hole, and the longer part stays.
    if (2 * afterMs < burst.holeMs) burst.holeEnd = timestamp;
    burst.holeMs = Math.max(afterMs, burst.holeMs - afterMs);
  }
}

function widenHole(burst: Burst, from: number, to: number): void {
  if (to - from <= burst.holeMs) return;
  burst.holeMs = to - from;
  burst.holeEnd = to;
}

function startBurst(uploads: Uploads, before: Before, rules: Rules, arrival: number): void {
  const { greatest, lastCountedAt } = before;
  if (bufferShownBy(uploads.burst, greatest, rules) > 0) {
    uploads.lagMs = lagOf(uploads, before, rules);
    uploads.shown = Math.min(uploads.shown + 1, MAX_SHOWN);
    uploads.live.delayMs = LONG_AGO;
  }
  const reached = greatest === LONG_AGO ? LONG_AGO : Math.min(greatest + arrival - lastCountedAt, arrival);
  uploads.burst = {
    since: arrival,
    until: arrival,
    after: greatest,
    reached,
    events: 0,
    oldest: LONG_AGO,
    holeMs: 0,
    holeEnd: LONG_AGO,
  };
}

function notePace(uploads: Uploads, { maxOutOfOrderMs }: Rules, delayMs: number, arrival: number): void {
  const { live, burst } = uploads;
  if (Math.abs(delayMs - live.delayMs) > maxOutOfOrderMs + LEAST_BUFFER_MS) {
    live.since = live.until = arrival;
    live.delayMs = delayMs;
    live.seconds = 0;
  } else if (arrival - live.until >= 1000) {
    live.until = arrival;
    live.seconds++;
    if (arrival - live.since < LIVE_FOR_MS || live.seconds < LIVE_SECONDS_PER_SHOWING * (uploads.shown || 1)) return;
    uploads.lagMs = 0;
    if (arrival - burst.since >= LIVE_FOR_MS) burst.events = 0;
  }
}
