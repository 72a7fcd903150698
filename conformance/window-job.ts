import {
  type Aggregate,
  aggregate,
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  countEvictor,
  countTrigger,
  defineJob,
  deltaEvictor,
  deltaTrigger,
  eventTimeTrigger,
  globalWindow,
  type Job,
  type JobOptions,
  processingTimeTrigger,
  processWindow,
  purgingTrigger,
  type Result,
  reduce,
  session,
  sliding,
  sum,
  type Trigger,
  timeEvictor,
  topN,
  tumbling,
  type WindowAssigner,
} from 'earlyfire';
import type { AggregateSpec, Element, EvictorSpec, StageSpec, WindowScenario, WindowSpec } from './scenario.ts';

type Total = { value: number };
/** Null is the empty value of `reduce` and `processWindow`. */
export type Value = null | number | Total | readonly { value: unknown; count: number }[];
type ScenarioJob = Job<Element, Value>;
type Options = JobOptions<Element, Value>;

const MORE_THAN_ANY_SCRIPT = 10_000;

export function windowJobOf(scenario: WindowScenario): ScenarioJob {
  const trigger = triggerOf(scenario);
  const { window, evictor, next } = scenario;
  const job = defineJob<Element, Value>({
    name: 'conformance',
    key: (element) => element.key,
    window: window.kind === 'session' && window.dynamic ? session((element: Element) => element.gap) : windowOf(window),
    aggregate:
      scenario.aggregate === 'reduce' ? reduce<Element>(addInto) : aggregateOf(scenario.aggregate, valueOfElement),
    onClose: 'never',
    ...(window.time === 'event' && { eventTime: { of: (element: Element): number => element.ts } }),
    ...(scenario.allowedLateness > 0 && { allowedLateness: scenario.allowedLateness }),
    ...(trigger && { trigger: scenario.trigger.purging ? purgingTrigger(trigger) : trigger }),
    ...(evictor && { evictor: evictorOf(evictor) }),
  });
  return next ? withStage(job, next) : job;
}

function withStage(job: ScenarioJob, { window, keys, drops, aggregate: kind }: StageSpec): ScenarioJob {
  const stays = (value: Value): boolean => totalOf(value) % 3 !== 0;
  return (drops === 'having' ? job.having(stays) : job).next({
    key: (result) => keys[result.key],
    aggregate: aggregateOf(kind, (result: Result<Value>) => totalOf(result.value)),
    ...(drops === 'filter' && { filter: (result: Result<Value>): boolean => stays(result.value) }),
    ...(window && { window: windowOf(window) }),
  });
}

const valueOfElement = (element: Element): number => element.value;
const delta = (earlier: Element, later: Element): number => later.ts - earlier.ts;

function evictorOf({ kind, limit, after }: EvictorSpec): Options['evictor'] {
  if (kind === 'delta') return deltaEvictor(limit, delta, { after });
  return (kind === 'count' ? countEvictor : timeEvictor)(limit, { after });
}

function windowOf(window: WindowSpec): WindowAssigner {
  switch (window.kind) {
    case 'tumbling':
      return tumbling(window.size, { offset: window.offset });
    case 'sliding':
      return sliding(window.size, window.slide, { offset: window.offset });
    case 'session':
      return session(window.gap);
    case 'global':
      return globalWindow();
  }
}

function triggerOf({ trigger, window }: WindowScenario): Trigger<Element> | undefined {
  switch (trigger.kind) {
    case 'default':
      if (!trigger.purging) return undefined;
      return window.time === 'event' ? eventTimeTrigger() : processingTimeTrigger();
    case 'event-time':
      return eventTimeTrigger();
    case 'processing-time':
      return processingTimeTrigger();
    case 'continuous-event-time':
      return continuousEventTimeTrigger(trigger.interval);
    case 'continuous-processing-time':
      return continuousProcessingTimeTrigger(trigger.interval);
    case 'count':
      return countTrigger(trigger.count);
    case 'delta':
      return deltaTrigger(trigger.threshold, delta);
    case 'custom':
      return {
        onElement(_element, timestamp, _window, context): 'continue' {
          context.registerEventTimeTimer(timestamp + trigger.delay);
          return 'continue';
        },
        onEventTime: () => 'fire',
      };
  }
}

/** Mutates its first argument, as callbacks may, so that state shared between windows gives a wrong sum. */
function addInto<Into extends Total>(total: Into, more: Total): Into {
  total.value += more.value;
  return total;
}

function aggregateOf<Event>(
  kind: Exclude<AggregateSpec, 'reduce'>,
  of: (event: Event) => number,
): Aggregate<Event, Value> {
  switch (kind) {
    case 'sum':
      return sum(of);
    case 'top':
      return topN(MORE_THAN_ANY_SCRIPT, of);
    case 'aggregate':
      return aggregate({
        create: (): Total => ({ value: 0 }),
        add: (total: Total, event: Event): Total => addInto(total, { value: of(event) }),
        merge: addInto,
        result: (total: Total): Total => total,
      });
    case 'process':
      return processWindow((events: readonly Event[]) => events.reduce((total, event) => total + of(event), 0));
  }
}

export function totalOf(value: Value): number {
  if (value === null) return 0;
  if (typeof value === 'number') return value;
  if ('value' in value) return value.value;
  return value.reduce((total, entry) => total + Number(entry.value) * entry.count, 0);
}
