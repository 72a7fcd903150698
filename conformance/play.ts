import {
  aggregate,
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  countTrigger,
  defineJob,
  deltaTrigger,
  eventTimeTrigger,
  globalWindow,
  type Job,
  type JobOptions,
  processingTimeTrigger,
  processWindow,
  purgingTrigger,
  reduce,
  session,
  sliding,
  sum,
  type Trigger,
  topN,
  tumbling,
} from 'earlyfire';
import { createTestDriver, type TestDriver } from 'earlyfire/testing';
import type { AggregateSpec, Answer, Element, Firing, Scenario, Step, WindowSpec } from './scenario.ts';

type Total = { value: number };
type Value = number | Total | readonly { value: unknown; count: number }[];
type ScenarioJob = Job<Element, Value>;
type Options = JobOptions<Element, Value>;
type Driver = TestDriver<Element, Value>;

const MORE_THAN_ANY_SCRIPT = 100;

export function jobOf(scenario: Scenario): ScenarioJob {
  const trigger = triggerOf(scenario);
  return defineJob<Element, Value>({
    name: 'conformance',
    key: (element) => element.key,
    window: windowOf(scenario.window),
    aggregate: aggregateOf(scenario.aggregate),
    onClose: 'never',
    ...(scenario.window.time === 'event' && { eventTime: { of: (element: Element): number => element.ts } }),
    ...(scenario.allowedLateness > 0 && { allowedLateness: scenario.allowedLateness }),
    ...(trigger && { trigger: scenario.trigger.purging ? purgingTrigger(trigger) : trigger }),
  });
}

function windowOf(window: WindowSpec): Options['window'] {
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

function triggerOf({ trigger, window }: Scenario): Trigger<Element> | undefined {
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
      return deltaTrigger(trigger.threshold, (last: Element, next: Element) => next.ts - last.ts);
  }
}

/** Mutates its first argument, as callbacks may, so that state shared between windows gives a wrong sum. */
function addInto<Into extends Total>(total: Into, more: Total): Into {
  total.value += more.value;
  return total;
}

function aggregateOf(kind: AggregateSpec): Options['aggregate'] {
  switch (kind) {
    case 'sum':
      return sum((element: Element) => element.value);
    case 'top':
      return topN(MORE_THAN_ANY_SCRIPT, (element: Element) => element.value);
    case 'reduce':
      return reduce<Element>(addInto);
    case 'aggregate':
      return aggregate({
        create: (): Total => ({ value: 0 }),
        add: (total: Total, element: Element): Total => addInto(total, element),
        merge: addInto,
        result: (total: Total): Total => total,
      });
    case 'process':
      return processWindow((elements: readonly Element[]) => elements.reduce((total, { value }) => total + value, 0));
  }
}

function totalOf(value: Value): number {
  if (typeof value === 'number') return value;
  if ('value' in value) return value.value;
  return value.reduce((total, entry) => total + Number(entry.value) * entry.count, 0);
}

/** Plays a scenario through earlyfire's public test driver. */
export function play(scenario: Scenario): Answer {
  return playOn(createTestDriver(jobOf(scenario), { now: scenario.now, watermarks: 'manual' }), scenario.steps);
}

export function playOn(driver: Driver, steps: readonly Step[]): Answer {
  const results: Firing[] = [];
  const late: number[] = [];
  for (const [index, step] of steps.entries()) {
    try {
      if ('watermark' in step) driver.advanceWatermark(step.watermark);
      else if ('processingTime' in step) driver.advanceClock(step.processingTime);
      else driver.send({ ...step });
    } catch (error) {
      return { results, late, error: { step: index, message: String(error) } };
    }
    for (const { key, window, value, time } of driver.results.slice(results.length)) {
      results.push([index, key, window?.start ?? null, window?.end ?? null, totalOf(value), time]);
    }
    for (const { reason, message } of driver.rejects.slice(late.length)) {
      if (reason !== 'late') return { results, late, error: { step: index, message: `${reason}: ${message}` } };
      late.push(index);
    }
  }
  return { results, late };
}
