export { parseDate } from './job/dates.ts';
export { defineJob, type JobOptions } from './job/define-job.ts';
export * from './job/input/index.ts';
export type { Job } from './job/job.ts';
export type { Reject } from './job/reject.ts';
export * from './windowing/aggregates/index.ts';
export type { Duration } from './windowing/duration.ts';
export type { Result } from './windowing/result.ts';
export type {
  ReducingState,
  Trigger,
  TriggerContext,
  TriggerResult,
  ValueState,
} from './windowing/triggers/trigger.ts';
export {
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  countOrTimeTrigger,
  countTrigger,
  deltaTrigger,
  eventTimeTrigger,
  type InferredTrigger,
  processingTimeTrigger,
  purgingTrigger,
} from './windowing/triggers/triggers.ts';
export { globalWindow, session, sliding, tumbling, type WindowAssigner } from './windowing/windows/assigners.ts';
export type { Window } from './windowing/windows/window.ts';
