import type { Job } from 'earlyfire';
import { createTestDriver, type TestDriver } from 'earlyfire/testing';
import { processOf } from './process-job.ts';
import type { Answer, Element, Firing, Scenario, Step } from './scenario.ts';
import { totalOf, type Value, windowJobOf } from './window-job.ts';

type Driver = TestDriver<Element, Value | string>;

export function jobOf(scenario: Scenario): Job<Element, Value | string> {
  return 'process' in scenario ? processOf(scenario) : windowJobOf(scenario);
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
      else if ('end' in step) driver.end();
      else driver.send({ ...step });
    } catch (error) {
      return { results, late, error: { step: index, message: String(error) } };
    }
    for (const { key, window, value, time } of driver.results.slice(results.length)) {
      const shown = typeof value === 'string' ? value : totalOf(value);
      results.push([index, key, window?.start ?? null, window?.end ?? null, shown, time]);
    }
    for (const { reason, message } of driver.rejects.slice(late.length)) {
      if (reason !== 'late') return { results, late, error: { step: index, message: `${reason}: ${message}` } };
      late.push(index);
    }
  }
  return { results, late };
}
