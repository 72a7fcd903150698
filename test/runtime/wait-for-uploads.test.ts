import { tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { finalTotal, HOUR, MINUTE, SECOND, START, steady } from '../support/traffic.ts';

const jobOf = (eventTime, size = '10s') =>
  jobWith({ window: tumbling(size), eventTime: { of: (event) => event.time, ...eventTime } });

async function uploadEvery(periodMs, job) {
  const world = deploy(job, { now: START, polling: 'auto', heartbeat: false });
  let [sentThrough, sent] = [START, 0];
  for (let uploads = 0; uploads < 6; uploads++) {
    await world.wait(periodMs);
    for (const event of steady(sentThrough, world.time.now, SECOND)) {
      world.put('a', event);
      sentThrough = event.time;
      sent++;
    }
  }
  await world.wait(HOUR);
  return { lost: sent - finalTotal(world), messages: world.rejects.map(({ message }) => message) };
}

describe.each([
  ['30s', 2 * MINUTE],
  ['2m', 5 * MINUTE],
  ['5s', 20 * SECOND],
])('with an idleTimeout of %s, a producer that uploads less often', (idleTimeout, periodMs) => {
  it('loses nothing with waitForUploads', async () => {
    const job = jobOf({ idleTimeout, waitForUploads: true }, '2s');
    expect(await uploadEvery(periodMs, job)).toEqual({ lost: 0, messages: [] });
  });

  it('is told of waitForUploads without it', async () => {
    const { lost, messages } = await uploadEvery(periodMs, jobOf({ idleTimeout }, '2s'));
    expect(lost).toBeGreaterThan(0);
    expect(messages.filter((message) => message.includes('set eventTime.waitForUploads to true'))).toHaveLength(lost);
  });
});

it('waitForUploads: false stops the default clock from waiting', async () => {
  expect((await uploadEvery(2 * MINUTE, jobOf({}))).lost).toBe(0);
  expect((await uploadEvery(2 * MINUTE, jobOf({ waitForUploads: false }))).lost).toBeGreaterThan(0);
});

it.each([
  [{ waitForUploads: 'yes' }, 'eventTime.waitForUploads is "yes". Give true or false.'],
  [{ waitForUploads: true, followClock: false }, 'with followClock false the clock never moves'],
  [{ waitForUploads: true, idleTimeout: false }, 'with idleTimeout false the clock never moves'],
])('refuses %j', (eventTime, message) => {
  expect(() => jobOf(eventTime)).toThrow(message);
});
