import { type CheckedDuration, type Duration, positiveMs } from '../duration.ts';
import { JobError, optionsOf, show } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Key } from '../key.ts';
import type { WindowBounds } from '../result.ts';
import type { Cell } from '../state/cell.ts';
import { LONG_AGO } from '../time.ts';
import { mergeTriggerState } from '../triggers/trigger-context.ts';
import type { InferredSession, WindowAssigner } from './assigner.ts';
import { addTo, type Placed, type Placement, type StageParts } from './placement.ts';
import { type Window, windowOf } from './window.ts';

export interface SessionOptions<Text extends string = never> {
  /** No session is longer. An event from that long after a session's start opens the next. */
  maxLength?: CheckedDuration<Text>;
}

type GapOf<Event> = (event: Event) => Duration | null | undefined;

/** One window for each run of a key's events in which none is more than `gap` from the next. */
export function session<Event, Text extends string = never>(
  gap: GapOf<Event>,
  options?: SessionOptions<Text>,
): InferredSession<Event>;
export function session<Text extends string = never>(
  gap: CheckedDuration<Text>,
  options: SessionOptions<Text> | undefined,
): WindowAssigner;
// This one comes last for whoever passes the function itself, as in `gaps.map(session)`.
export function session<Text extends string = never>(gap: CheckedDuration<Text>): WindowAssigner;
export function session(gap: Duration | GapOf<unknown>, options?: SessionOptions, ...extra: unknown[]): WindowAssigner {
  refuseExtra('session()', [gap, options], extra);
  const { maxLength } = optionsOf('session()', options, ['maxLength']);
  const isDynamic = typeof gap === 'function';
  const gapMs = isDynamic ? 0 : positiveMs('The gap of session()', gap);
  const maxLengthMs = maxLength === undefined ? Number.POSITIVE_INFINITY : positiveMs('maxLength', maxLength);
  if (gapMs > maxLengthMs) {
    throw new JobError(
      `session(${show(gap)}) has a maxLength of ${show(maxLength)}, which is shorter than its gap. Raise maxLength, or ` +
        "give the same for both to have a window of that length from a key's first event.",
    );
  }
  return {
    kind: 'session',
    fingerprint: `session(${isDynamic ? "each event's gap" : gapMs})${maxLength === undefined ? '' : ` up to ${maxLengthMs}`}`,
    gapMs,
    detailOf: isDynamic ? (event) => positiveMs('The gap of session()', gap(event) as Duration) : undefined,
    placement: (parts) => new SessionPlacement(parts, gapMs, maxLengthMs),
  };
}

/** The later sessions that an event joins to the earliest. There are seldom any. */
type Absorbed = readonly Cell[] | undefined;

/**
 * A key's sessions never overlap, and touch only where together they would be too long. When an event joins several,
 * the earliest grows in place, which spares moving its contents, in memory and in storage.
 */
class SessionPlacement<Event> implements Placement<Event> {
  readonly #parts: StageParts<Event>;
  readonly #gapMs: number;
  readonly #maxLengthMs: number;

  constructor(parts: StageParts<Event>, gapMs: number, maxLengthMs: number) {
    this.#parts = parts;
    this.#gapMs = gapMs;
    this.#maxLengthMs = maxLengthMs;
  }

  place(key: Key, timestamp: number, event: Event, input: unknown, ownGapMs: unknown): Placed {
    const { state, triggers } = this.#parts;
    const ownEnd = timestamp + ((ownGapMs as number | undefined) ?? this.#gapMs);
    const latest = state.cells.atOrBefore(key, ownEnd);
    let cell = latest;
    let begins = true;
    if (latest === undefined || !this.#continues(latest.window, timestamp)) {
      cell = this.#open(key, windowOf(timestamp, Math.min(ownEnd, timestamp + this.#maxLengthMs)), input);
    } else if (latest.window.start > timestamp) {
      const earlier = state.cells.atOrBefore(key, timestamp);
      begins = earlier === undefined || !this.#continues(earlier.window, timestamp);
      cell = this.#addBefore(latest, key, timestamp, ownEnd, input);
    } else {
      begins = false;
      const old = latest.window;
      const end = Math.min(ownEnd, old.start + this.#maxLengthMs);
      this.#join(latest, input);
      if (end > old.end) this.#reshape(latest, undefined, windowOf(old.start, end), timestamp);
    }
    if (cell === undefined) return 'none';
    const placed = begins ? this.#begin(cell, timestamp, ownGapMs as number | undefined) : 'all';
    triggers.onElement(cell, event, timestamp);
    return placed;
  }

  /** The event is now the session's first, so what the session may lack depends on it. */
  #begin(cell: Cell, timestamp: number, ownGapMs: number | undefined): Placed {
    const { spec, state, emitter } = this.#parts;
    if (ownGapMs !== undefined) {
      const { began, lost } = emitter.partiality.bounds;
      const bound = Math.max(began, lost);
      const reachesBackTo = Math.min(timestamp - ownGapMs, cell.notes?.reachesBackTo ?? timestamp);
      if (reachesBackTo < bound || lost > LONG_AGO) state.note(cell, { reachesBackTo });
      // The gaps of missing events are unknown, so those of the events that came just after stand in for them.
      if (reachesBackTo < bound) emitter.next?.doubt(bound + ownGapMs);
    }
    if (timestamp + spec.allowedLatenessMs > state.watermark) return 'all';
    // A session that has closed might have held this event, and then the two would have been one.
    state.markPartial(cell);
    return 'some';
  }

  /** For an event out of order, whose gap reaches `latest`, and perhaps other sessions on the way. */
  #addBefore(latest: Cell, key: Key, timestamp: number, ownEnd: number, input: unknown): Cell | undefined {
    let next = latest;
    while (next.older !== undefined && next.older.window.start > timestamp) next = next.older;
    const joined = next.older !== undefined && this.#continues(next.older.window, timestamp) ? [next.older] : [];
    const start = joined[0]?.window.start ?? timestamp;
    const limit = start + this.#maxLengthMs;
    let end = Math.min(ownEnd, limit);
    for (let later: Cell | undefined = next; later !== undefined && later.window.start <= end; later = later.newer) {
      if (later.window.end > limit) {
        end = later.window.start;
        break;
      }
      end = Math.max(end, later.window.end);
      joined.push(later);
    }
    const [earliest, ...absorbed] = joined;
    if (earliest === undefined) return this.#open(key, windowOf(start, end), input);
    if (absorbed.length > 0) this.#bridge(earliest, absorbed, input);
    else this.#join(earliest, input);
    const old = earliest.window;
    if (start < old.start || end > old.end) this.#reshape(earliest, absorbed, windowOf(start, end), timestamp);
    return earliest;
  }

  /** Undefined if the session would have closed already. */
  #open(key: Key, window: Window, input: unknown): Cell | undefined {
    const { spec, state } = this.#parts;
    if (state.hasClosed(window.maxTimestamp, spec.allowedLatenessMs)) return undefined;
    return state.create(key, window, spec.aggregator.start(input));
  }

  #continues({ start, end }: Window, timestamp: number): boolean {
    return timestamp <= end && timestamp < start + this.#maxLengthMs;
  }

  #join(cell: Cell, input: unknown): void {
    const wasPurged = !cell.filled;
    addTo(cell, input, this.#parts.spec.aggregator, this.#parts.state);
    if (wasPurged) this.#forgetReported(cell);
  }

  #bridge(earliest: Cell, absorbed: readonly Cell[], input: unknown): void {
    const { spec, state, triggers } = this.#parts;
    const { aggregator } = spec;
    const cells = [earliest, ...absorbed];
    for (const cell of cells) state.touch(cell);
    // Users' code gets copies: if `add` throws after `merge` has run, every session must be as it was.
    const contentsOf = (cell: Cell): unknown =>
      aggregator.fallible ? aggregator.storage.load(aggregator.storage.save(cell.contents)) : cell.contents;
    const parts = cells.filter((cell) => cell.filled).map(contentsOf);
    const merged = (): unknown => parts.reduce((into, from) => aggregator.merge(into, from));
    const contents = parts.length === 0 ? aggregator.start(input) : aggregator.add(merged(), input);
    for (const cell of cells) {
      if (!cell.filled) this.#forgetReported(cell);
      triggers.onChange(cell);
    }
    if (aggregator.fallible || !earliest.filled) state.purge(earliest);
    earliest.contents = contents;
    earliest.filled = true;
    for (const cell of absorbed) state.remove(cell);
  }

  /** A result replaces only what its value includes, and a purged session's next value includes nothing reported. */
  #forgetReported(cell: Cell): void {
    cell.replaces = undefined;
    if (cell.pane > 0) this.#parts.state.note(cell, { purgedAtPane: cell.pane });
  }

  #reshape(cell: Cell, absorbed: Absorbed, window: Window, time: number): void {
    const { state, triggers, emitter } = this.#parts;
    const old = cell.window;
    // Paused ticks must be running again before they are merged.
    triggers.onChange(cell);
    emitter.next?.withdraw(cell, time, true);
    cell.replaces = reported(cell);
    cell.window = window;
    cell.pane = 0;
    if (cell.notes?.purgedAtPane !== undefined) state.note(cell, { purgedAtPane: undefined });
    cell.eventTimers?.clear();
    cell.processingTimers?.clear();
    mergeTriggerState(cell, undefined);
    if (absorbed) this.#takeOver(cell, absorbed, time);
    triggers.onMerge(cell);
    triggers.onMergedAway(cell.key, old);
    if (absorbed) for (const other of absorbed) triggers.onMergedAway(cell.key, other.window);
  }

  #takeOver(cell: Cell, absorbed: readonly Cell[], time: number): void {
    for (const other of absorbed) {
      this.#parts.emitter.next?.withdraw(other, time, true);
      if (this.#parts.emitter.partiality.isPartial(other)) this.#parts.state.markPartial(cell);
      const alsoReplaces = reported(other);
      if (alsoReplaces) cell.replaces = [...(cell.replaces ?? []), ...alsoReplaces];
      mergeTriggerState(cell, other);
    }
  }
}

/** The windows under which the events that a session holds have been reported. */
function reported({ pane, window, replaces, notes }: Cell): readonly WindowBounds[] | undefined {
  return pane > (notes?.purgedAtPane ?? 0) ? [{ start: window.start, end: window.end }] : replaces;
}
