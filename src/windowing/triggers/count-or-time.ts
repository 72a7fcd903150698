import { type CheckedDuration, type Duration, positiveMs } from '../duration.ts';
import { requireCount, requireKnownOptions } from '../errors.ts';
import { refuseExtra } from '../extra-arguments.ts';
import type { Window } from '../windows/window.ts';
import { countingBelow, countUpTo, eventsSeen } from './count.ts';
import { fireTime, registerTimer } from './ticks.ts';
import { builtIn } from './traits.ts';
import type { Trigger, TriggerContext, TriggerResult } from './trigger.ts';

/**
 * Fires after every `count` events, on each tick of the job's time if events arrived since the last firing, and at
 * the window's end. Every firing starts the count again.
 */
export function countOrTimeTrigger<Text extends string = never>(options: {
  count: number;
  interval: CheckedDuration<Text>;
}): Trigger;
export function countOrTimeTrigger(options: { count: number; interval: Duration }, ...extra: unknown[]): Trigger {
  refuseExtra('countOrTimeTrigger()', [options], extra);
  requireKnownOptions('countOrTimeTrigger()', options, ['count', 'interval']);
  const { count } = options;
  requireCount('The count of countOrTimeTrigger()', count);
  const intervalMs = positiveMs('The interval of countOrTimeTrigger()', options.interval);
  const isOver = (window: Window, context: TriggerContext): boolean =>
    context.timeDomain === 'event' && window.maxTimestamp <= context.watermark;
  const register = (context: TriggerContext, time: number): void => registerTimer(context, context.timeDomain, time);

  // Ticks stop after each one and restart with the next event, so a quiet window costs no wake-ups.
  const onTimer = (time: number, window: Window, context: TriggerContext): TriggerResult => {
    const isEnd = time === window.maxTimestamp;
    if (!isEnd && fireTime(context).get() !== time) return 'continue';
    const unreported = eventsSeen(context);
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
