import type { ReducingState, Trigger, TriggerContext, TriggerResult, Window } from 'earlyfire';

/**
 * Fires after every `limit` events, and every `intervalMs` of event time counted from the window's first event,
 * unless the count has just fired and nothing has arrived since. At the window's end it fires and purges.
 */
export function countOrIntervalTrigger(limit: number, intervalMs: number): Trigger {
  // State is asked for by name on each call: between two calls the window may have moved to another container.
  // The reducers say what happens when sessions merge: the earlier tick wins, and the counts add up.
  const fireTime = (context: TriggerContext): ReducingState<number> =>
    context.reducingState<number>('fire-time', Math.min);
  const count = (context: TriggerContext): ReducingState<number> =>
    context.reducingState<number>('count', (a, b) => a + b);

  function tickAt(time: number, window: Window, context: TriggerContext): void {
    fireTime(context).clear();
    fireTime(context).add(time);
    if (time < window.maxTimestamp) context.registerEventTimeTimer(time);
  }

  return {
    onElement(_event, timestamp, window, context): TriggerResult {
      context.registerEventTimeTimer(window.maxTimestamp);
      if (fireTime(context).get() === undefined) tickAt(timestamp + intervalMs, window, context);

      const seen = count(context);
      seen.add(1);
      if ((seen.get() ?? 0) < limit) return 'continue';
      seen.clear();
      return 'fire';
    },

    onEventTime(time, window, context): TriggerResult {
      if (time === window.maxTimestamp) return 'fire-and-purge';
      if (time !== fireTime(context).get()) return 'continue';
      tickAt(time + intervalMs, window, context);
      // The count is empty only from its own firing until the next event.
      return count(context).get() === undefined ? 'continue' : 'fire';
    },

    // A merged session has the state of its parts, but none of their timers.
    onMerge(window, context): void {
      context.registerEventTimeTimer(window.maxTimestamp);
      const next = fireTime(context).get();
      if (next !== undefined) tickAt(next, window, context);
    },
  };
}
