import { type CheckedDuration, type Duration, positiveMs } from '../duration.ts';
import { refuseExtra } from '../extra-arguments.ts';
import { Ticks } from './ticks.ts';
import { builtIn, isArmedAlready } from './traits.ts';
import type { Trigger, TriggerResult } from './trigger.ts';

/** Fires at every multiple of `interval` that the watermark passes, and at the window's end. */
export function continuousEventTimeTrigger<Text extends string = never>(interval: CheckedDuration<Text>): Trigger;
export function continuousEventTimeTrigger(interval: Duration, ...extra: unknown[]): Trigger {
  refuseExtra('continuousEventTimeTrigger()', [interval], extra);
  const ticks = new Ticks(positiveMs('The interval of continuousEventTimeTrigger()', interval), 'event');
  return builtIn(
    { kind: 'continuous-event-time', needsEventTime: true, takesRoutineEvent: isArmedAlready, ticks },
    {
      onElement(_event, timestamp, window, context): TriggerResult {
        if (window.maxTimestamp <= context.watermark) return 'fire';
        context.registerEventTimeTimer(window.maxTimestamp);
        ticks.start(timestamp, window, context);
        return 'continue';
      },
      onEventTime: (time, window, context): TriggerResult =>
        ticks.onTimer(time, window, context) ? 'fire' : 'continue',
      onMerge: (_window, context): void => ticks.afterMerge(context),
    },
  );
}
