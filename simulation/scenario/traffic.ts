import type { Random } from '../../src/account/random.ts';
import type { Design } from './design.ts';
import type { Event } from './event.ts';
import type { Trouble } from './trouble.ts';

export const START = 1_800_000_000_000 - 60_000;
export const DAY_MS = 86_400_000;
/** The most by which a container's clock is off. */
export const SKEW_MS = 300;
const STRAY_MS = 6 * 365 * DAY_MS;
const BUFFERED_RECORDS = 3;

/** An event, and what the producer meant it to be. `ahead` is from a clock that is fast, but within `maxAhead`. */
export interface Produced {
  readonly kind: 'in-bound' | 'straggler' | 'ahead' | 'repeat' | 'filtered' | 'invalid' | 'future';
  readonly event: Event;
}

/** One line of a record. It has one event, unless the job has `flatMap`. */
export interface Line {
  readonly text: string;
  readonly events: readonly Produced[];
}

/** One Kinesis record or SQS message. */
export interface Sent {
  readonly arrival: number;
  readonly lines: readonly Line[];
  /** From a device whose clock is years slow, and which keeps to one shard. */
  readonly isStray?: boolean;
}

export interface Producer {
  /**
   * A replay's timestamps are old, and run faster than the clock. A buffer is uploaded now and then, in order.
   * A burst has more events in a second than a router tells every partition of.
   */
  readonly pace: 'live' | 'replay' | 'buffered' | 'bursts';
  readonly records: number;
  readonly leastGapMs: number;
  /** One long silence, after about half of the records. */
  readonly pauseMs: number;
  /** After an outage, the first records hold the events of the silence. */
  readonly trouble?: Trouble;
}

export interface Traffic {
  readonly records: readonly Sent[];
  /** When the long silence begins. */
  readonly pausedAt: number;
}

/** When a record arrives, and how to draw the timestamp of its event number `index` of `count`. */
interface Slot {
  readonly arrival: number;
  timeOf(index: number, count: number): number;
}

export function drawTraffic(random: Random, design: Design, producer: Producer): Traffic {
  const slots = producer.pace === 'buffered' ? uploadSlots(random) : steadySlots(random, design, producer);
  const keys = ['', 'a', 'b', 'c'].slice(0, random.int(1, 4));
  const isDense = producer.pace === 'bursts';
  const sent: Produced[] = [];
  const unusual: Produced['kind'][] = ['filtered', 'filtered', 'invalid'];
  if (design.time !== undefined) unusual.push('future');
  if (design.time !== undefined && random.chance(0.6)) unusual.push('straggler', 'straggler');
  if (design.time !== undefined && producer.pace === 'live') unusual.push('ahead');

  const produce = (onTime: number, arrival: number): Produced => {
    const isRecent = ({ kind, event }: Produced): boolean => kind === 'in-bound' && onTime - event.time < 600_000;
    const repeatable = design.hasEventId ? sent.filter(isRecent) : [];
    if (repeatable.length > 0 && random.chance(0.1)) return { ...random.pick(repeatable), kind: 'repeat' };
    const kind = random.chance(0.25) ? random.pick(unusual) : 'in-bound';
    let time = onTime;
    if (kind === 'future') time = arrival + DAY_MS;
    if (kind === 'ahead') time = arrival + random.int(1, 90_000);
    if (kind === 'straggler') time -= isDense ? (design.time?.boundMs ?? 0) + random.int(0, 60) : random.int(0, 90_000);
    const event = {
      id: sent.length,
      key: random.pick(keys),
      time,
      amount: random.int(1, 9),
      keep: kind !== 'filtered',
    };
    return { kind, event };
  };

  const records = slots.map(({ arrival, timeOf }, place): Sent => {
    const isStray = producer.trouble === 'wrong clock' && random.chance(0.35);
    const buffered = producer.trouble === 'producer outage' ? place - Math.floor(slots.length / 2) : -1;
    const heldMs = buffered < 0 ? 0 : Math.floor(producer.pauseMs * Math.max(1 - buffered / BUFFERED_RECORDS, 0));
    const behindMs = isStray ? STRAY_MS : heldMs;
    const count = isDense ? random.int(16, 22) : random.chance(0.25) ? random.int(2, 4) : 1;
    const events: Produced[] = [];
    for (let index = 0; index < count; index++) {
      const made = produce(timeOf(index, count) - behindMs, arrival);
      const produced: Produced = behindMs > 0 && made.kind === 'in-bound' ? { ...made, kind: 'straggler' } : made;
      sent.push(produced);
      events.push(produced);
      // A producer whose traffic is steady has an ordinary event at every step.
      if (producer.pace === 'buffered' && produced.kind !== 'in-bound') index--;
    }
    return { arrival, lines: linesOf(events, design), isStray };
  });
  return { records, pausedAt: (slots[Math.floor(slots.length / 2) - 1] as Slot).arrival };
}

/** `flatMap` refuses a line whole, so a bad event gets a line of its own, and so does one that may repeat a sibling. */
function linesOf(events: readonly Produced[], { hasFlatMap }: Design): Line[] {
  const isAlone = ({ kind }: Produced): boolean => !hasFlatMap || ['invalid', 'future', 'repeat'].includes(kind);
  const together = events.filter((produced) => !isAlone(produced));
  const groups = events.filter(isAlone).map((produced) => [produced]);
  if (together.length > 0) groups.push(together);
  return groups.map((group): Line => {
    const [{ kind, event }] = group as [Produced];
    const value = hasFlatMap ? { events: group.map((produced) => produced.event) } : event;
    return { text: kind === 'invalid' ? `broken ${event.id}` : JSON.stringify(value), events: group };
  });
}

/** What the producer takes the time to be. */
export function producerTime({ pace }: Producer, now: number): number {
  return pace === 'replay' ? START - DAY_MS + 2 * (now - START) : now;
}

function steadySlots(random: Random, { time }: Design, producer: Producer): Slot[] {
  const { records, leastGapMs, pauseMs } = producer;
  const disorderMs = (time?.boundMs ?? 1000) - 2 * SKEW_MS;
  let arrival = START;
  return Array.from({ length: records }, (_, index): Slot => {
    arrival += random.chance(0.08) ? random.int(10_000, 50_000) : random.pick([1, 30, random.int(1, 6000)]);
    if (producer.pace === 'bursts') arrival += 400;
    arrival += leastGapMs + (index === Math.floor(records / 2) ? pauseMs : 0);
    const now = producerTime(producer, arrival);
    if (producer.pace === 'bursts') return { arrival, timeOf: (place, count) => now - 15 * (count - place) };
    return { arrival, timeOf: () => now - random.int(0, disorderMs) };
  });
}

/** Each upload holds the period that has just ended, and may be a little late. */
function uploadSlots(random: Random): Slot[] {
  const periodMs = random.pick([40_000, 60_000, 150_000]);
  const perUpload = random.int(5, 6);
  const stepMs = periodMs / perUpload;
  return Array.from({ length: random.int(2, 3) }, (_, upload) => {
    const from = START + (upload - 1) * periodMs;
    const sentAt = from + periodMs + random.int(1, periodMs / 10);
    return Array.from(
      { length: perUpload },
      (_, step): Slot => ({
        arrival: sentAt + 30 * step,
        timeOf: (index, count) => Math.floor(from + (step + (index + 1) / count) * stepMs),
      }),
    );
  }).flat();
}
