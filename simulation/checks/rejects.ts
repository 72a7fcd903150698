import assert from 'node:assert/strict';
import type { Reject } from '../../src/job/reject.ts';
import type { Event } from '../scenario/event.ts';
import type { Line, Produced } from '../scenario/traffic.ts';
import type { Put } from '../source.ts';
import type { World } from '../world.ts';
import { appliedBeforeRaise, deletedUnread } from './raised.ts';
import { lateFrom } from './reference.ts';
import type { Limits } from './watermark.ts';

/** A usable event that was not turned away every time that it was sent. */
export interface Accepted {
  readonly event: Event;
  readonly arrival: number;
  /** The furthest that the watermark may have been when it was applied. */
  readonly limit: number;
  /** Otherwise a raised stateVersion may have dropped it, or a late reject may have been of it or of a copy. */
  readonly isCertain: boolean;
}

interface Copy extends Produced {
  readonly put: Put;
  readonly line: Line;
  readonly limit: number;
}

/** Every record is rejected once if it must be, and is late only where its limit allows. Gives the rest, by id. */
export function checkRejects(world: World, rejects: readonly Reject[], limits: Limits): Map<number, Accepted> {
  const { design, theme, queue, raises } = world.scenario;
  const { puts } = world.source;
  // A redrive gives a message a new id, and a raised stateVersion forgets the old ones.
  const mayRepeat = theme === 'dead letters' || (queue !== undefined && theme === 'raised stateVersion');
  const mostRejects = (put: Put): number => (mayRepeat ? put.deliveries.length : 1);
  const lines = new Map(puts.flatMap((put) => put.lines.map((line): [string, Line] => [line.text, line])));
  const stranded = rejects.filter(({ message }) => message.includes("the job's partitions were changed"));
  for (const { record } of stranded) {
    const isOld = puts.some((put) => put.arrival <= world.keysMovedAt && put.lines.some(({ text }) => text === record));
    assert.ok(isOld, `only a record from before the partitions changed is stranded: ${record}`);
  }
  const rejected = rejects
    .filter((reject) => !stranded.includes(reject))
    .map((reject) => ({ reason: reject.reason, ...rejectedEvent(reject, lines) }));
  const copies = puts.flatMap((put) =>
    put.lines.flatMap((line) => line.events.map((one): Copy => ({ ...one, put, line, limit: limits(line, Infinity) }))),
  );
  const [wasApplied, wasDeleted] = [appliedBeforeRaise(world), deletedUnread(world)];
  const accepted = new Map<number, Accepted>();

  for (const { kind, event, put, line } of copies.filter((copy) => copy.kind !== 'repeat')) {
    const own = copies.filter((copy) => copy.event === event);
    const reasons = rejected.filter((reject) => reject.event === event).map(({ reason }) => reason);
    const most = own.reduce((total, copy) => total + mostRejects(copy.put), 0);
    const what = JSON.stringify(event);
    const isBad = kind === 'invalid' || kind === 'future';
    const place = [put, put.lines.indexOf(line), isBad ? undefined : event] as const;
    const isCaught =
      wasDeleted(...place) ||
      own.some((copy) => world.source.mayBeLost.has(copy.put)) ||
      stranded.some(({ record }) => record === line.text);
    // A batch that is tried again after the partitions have changed is dealt in another way.
    const isDealtAgain = isBad && put.arrival <= world.keysMovedAt;
    assert.ok(
      reasons.length <= (isDealtAgain ? (raises.length + 1) * most : most),
      `a record is rejected once: ${what}`,
    );
    assert.ok(
      reasons.every((reason) => reason === (isBad ? kind : 'late')),
      `a reject has the right reason: ${what} is ${reasons}`,
    );
    if (isBad) assert.ok(reasons.length > 0 || isCaught, `each ${kind} record is rejected: ${what}`);
    if (kind === 'filtered') assert.equal(reasons.length, 0, `a filtered record is no reject: ${what}`);
    if (isBad || kind === 'filtered') continue;

    const mayBeLate = own.filter((copy) => copy.limit >= lateFrom(design, event));
    const mostLate = mayBeLate.reduce((total, copy) => total + mostRejects(copy.put), 0);
    assert.ok(reasons.length <= mostLate, `no record is late that the design protects: ${what}`);
    if (reasons.length === most) continue;
    const limit = Math.max(...own.map((copy) => copy.limit));
    const mayBeDropped = isCaught || wasApplied(...place);
    const isCertain = !mayBeDropped && (reasons.length < own.length || mayBeLate.length < own.length);
    accepted.set(event.id, { event, arrival: put.arrival, limit, isCertain });
  }
  return accepted;
}

/** Of a line with several events, the message says which one was late. */
function rejectedEvent({ record, message }: Reject, lines: ReadonlyMap<string, Line>): Produced {
  const number = Number(/^Event (\d+) of/i.exec(message)?.[1] ?? 1);
  return lines.get(record)?.events[number - 1] ?? assert.fail(`a reject holds its record's text: ${record}`);
}
