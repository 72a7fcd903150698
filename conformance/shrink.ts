import {
  CALLBACKS,
  isElement,
  type ProcessScenario,
  type Scenario,
  type Step,
  type WindowScenario,
} from './scenario.ts';

/** Simplifies a scenario for as long as `stillFails` holds. No single step of the result can be left out. */
export async function shrink(
  scenario: Scenario,
  stillFails: (candidate: Scenario) => Promise<boolean>,
): Promise<Scenario> {
  for (const candidate of simplifications(scenario)) {
    if (await stillFails(candidate)) return shrink(candidate, stillFails);
  }
  return scenario;
}

/** Each is strictly simpler, so shrinking ends, and each keeps the watermark and the clock in order. */
function* simplifications(scenario: Scenario): Generator<Scenario> {
  const { steps } = scenario;
  for (let length = steps.length >> 1; length > 0; length >>= 1) {
    for (let start = steps.length - length; start >= 0; start -= length) {
      yield { ...scenario, steps: steps.toSpliced(start, length) };
    }
  }
  yield* 'process' in scenario ? simplerProcesses(scenario) : simplerWindows(scenario);

  const oneKey = steps.map((step): Step => (isElement(step) ? { ...step, key: 'a' } : step));
  let elements = 0;
  const smallValues = steps.map((step): Step => (isElement(step) ? { ...step, value: 2 ** elements++ } : step));
  for (const simpler of [oneKey, smallValues]) {
    if (JSON.stringify(simpler) !== JSON.stringify(steps)) yield { ...scenario, steps: simpler };
  }
}

function* simplerProcesses(scenario: ProcessScenario): Generator<Scenario> {
  const { process } = scenario;
  for (const callback of CALLBACKS) {
    for (const index of process[callback].keys()) {
      yield { ...scenario, process: { ...process, [callback]: process[callback].toSpliced(index, 1) } };
    }
  }
}

function* simplerWindows(scenario: WindowScenario): Generator<Scenario> {
  const { window, trigger, next } = scenario;
  // Before a second stage, a pane that is not purged and not the window's only one differs from Flink on purpose.
  if (trigger.purging && !next) yield { ...scenario, trigger: { ...trigger, purging: false } };
  if (trigger.kind !== 'default' && !(next && scenario.allowedLateness > 0)) {
    yield { ...scenario, trigger: { kind: 'default', purging: false } };
  }
  if (scenario.allowedLateness > 0) yield { ...scenario, allowedLateness: 0 };
  if (scenario.aggregate !== 'sum') yield { ...scenario, aggregate: 'sum' };
  if ('offset' in window && window.offset !== 0) yield { ...scenario, window: { ...window, offset: 0 } };
  if (scenario.evictor) yield { ...scenario, evictor: undefined };
  if (next?.drops) yield { ...scenario, next: { ...next, drops: undefined } };
  if (next) yield { ...scenario, next: undefined };
}
