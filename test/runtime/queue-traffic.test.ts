import { describe, expect, it } from 'vitest';
import { finalTotal, live, MINUTE, SECOND } from '../support/traffic.ts';
import { expectExact, polled, tenSeconds } from './support.ts';

const start = (options) => polled(tenSeconds(), { queue: {}, ...options });

it.each([30 * SECOND, 6 * MINUTE])(
  'a batch that fails once is on time after %i ms out of sight',
  async (visibilityMs) => {
    const world = start({ queue: { visibilityMs }, timeoutMs: 30_000, behaviour: { countsAgeMs: () => 30_000 } });
    let sent = await live(world, 9 * MINUTE, SECOND);
    world.down.add('dynamodb');
    sent += await live(world, 4 * SECOND, SECOND);
    world.down.clear();
    sent += await live(world, 8 * MINUTE, SECOND);
    expect(world.logs.some(({ errorMessage, from }) => errorMessage && /ingest/i.test(from))).toBe(true);
    expect(world.finals().length).toBeGreaterThan(0);
    await expectExact(world, sent);
  },
);

it('after an outage, no window closes until its dead letters have been redriven', async () => {
  const world = start({ queue: { visibilityMs: MINUTE }, batchSize: 20, behaviour: { shufflesQueues: true } });
  let sent = await live(world, 3 * MINUTE, 2 * SECOND);
  world.down.add('dynamodb');
  sent += await live(world, 10 * MINUTE, 2 * SECOND);
  world.down.clear();
  sent += await live(world, 10 * MINUTE, 2 * SECOND);
  expect(world.sourceDeadLetters.messages.length).toBeGreaterThan(100);
  world.sourceDeadLetters.redriveTo(world.queue);
  sent += await live(world, 5 * MINUTE, 2 * SECOND);
  expect(finalTotal(world)).toBeGreaterThan(23 * 30);
  await expectExact(world, sent);
});

describe.each([
  ['the defaults', {}, 0],
  ['a batching window of 45 s', { batchingWindowMs: 45 * SECOND }, 2],
  ['a batching window of 5 minutes', { batchingWindowMs: 5 * MINUTE, queue: { visibilityMs: 6 * MINUTE } }, 17],
  ['a delivery delay of a minute', { queue: { visibilityMs: MINUTE, delayMs: MINUTE } }, 1],
  ['a delivery delay of 15 minutes', { queue: { visibilityMs: MINUTE, delayMs: 15 * MINUTE } }, 15],
  ['no precise timers', { preciseTimers: false, behaviour: { schedulerDelayMs: () => 59_000 } }, 2],
])('with %s, windows close', (_name, options, extraMinutes) => {
  it.each([3, 40, 100])('while a message comes every %i s', async (seconds) => {
    const world = start({ queue: { visibilityMs: MINUTE }, ...options });
    const sent = await live(world, (8 + extraMinutes) * MINUTE, seconds * SECOND);
    const newest = Math.max(...world.results.main.map(({ window }) => window.end));
    expect(world.time.now - newest).toBeLessThan((5 + extraMinutes) * MINUTE);
    await expectExact(world, sent);
  });
});
