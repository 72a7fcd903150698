import { type Duration, positiveMs } from '../duration.ts';
import { JobError, requireCount, requireFunction, requireKnownOptions, show } from '../errors.ts';
import type { InfersFromJob } from '../inference.ts';
import type { Cell } from '../state/cell.ts';
import { findSlot } from '../state/state-slot.ts';
import type { Window } from '../windows/window.ts';
import {
  builtIn,
  type ReducingState,
  type Trigger,
  type TriggerContext,
  type TriggerResult,
  traitsOf,
} from './trigger.ts';

export interface InferredTrigger<Event> extends Trigger<Event>, InfersFromJob {}

const plus = (a: number, b: number): number => a + b;
/** The window's first event set the timers, and they keep themselves going until its end. */
const isArmedAlready = (): boolean => true;

/** Fires when the watermark reaches the window's end, and at once for each event that is accepted after that. */
export function eventTimeTrigger(): Trigger {
  return builtIn(
    { kind: 'event-time', needsEventTime: true, takesRoutineEvent: isArmedAlready },
    {
      onElement(_event, _timestamp, window, context): TriggerResult {
        if (window.maxTimestamp <= context.watermark) return 'fire';
        context.registerEventTimeTimer(window.maxTimestamp);
        return 'continue';
      },
      onEventTime: (time, window): TriggerResult => (time === window.maxTimestamp ? 'fire' : 'continue'),
      onMerge(window, context): void {
        if (window.maxTimestamp > context.watermark) context.registerEventTimeTimer(window.maxTimestamp);
      },
    },
  );
}

/** Fires when the clock passes the window's end. */
export function processingTimeTrigger(): Trigger {
  return builtIn(
    { kind: 'processing-time', needsEventTime: false },
    {
      onElement(_event, _timestamp, window, context): TriggerResult {
        context.registerProcessingTimeTimer(window.maxTimestamp);
        return 'continue';
      },
      onProcessingTime: (): TriggerResult => 'fire',
      onMerge(window, context): void {
        if (window.maxTimestamp > context.processingTime) context.registerProcessingTimeTimer(window.maxTimestamp);
      },
    },
  );
}

/** The global window's default: it has no end to fire at. */
export function neverTrigger(): Trigger {
  return builtIn({ kind: 'never', needsEventTime: false }, { onElement: (): TriggerResult => 'continue' });
}

type RegisterTimer = (context: TriggerContext, time: number) => void;

const inEventTime: RegisterTimer = (context, time) => context.registerEventTimeTimer(time);
const inProcessingTime: RegisterTimer = (context, time) => context.registerProcessingTimeTimer(time);

/** Ticks on multiples of an interval, up to the window's end. The next one is the `fire-time` state. */
class Ticks {
  readonly #intervalMs: number;
  readonly #register: RegisterTimer;

  constructor(intervalMs: number, register: RegisterTimer) {
    this.#intervalMs = intervalMs;
    this.#register = register;
  }

  start(now: number, window: Window, context: TriggerContext): void {
    if (fireTime(context).get() !== undefined) return;
    // The remainder keeps its sign, as Flink's does, so a first tick before 1970 comes one interval later.
    this.#follow(now - (now % this.#intervalMs), window, context);
  }

  /** Whether a timer is a tick or the window's end. A tick sets the next. */
  onTimer(time: number, window: Window, context: TriggerContext): boolean {
    if (time === window.maxTimestamp) return true;
    const stored = fireTime(context);
    if (stored.get() !== time) return false;
    stored.clear();
    this.#follow(time, window, context);
    return true;
  }

  /** Merged sessions carry on from the earliest of their ticks. */
  resume(context: TriggerContext): void {
    const time = fireTime(context).get();
    if (time !== undefined) this.#register(context, time);
  }

  #follow(time: number, window: Window, context: TriggerContext): void {
    const next = Math.min(time + this.#intervalMs, window.maxTimestamp);
    fireTime(context).add(next);
    this.#register(context, next);
  }
}

function fireTime(context: TriggerContext): ReducingState<number> {
  return context.reducingState('fire-time', Math.min);
}

/** Fires at every multiple of `interval` that the watermark passes, and at the window's end. */
export function continuousEventTimeTrigger(interval: Duration): Trigger {
  const ticks = new Ticks(positiveMs('The interval of continuousEventTimeTrigger()', interval), inEventTime);
  return builtIn(
    { kind: 'continuous-event-time', needsEventTime: true, takesRoutineEvent: isArmedAlready },
    {
      onElement(_event, timestamp, window, context): TriggerResult {
        if (window.maxTimestamp <= context.watermark) return 'fire';
        context.registerEventTimeTimer(window.maxTimestamp);
        ticks.start(timestamp, window, context);
        return 'continue';
      },
      onEventTime: (time, window, context): TriggerResult =>
        ticks.onTimer(time, window, context) ? 'fire' : 'continue',
      onMerge: (_window, context): void => ticks.resume(context),
    },
  );
}

/** Fires at every multiple of `interval` that the clock passes, and when it passes the window's end. */
export function continuousProcessingTimeTrigger(interval: Duration): Trigger {
  const ticks = new Ticks(positiveMs('The interval of continuousProcessingTimeTrigger()', interval), inProcessingTime);
  return builtIn(
    { kind: 'continuous-processing-time', needsEventTime: false },
    {
      onElement(_event, _timestamp, window, context): TriggerResult {
        ticks.start(context.processingTime, window, context);
        return 'continue';
      },
      onProcessingTime: (time, window, context): TriggerResult =>
        ticks.onTimer(time, window, context) ? 'fire' : 'continue',
      onMerge: (_window, context): void => ticks.resume(context),
    },
  );
}

/** Counts one event. True, and the count starts again, when it has reached `limit`. */
function countUpTo(limit: number, context: TriggerContext): boolean {
  const seen = context.reducingState('count', plus);
  seen.add(1);
  if ((seen.get() as number) < limit) return false;
  seen.clear();
  return true;
}

/** `countUpTo` for an event that neither starts the count nor completes it. */
function countingBelow(limit: number): (cell: Cell) => boolean {
  return (cell: Cell): boolean => {
    const slot = findSlot(cell.state, 'count', true);
    if (slot === undefined || slot.unfolded !== undefined || (slot.value as number) + 1 >= limit) return false;
    (slot.value as number)++;
    return true;
  };
}

/** Fires after every `count` events of a key and window. */
export function countTrigger(count: number): Trigger {
  requireCount('The count of countTrigger()', count);
  return builtIn(
    { kind: 'count', needsEventTime: false, takesRoutineEvent: countingBelow(count) },
    {
      onElement: (_event, _timestamp, _window, context): TriggerResult =>
        countUpTo(count, context) ? 'fire' : 'continue',
      onMerge(): void {},
    },
  );
}

/** Fires when an event is more than `threshold` from the one that last fired it, or from the window's first. */
export function deltaTrigger<Event>(
  threshold: number,
  delta: (last: Event, next: Event) => number,
): InferredTrigger<Event> {
  if (!Number.isFinite(threshold)) {
    throw new JobError(`The threshold of deltaTrigger() is ${show(threshold)}. Give a finite number.`);
  }
  requireFunction('The second argument of deltaTrigger()', delta, '(last, next) => next.price - last.price');
  return builtIn<Event>(
    { kind: 'delta', needsEventTime: false },
    {
      onElement(event, _timestamp, _window, context): TriggerResult {
        const state = context.valueState<Event>('last-element');
        const last = state.get();
        const fires = last !== undefined && delta(last, event) > threshold;
        if (fires || last === undefined) state.set(event);
        return fires ? 'fire' : 'continue';
      },
    },
  ) as InferredTrigger<Event>;
}

/** Empties the window each time `inner` fires, so that each result holds only what came after the last. */
export function purgingTrigger<Event>(inner: Trigger<Event>): InferredTrigger<Event> {
  if (typeof inner?.onElement !== 'function') {
    throw new JobError(`purgingTrigger() needs a trigger, but got ${show(inner)}. Pass one such as countTrigger(100).`);
  }
  const purging = (result: TriggerResult): TriggerResult => (result === 'fire' ? 'fire-and-purge' : result);
  const { kind, needsEventTime } = traitsOf(inner);
  const trigger: Trigger<Event> = { onElement: (...call) => purging(inner.onElement(...call)) };
  const { onEventTime, onProcessingTime, onMerge, clear } = inner;
  if (onEventTime) trigger.onEventTime = (...call) => purging(onEventTime.apply(inner, call));
  if (onProcessingTime) trigger.onProcessingTime = (...call) => purging(onProcessingTime.apply(inner, call));
  if (onMerge) trigger.onMerge = onMerge.bind(inner);
  if (clear) trigger.clear = clear.bind(inner);
  return builtIn({ kind: `purging(${kind})`, needsEventTime }, trigger) as InferredTrigger<Event>;
}

/**
 * Fires after every `count` events, on each tick of the job's time if events arrived since the last firing, and at
 * the window's end. Every firing starts the count again.
 */
export function countOrTimeTrigger(options: { count: number; interval: Duration }): Trigger {
  requireKnownOptions('countOrTimeTrigger()', options, ['count', 'interval']);
  const { count } = options;
  requireCount('The count of countOrTimeTrigger()', count);
  const intervalMs = positiveMs('The interval of countOrTimeTrigger()', options.interval);
  const isOver = (window: Window, context: TriggerContext): boolean =>
    context.timeDomain === 'event' && window.maxTimestamp <= context.watermark;
  const register: RegisterTimer = (context, time) =>
    (context.timeDomain === 'event' ? inEventTime : inProcessingTime)(context, time);

  // Ticks stop after each one and restart with the next event, so a quiet window costs no wake-ups.
  const onTimer = (time: number, window: Window, context: TriggerContext): TriggerResult => {
    const isEnd = time === window.maxTimestamp;
    if (!isEnd && fireTime(context).get() !== time) return 'continue';
    const unreported = context.reducingState('count', plus);
    const fires = isEnd || unreported.get() !== undefined;
    unreported.clear();
    fireTime(context).clear();
    return fires ? 'fire' : 'continue';
  };

  return builtIn(
    { kind: 'count-or-time', needsEventTime: false, takesRoutineEvent: countingBelow(count) },
    {
      onElement(_event, timestamp, window, context): TriggerResult {
        if (isOver(window, context)) return 'fire';
        register(context, window.maxTimestamp);
        const tick = fireTime(context);
        if (tick.get() === undefined) {
          const now = context.timeDomain === 'event' ? firstTickBase(timestamp, context) : context.processingTime;
          const next = Math.min((Math.floor(now / intervalMs) + 1) * intervalMs, window.maxTimestamp);
          tick.add(next);
          register(context, next);
        }
        return countUpTo(count, context) ? 'fire' : 'continue';
      },
      onEventTime: onTimer,
      onProcessingTime: onTimer,
      onMerge(window, context): void {
        const tick = fireTime(context).get();
        if (tick !== undefined && !isOver(window, context)) register(context, tick);
      },
    },
  );
}

/** A window's ticks begin after its first event, and from then on follow the watermark. */
function firstTickBase(timestamp: number, context: TriggerContext): number {
  const began = context.reducingState('first-timestamp', Math.min);
  if (began.get() === undefined) began.add(timestamp);
  return Math.max(began.get() as number, context.watermark);
}
