import type { WakeUp } from '../runtime/wake-ups.ts';
import { show } from '../windowing/errors.ts';

/** Entries and messages outlive the release that wrote them, so every later release has to read this format. */
const FORMAT = 1;

/** A Scheduler entry's input, and a timer message's body. */
export function encodeWakeUp({ partition, at, generation }: WakeUp): string {
  return JSON.stringify({ format: FORMAT, partition, at, generation });
}

/** Takes a payload as Scheduler passes it (parsed) or as a queue does (text). */
export function decodeWakeUp(payload: unknown): WakeUp | 'heartbeat' {
  const { format, heartbeat, partition, at, generation } = fieldsOf(payload);
  if (typeof format === 'number' && format > FORMAT) {
    throw new Error(
      `This wake-up has format ${format}, but this release of earlyfire reads only format ${FORMAT}. ` +
        'Deploy the newer release again. Until then the heartbeat runs any timer that is due.',
    );
  }
  if (format === FORMAT && heartbeat === true) return 'heartbeat';
  if (format === FORMAT && isCount(partition) && Number.isFinite(at) && isCount(generation)) {
    return { partition, at: at as number, generation };
  }
  throw new Error(
    `The fire function takes only its own wake-ups, but got ${show(JSON.stringify(payload))}. ` +
      `To wake every partition by hand, invoke it with {"format":${FORMAT},"heartbeat":true}.`,
  );
}

/** Takes a Scheduler entry's input or a batch of timer messages. One partition's trouble keeps no other waiting. */
export async function forEachPayload(event: unknown, take: (payload: unknown) => Promise<void>): Promise<void> {
  const records = (event as { Records?: unknown } | null | undefined)?.Records;
  const errors: unknown[] = [];
  for (const payload of Array.isArray(records) ? records.map((record): unknown => record?.body) : [event]) {
    try {
      await take(payload);
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}

function fieldsOf(payload: unknown): Record<string, unknown> {
  try {
    return Object(typeof payload === 'string' ? JSON.parse(payload) : payload);
  } catch {
    return {};
  }
}

function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}
