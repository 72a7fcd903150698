export { parseDate } from './job/dates.ts';
export { defineJob, type JobOptions } from './job/define-job.ts';
export { type CsvEvent, csv } from './job/input/csv.ts';
export type { Input } from './job/input/input.ts';
export { json, type UncheckedEvent } from './job/input/json.ts';
export type { Job } from './job/job.ts';
export type { Reject } from './job/reject.ts';
export type { Aggregate } from './windowing/aggregates/aggregator.ts';
export { approxDistinctCount } from './windowing/aggregates/approx-distinct-count.ts';
export { combine } from './windowing/aggregates/combine.ts';
export { aggregate, processWindow, reduce } from './windowing/aggregates/custom.ts';
export { distinctCount } from './windowing/aggregates/distinct-count.ts';
export { count, max, mean, min, sum } from './windowing/aggregates/numeric.ts';
export { topN } from './windowing/aggregates/top-n.ts';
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
