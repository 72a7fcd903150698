import { tumbling } from 'earlyfire';
import { expect, it } from 'vitest';
import { acknowledge, emptyOutbox, isHeldBy, lease } from '../../src/runtime/outbox/outbox.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { MINUTE, SECOND, START } from '../support/traffic.ts';

const job = jobWith({ window: tumbling('10s') });
const start = (options = {}) => deploy(job, { now: START, heartbeat: false, resultsTable: false, ...options });
/** Closes one window for each of `keys`. */
const closing = (keys) => [...keys.map((key) => ({ key, value: 1, time: START - MINUTE })), { value: 1, time: START }];

it("a receipt from a lease that has ended leaves the next holder's lease alone", () => {
  const outbox = { ...emptyOutbox(), added: 5 };
  lease(outbox, 'main', 'next', 1000);
  acknowledge(outbox, 'main', 'earlier', { sent: 2, failed: false }, 0);
  expect(isHeldBy(outbox, 'main', 'next')).toBe(true);
  expect(outbox.sinks.main).toMatchObject({ sent: 2, busyUntil: 1000 });
});

it('a sink that is down is tried less and less often', async () => {
  const world = start();
  world.down.add('main');
  await world.send('a', ...closing(['x']));
  await world.wait(MINUTE);
  expect(world.callNames('main').length).toBeLessThanOrEqual(8);
});

it('a sink that has failed is sent a few results at a time, in case it is only slow', async () => {
  const world = start();
  world.down.add('main');
  await world.send('a', ...closing(Array.from({ length: 60 }, (_, key) => key)));
  await world.wait(5 * SECOND);
  const sizes = world.calls.filter(({ resource }) => resource === 'main').map(({ input }) => input.length);
  expect(sizes.slice(0, 2)).toEqual([60, 25]);
});

it('a quick sink is sent more and more results at a time', async () => {
  const world = start();
  await world.send('a', ...closing(Array.from({ length: 400 }, (_, key) => key)));
  expect(world.calls.filter(({ resource }) => resource === 'main').map(({ input }) => input.length)).toEqual([
    100, 300,
  ]);
});

it('a quick sink gets its results from a function that has little time', async () => {
  const world = start({ timeoutMs: 10 * SECOND });
  await world.send('a', ...closing(['x']));
  expect(world.finals()).toEqual([1]);
});

it('no send is begun that its lease would cut short', async () => {
  const world = start({ tuning: { ...DEFAULT_TUNING, resultsPerSend: 1 } });
  world.slow.set('main', 3 * SECOND);
  await world.send('a', ...closing([1, 2, 3, 4, 5, 6, 7, 8]));
  await world.wait(20 * SECOND);
  expect(world.logs.filter(({ level }) => level === 'WARN')).toEqual([]);
  expect(world.results.main.filter(({ key }) => key !== '')).toHaveLength(8);
});

it('a send that is abandoned because a commit failed is not blamed on the sink', async () => {
  const world = start({ sinks: { main: 'direct', slow: 'direct' } });
  world.slow.set('slow', 5 * SECOND);
  world.before.set('main', () => world.down.add('state'));
  await expect(world.send('a', ...closing(['x']))).rejects.toThrow('is down');
  expect(world.logs.filter(({ message }) => message?.includes('A sink failed'))).toEqual([]);
});

it('the age of the outbox is that of its oldest result, though no reject is waiting', async () => {
  const world = start();
  world.down.add('main');
  await world.send('a', ...closing(['x']));
  await world.wait(MINUTE);
  await world.heartbeat();
  expect(world.logs.at(-1).OutboxAgeSeconds).toBeCloseTo(60, -1);
});

it('a refused result is kept once, though two invocations sent it', async () => {
  const world = start({ timeoutMs: 5 * MINUTE, sinks: { main: 'direct', dead: 'direct' } });
  world.sinks.main.refuses = ({ key }) => key === 'x';
  world.down.add('dead');
  // The first sender's receipt is held up until its lease has ended, and a heartbeat has sent the result again.
  world.before.set('main', () => {
    world.before.delete('main');
    world.before.set('state:PutItem', async () => {
      world.before.delete('state:PutItem');
      await world.time.sleep(27 * SECOND);
      await world.fire.invoke({ format: 1, heartbeat: true });
    });
  });
  await world.send('a', ...closing(['x']));
  await world.wait(MINUTE);
  expect(world.calls.filter(({ resource }) => resource === 'main').length).toBeGreaterThan(1);
  expect(world.rejects.map(({ reason }) => reason)).toEqual(['failed']);
});
