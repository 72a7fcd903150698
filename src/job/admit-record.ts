import { messageOf, show } from '../windowing/errors.ts';
import type { Refusal } from '../windowing/result.ts';
import { type Admitted, admit } from './admit.ts';
import type { Job } from './job.ts';

/** A record's events, with `undefined` for each that was filtered out. A record with none counts as one of those. */
export type RecordEvents<Event> = readonly (Admitted<Event> | undefined)[];

/** Admits all of a record's events or none of them, so that a rejected record can be sent again whole. */
export function admitRecord<Event, Sent>(
  job: Job<Event, unknown, Sent>,
  value: Sent,
  arrivalTime: number,
  checksFuture: boolean,
): RecordEvents<Event> | Refusal {
  let events: Event[];
  try {
    events = job.input.expand === undefined ? [value as unknown as Event] : [...job.input.expand(value)];
  } catch (error) {
    return { reason: 'invalid', message: `flatMap: ${messageOf(error)}` };
  }
  const admitted: (Admitted<Event> | undefined)[] = [];
  for (const event of events) {
    const verdict = admit(job, event, arrivalTime, checksFuture);
    if (verdict?.reason !== undefined) return aboutEvent(verdict, admitted.length, events.length);
    admitted.push(verdict);
  }
  if (admitted.length === 0) return [undefined];
  return (job.eventId !== undefined && admitted.length > 1 && refuseSharedId(admitted)) || admitted;
}

export function isRefusal<Event>(verdict: RecordEvents<Event> | Refusal): verdict is Refusal {
  return 'reason' in verdict;
}

/** Says which of a record's events a refusal is about, if it has several. */
export function aboutEvent(refusal: Refusal, index: number, count: number): Refusal {
  return count === 1 ? refusal : { ...refusal, message: `Event ${index + 1} of ${count}: ${refusal.message}` };
}

/** The second of two siblings with one key and id would pass for a repeat, and be left out in silence. */
function refuseSharedId(events: RecordEvents<unknown>): Refusal | undefined {
  const seen = new Set<string>();
  for (const event of events) {
    if (event === undefined) continue;
    const name = JSON.stringify([String(event.key), event.eventId]);
    if (seen.has(name)) {
      const message =
        `eventId: two of the record's events have the key ${show(String(event.key))} and the id ` +
        `${show(event.eventId)}. Give each event an id of its own, such as the record's id and the event's place in it.`;
      return { reason: 'invalid', message };
    }
    seen.add(name);
  }
  return undefined;
}
