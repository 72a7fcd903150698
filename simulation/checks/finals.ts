import assert from 'node:assert/strict';
import type { Result, WindowBounds } from '../../src/windowing/result.ts';
import { PARTS, totalOf } from '../scenario/aggregates.ts';
import { type Design, hasLaterStage } from '../scenario/design.ts';
import type { Event } from '../scenario/event.ts';
import { LEAST_TOTAL, type Value } from '../scenario/job.ts';
import { SKEW_MS } from '../scenario/traffic.ts';
import { stateVersionOf } from '../timeline.ts';
import type { World } from '../world.ts';
import { fixedWindows, keyOf, periodOf, sessionOf, windowName } from './reference.ts';
import type { Accepted } from './rejects.ts';

type ById = ReadonlyMap<number, Accepted>;

export function idsOf(result: Result): readonly number[] {
  return (result.value as Value).ids;
}

export function nameOf({ key, window }: Result): string {
  return windowName(key, window);
}

/** Every part of a value tells of the same events, each counted once, and each of them belongs there. */
export function checkValue(design: Design, result: Result, accepted: ById): void {
  const ids = idsOf(result);
  const held = ids.map(
    (id) => accepted.get(id) ?? assert.fail(`${result.id} holds ${id}, which was not to be counted`),
  );
  const events = held.map(({ event }) => event);
  const hasParts = design.window !== 'process' && !hasLaterStage(design);
  const parts = Object.fromEntries((hasParts ? design.parts : []).map((name) => [name, PARTS[name].model(events)]));
  const expected = { ...parts, ids: [...new Set(ids)], total: totalOf(events) };
  assert.deepEqual(result.value, expected, `each event counts once in ${result.id}`);
  if (design.extra === 'having') assert.ok(expected.total >= LEAST_TOTAL, `${result.id} passes having`);
  if (result.key.startsWith('['))
    assert.deepEqual(result.keyParts, JSON.parse(result.key), `${result.id} has its key's parts`);

  for (const { event, arrival } of held) {
    const windows = windowsOf(design, event)?.map(({ delivered }) => windowName(result.key, delivered));
    const belongs = keyOf(design, event) === result.key && (windows?.includes(nameOf(result)) ?? true);
    assert.ok(belongs, `${result.id} holds ${event.id}, which belongs elsewhere`);
    // However late its wake-up, a tick holds nothing that arrived after it.
    const isEarly = design.time === undefined && arrival > result.time + SKEW_MS;
    assert.ok(!isEarly, `${result.id} holds ${event.id}, which came later`);
  }
  if (design.inOrder && design.extra === undefined) {
    const times = events.map(({ time }) => time);
    assert.deepEqual(
      times,
      times.toSorted((a, b) => a - b),
      `${result.id} had its events in order`,
    );
    assert.ok(
      times.every((time) => periodOf(time, design.sizeMs).end - 1 === result.time),
      `${result.id} had its timer in order`,
    );
  }
}

/** Only a process gives a result behind the watermark, for an event that came after the later window had closed. */
export function checkLateResults(design: Design, late: readonly Result[], accepted: ById): void {
  for (const result of late) {
    assert.ok(design.window === 'process' && !design.inOrder, `${result.id} is not late for the next stage`);
    const limits = idsOf(result).map((id) => accepted.get(id)?.limit ?? assert.fail(`${result.id} holds ${id}`));
    const closesAt = periodOf(result.time, 2 * design.sizeMs).end - 1;
    assert.ok(Math.max(...limits) >= closesAt, `no result is late that the design protects: ${result.id}`);
  }
}

/** Each event is in the final result of each of its windows, unless that window may have closed before it came. */
export function checkFinals({ scenario, source }: World, finals: readonly Result[], accepted: ById): void {
  const { design, theme, queue, raises } = scenario;
  const all = [...accepted.values()];
  const isRaised = theme === 'raised stateVersion';
  const owed = new Map<string, Event[]>();
  for (const { event, limit, isCertain } of all) {
    const holders = finals.filter((result) => idsOf(result).includes(event.id));
    const windows = windowsOf(design, event);
    if (windows === undefined) {
      const count = design.window === 'sliding' ? design.sizeMs / design.slideMs : 1;
      // A raised stateVersion forgets the ids by which it would know a repeat.
      const most = isRaised && (design.hasEventId || queue !== undefined) ? (raises.length + 1) * count : count;
      const least = isCertain && design.extra !== 'evictor' && design.extra !== 'having' ? count : 0;
      assert.ok(holders.length >= least && holders.length <= most, `exact finals: ${event.id} is in ${holders.length}`);
      continue;
    }
    for (const [index, { delivered, closesAt }] of windows.entries()) {
      const name = windowName(keyOf(design, event), delivered);
      const isOpen = closesAt > limit;
      // What a closed window reported is whole, even if stateVersion was raised later.
      const isReportedWhole =
        finals.some((result) => nameOf(result) === name && stateVersionOf(result) === 1) && isRaised;
      const isOwed = (isCertain && (index === 0 || isOpen)) || (isOpen && isReportedWhole);
      if (isOwed) owed.set(name, [...(owed.get(name) ?? []), event]);
    }
  }
  for (const [name, events] of owed) checkOwed(design, name, events, finals);
  if (design.window === 'session') checkSessions(design, finals, all, isRaised);
  if (design.extra === 'empty windows') checkEmptyWindows(design, finals, all, isRaised || source.mayBeLost.size > 0);
}

function checkOwed(
  { extra, evictor }: Design,
  name: string,
  events: readonly Event[],
  finals: readonly Result[],
): void {
  const final = finals.find((result) => nameOf(result) === name);
  const ids = final === undefined ? [] : idsOf(final);
  if (extra === 'evictor') {
    if (evictor.by !== 'count') return;
    assert.ok(
      ids.length >= Math.min(events.length, 2) && (evictor.after || ids.length <= 2),
      `${name} keeps two events`,
    );
  } else if (extra !== 'having' || final !== undefined || totalOf(events) >= LEAST_TOTAL) {
    const missing = events.filter(({ id }) => !ids.includes(id)).map(({ id }) => id);
    assert.equal(missing.length, 0, `exact finals: ${name} lacks ${missing}`);
  }
}

/** The windows that are delivered for an event, the latest first, and the watermark at which each stops taking it. */
export function windowsOf(design: Design, event: Event): { delivered: WindowBounds; closesAt: number }[] | undefined {
  if (design.time === undefined) return undefined;
  return fixedWindows(design, event.time)?.map((window) => ({
    delivered: design.extra === 'roll-up' ? periodOf(window.start, 2 * design.sizeMs) : window,
    closesAt: window.end - 1 + design.latenessMs,
  }));
}

function checkSessions(design: Design, finals: readonly Result[], all: readonly Accepted[], isRaised: boolean): void {
  if (design.extra === 'roll-up') return;
  const events = all.map(({ event }) => event);
  // An event that comes after its neighbour has closed rightly starts a session of its own.
  const isExact = !isRaised && all.every(({ event, limit, isCertain }) => isCertain && event.time - 1 > limit);
  for (const result of finals) {
    const { start, end } = result.window as WindowBounds;
    assert.ok(end - start <= (design.maxLengthMs ?? Infinity), `${result.id} is within maxLength`);
    if (design.time === undefined) continue;
    for (const event of events.filter(({ id }) => idsOf(result).includes(id))) {
      assert.ok(event.time >= start && event.time < end, `${result.id} holds ${event.id}, which is outside it`);
      if (!isExact || design.maxLengthMs !== undefined) continue;
      assert.deepEqual(result.window, sessionOf(design, event, events), `exact finals: the bounds of ${result.id}`);
    }
  }
}

/** The windows that begin within `reportEmptyFor` of one with events are reported, and no other empty one. */
function checkEmptyWindows(
  design: Design,
  finals: readonly Result[],
  all: readonly Accepted[],
  mayLackEvents: boolean,
): void {
  const { sizeMs, time } = design;
  const stepMs = design.window === 'sliding' ? design.slideMs : sizeMs;
  const names = new Set(finals.map(nameOf));
  const followers = new Set<string>();
  const lastStart = time?.followClock === false ? Math.max(...all.map(({ event }) => event.time)) : Infinity;
  for (const result of finals.filter((final) => idsOf(final).length > 0)) {
    const filled = result.window as WindowBounds;
    for (let start = filled.start + stepMs; start < filled.end + sizeMs; start += stepMs) {
      const name = windowName(result.key, { start, end: start + sizeMs });
      const lastOwed =
        design.partitions > 1
          ? Math.min(lastStart, Math.max(...all.map(({ event, arrival }) => Math.min(event.time, arrival))))
          : lastStart;
      assert.ok(names.has(name) || mayLackEvents || start > lastOwed, `${name} is reported, though empty`);
      followers.add(name);
    }
  }
  for (const result of finals) {
    assert.ok(idsOf(result).length > 0 || followers.has(nameOf(result)), `${result.id} follows a window with events`);
  }
}
