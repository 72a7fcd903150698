import { defineJob, sum } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { expect } from 'vitest';
import { createReloadingDriver } from './reloading-driver.ts';

/** A job over `{ key, value, time }` that sums by default. `eventTime: undefined` makes it processing time. */
export function jobWith(options) {
  return defineJob({
    name: 'test',
    key: (event) => event.key ?? '',
    eventTime: { of: (event) => event.time },
    aggregate: sum((event) => event.value),
    ...options,
  });
}

/** Plays steps: `2@7` is the value 2 at timestamp 7, `2` has no timestamp, `P5` sets the clock, `W9` is a watermark. */
export function play(options, script, driver = createTestDriver(jobWith(options), { now: 0, watermarks: 'manual' })) {
  for (const step of script.split(' ')) {
    if (step === 'end') driver.end();
    else if (step[0] === 'P') driver.advanceClock(Number(step.slice(1)));
    else if (step[0] === 'W') driver.advanceWatermark(Number(step.slice(1)));
    else driver.send({ value: Number(step.split('@')[0]), time: Number(step.split('@')[1]) });
  }
  return driver;
}

/** Each result as `value@time timing`, with `final` if it is. */
export function told(driver) {
  return driver.results.map(({ value, time, timing, final }) => `${value}@${time} ${timing}${final ? ' final' : ''}`);
}

/** An event, `{ watermark }`, `{ clock }` or `'end'`. */
export function take(driver, step) {
  if (step === 'end') driver.end();
  else if ('watermark' in step) driver.advanceWatermark(step.watermark);
  else if ('clock' in step) driver.advanceClock(step.clock);
  else driver.send(step);
}

/** Plays steps in memory, and again with the state stored and reloaded after every other timer. The two must agree. */
export function playBothWays(job, steps) {
  const driver = createTestDriver(job, { now: 0, watermarks: 'manual' });
  const reloading = createReloadingDriver(job, { timersPerStep: 2 });
  const resultsByStep = steps.map((step) => {
    const before = driver.results.length;
    take(driver, step);
    take(reloading, step);
    return driver.results.slice(before);
  });
  expect(reloading.results).toEqual(driver.results);
  expect(reloading.rejects.map(({ reason }) => reason)).toEqual(driver.rejects.map(({ reason }) => reason));
  expect(new Set(driver.results.map(({ id }) => id)).size).toBe(driver.results.length);
  if (steps.at(-1) === 'end') expect(reloading.leftovers()).toEqual({ cells: 0, timers: 0 });
  return { results: driver.results, rejects: driver.rejects, resultsByStep, leftovers: reloading.leftovers };
}

/** The steps of a script as `play` takes it. `a:2@7` has the key `a`. */
export function stepsOf(script) {
  return script.split(' ').map((step) => {
    if (step === 'end') return step;
    if (step[0] === 'P') return { clock: Number(step.slice(1)) };
    if (step[0] === 'W') return { watermark: Number(step.slice(1)) };
    const [, key = '', value, time] = /^(?:(\w+):)?([^@]+)(?:@(.+))?$/.exec(step);
    return { key, value: Number(value), time: Number(time) };
  });
}

/** Each result as `key start-end=value`, with `final` if it is. */
export function rows({ results }) {
  return results.map(({ key, window, value, final }) =>
    `${key} ${window ? `${window.start}-${window.end}` : 'global'}=${JSON.stringify(value)}${final ? ' final' : ''}`.trim(),
  );
}
