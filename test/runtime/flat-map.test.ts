import { json, tumbling } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';

const line = (key, time, value = 1, id = `${key}${time}`) => ({ key, time, value, id });
const ORDERS = [
  // The watermark moves after the whole record, so its second line is on time.
  { lines: [line('a', 15_000), line('b', 1000)] },
  { lines: [] },
  { lines: [line('a', 16_000), line('c', 'soon')] },
  { lines: 5 },
  { lines: [line('a', 17_000, 1, 'same'), line('a', 18_000, 1, 'same')] },
  { lines: [line('b', 2000), line('c', 19_000), { noise: true }, line('a', 15_000)] },
];
const REJECTS = [
  ['invalid', /^Event 2 of 2: eventTime.of: /, 2],
  ['invalid', /^flatMap: /, 3],
  ['invalid', /^eventId: two of the record's events have the key "a" and the id "same"/, 4],
  ['late', /^Event 1 of 4: The timestamp 1970-01-01T00:00:02Z is 12 seconds behind/, 5],
].map(([reason, message, at]) => ({
  reason,
  message: expect.stringMatching(message),
  record: JSON.stringify(ORDERS[at]),
}));
const TOTALS = ['a@10000=1', 'b@0=1', 'c@10000=1'];

const jobOf = (partitions) =>
  jobWith({
    input: json().flatMap((order) => order.lines),
    filter: ({ noise }) => !noise,
    eventId: ({ id }) => id,
    window: tumbling('10s'),
    partitions,
  });
const totals = (results) => results.map(({ key, window, value }) => `${key}@${window.start}=${value}`).sort();

describe('a record of several events is taken whole, or rejected whole', () => {
  it('in the test driver', () => {
    const driver = createTestDriver(jobOf(1));
    for (const order of ORDERS) driver.send(order);
    driver.end();
    expect(totals(driver.results)).toEqual(TOTALS);
    expect(driver.rejects).toMatchObject(REJECTS);
  });

  it.each([1, 3])('in %i partitions, when its batch comes twice', async (partitions) => {
    const world = deploy(jobOf(partitions), { now: 20_000 });
    await world.send('a', ...ORDERS);
    await world.deliver('a', 0);
    await world.endInput();
    expect(totals(world.results.main)).toEqual(TOTALS);
    const rejects = world.rejects.sort((a, b) => (a.source.sequenceNumber < b.source.sequenceNumber ? -1 : 1));
    expect(rejects).toMatchObject(REJECTS);
    expect(rejects.map(({ source }) => source.index)).toEqual([0, 0, 0, 0]);
    expect(world.logs.reduce((total, { Filtered = 0 }) => total + Filtered, 0)).toBe(2);
  });

  it('from a queue that delivers it twice', async () => {
    const job = jobWith({ input: json().flatMap((order) => order.lines), window: tumbling('10s'), partitions: 3 });
    const world = deploy(job, { now: 20_000, queue: {} });
    const body = JSON.stringify({ lines: [...'abcdefa'].map((key) => line(key, 0)) });
    for (const _ of [1, 2]) {
      world.queue.send(body, { id: 'one' });
      await world.deliver();
    }
    await world.endInput();
    expect(world.rows.map(({ value }) => value)).toEqual([2, 1, 1, 1, 1, 1]);
  });
});
