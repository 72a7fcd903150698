import { defineJob, sum } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';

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
