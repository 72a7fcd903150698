import { refuseExtra } from '../extra-arguments.ts';
import { builtIn, isArmedAlready } from './traits.ts';
import type { Trigger, TriggerResult } from './trigger.ts';

/** Fires when the watermark reaches the window's end, and at once for each event that is accepted after that. */
export function eventTimeTrigger(): Trigger;
export function eventTimeTrigger(...extra: unknown[]): Trigger {
  refuseExtra('eventTimeTrigger()', [], extra);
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
export function processingTimeTrigger(): Trigger;
export function processingTimeTrigger(...extra: unknown[]): Trigger {
  refuseExtra('processingTimeTrigger()', [], extra);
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
