import { continuousEventTimeTrigger, globalWindow, sliding } from 'earlyfire';
import { expect, it } from 'vitest';
import { queueEventRecord } from '../../src/account/lambda/pollers.ts';
import { InProcessRun } from '../../src/runtime/in-process/run.ts';
import { jobWith } from '../support/script.ts';
import { MINUTE, SECOND, START, steady } from '../support/traffic.ts';
import { at, daily, keyed, polled, scripted, tenSeconds } from './support.ts';

const logged = (world, name) => world.logs.reduce((total, line) => total + (line[name] ?? 0), 0);

it.each([1, 3])('the log counts what became of each event, in %i partitions', async (partitions) => {
  const sumOf = (world, name) => world.logs.reduce((total, line) => total + (line[name] ?? 0), 0);
  const options = { partitions, filter: ({ noise }) => !noise, eventId: ({ id, time }) => id ?? time };
  const gaps = polled(jobWith({ window: sliding('10s', '30s'), ...options }), { polling: 'manual' });
  await gaps.send(
    'a',
    ...steady(START - MINUTE - 1, START - 1, 5 * SECOND),
    { noise: 1 },
    { value: 1, time: START - 1 },
  );
  expect(['Events', 'OutsideWindows', 'Filtered', 'Repeats'].map((name) => sumOf(gaps, name))).toEqual([4, 8, 1, 1]);

  const overlaps = polled(jobWith({ window: sliding('30s', '10s'), ...options }), { polling: 'manual' });
  await overlaps.send('a', ...[5, 15, 50].map((seconds) => ({ value: 1, time: START - seconds * SECOND })));
  expect(['Events', 'PartlyLate', 'LateRejects', 'LateEvents'].map((name) => sumOf(overlaps, name))).toEqual([
    2, 1, 1, 2,
  ]);
});

it("the log counts each of a stream's repeated records once", async () => {
  const world = scripted(daily({ partitions: 2 }));
  await world.send('a', ...keyed(3));
  await world.deliver('a', 0);
  expect(logged(world, 'Repeats')).toBe(3);
});

it("the log counts each of a queue's repeated messages once", async () => {
  const world = scripted(daily({ partitions: 2 }), { queue: {} });
  const message = { id: 'm', receipt: 'm', body: JSON.stringify(keyed(1)[0]), sentAt: START, receiveCount: 1 };
  const Records = [queueEventRecord(world.queue.arn, message)];
  for (let delivery = 0; delivery < 2; delivery++) await world.time.runThrough(world.ingest.invoke({ Records }));
  expect(logged(world, 'Repeats')).toBe(1);
});

it('a step with no timer due reports no delay of one', async () => {
  const world = scripted(tenSeconds(), { metrics: 'all' });
  await world.send('a', at(START));
  expect(world.logs.at(-1)).not.toHaveProperty('TimerDelaySeconds');
});

it('the log says for how long a timer has been overdue', async () => {
  const world = scripted(tenSeconds(), { shards: ['a', 'b'] });
  world.put('b', at(START));
  await world.send('a', at(START - MINUTE), at(START));
  await world.wait(2 * MINUTE);
  await world.heartbeat();
  expect(world.logs.at(-1).OverdueSeconds).toBe(120);
});

it('the log warns of ticks that were left out', async () => {
  const world = scripted(jobWith({ window: globalWindow(), trigger: continuousEventTimeTrigger('1s') }), {
    resultsTable: false,
  });
  await world.send('a', at(0), at(START));
  expect(world.logs.filter(({ message }) => message?.includes('were left out'))).not.toEqual([]);
});

it('a run counts what it filtered, and measures the disorder', () => {
  const output = { result() {}, failure() {} };
  const run = new InProcessRun(tenSeconds({ filter: ({ value }) => value > 0 }), output, {
    now: START,
    watermarks: 'auto',
  });
  for (const event of [at(START - 1), at(START - 8), { value: 0 }]) run.accept(event);
  expect([run.counts.filtered, run.maxDisorderMs]).toEqual([1, 7]);
});
