import { type CheckedDuration, type Duration, positiveMs } from '../duration.ts';
import { refuseExtra } from '../extra-arguments.ts';
import { Ticks } from './ticks.ts';
import { builtIn } from './traits.ts';
import type { Trigger, TriggerResult } from './trigger.ts';

/** Fires at every multiple of `interval` that the clock passes, and when it passes the window's end. */
export function continuousProcessingTimeTrigger<Text extends string = never>(interval: CheckedDuration<Text>): Trigger;
export function continuousProcessingTimeTrigger(interval: Duration, ...extra: unknown[]): Trigger {
  refuseExtra('continuousProcessingTimeTrigger()', [interval], extra);
  const ticks = new Ticks(positiveMs('The interval of continuousProcessingTimeTrigger()', interval), 'processing');
  return builtIn(
    { kind: 'continuous-processing-time', needsEventTime: false, ticks },
    {
      onElement(_event, _timestamp, window, context): TriggerResult {
        ticks.start(context.processingTime, window, context);
        return 'continue';
      },
      onProcessingTime: (time, window, context): TriggerResult =>
        ticks.onTimer(time, window, context) ? 'fire' : 'continue',
      onMerge: (_window, context): void => ticks.afterMerge(context),
    },
  );
}
