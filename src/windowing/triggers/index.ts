// The public triggers.
export { continuousEventTimeTrigger } from './continuous-event-time.ts';
export { continuousProcessingTimeTrigger } from './continuous-processing-time.ts';
export { countTrigger } from './count.ts';
export { countOrTimeTrigger } from './count-or-time.ts';
export { deltaTrigger } from './delta.ts';
export { eventTimeTrigger, processingTimeTrigger } from './end-of-window.ts';
export { purgingTrigger } from './purging.ts';
export type { InferredTrigger, ReducingState, Trigger, TriggerContext, TriggerResult, ValueState } from './trigger.ts';
