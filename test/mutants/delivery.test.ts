import { tumbling } from 'earlyfire';
import { expect, it } from 'vitest';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { MINUTE, SECOND, START } from '../support/traffic.ts';

const job = jobWith({ window: tumbling('10s'), eventTime: { of: ({ time }) => time, followClock: false } });
const start = (options = {}) =>
  deploy(job, { now: START, heartbeat: false, resultsTable: false, timeoutMs: 5 * MINUTE, ...options });
const closing = (count) => [
  ...Array.from({ length: count }, (_, key) => ({ key, value: 1, time: START - MINUTE })),
  { value: 1, time: START },
];
const ONE_BY_ONE = { tuning: { ...DEFAULT_TUNING, resultsPerSend: 1 } };

it('a batch that was slow to commit still delivers its own results', async () => {
  const world = start();
  world.slow.set('state:GetItem', 11 * SECOND);
  await world.send('a', ...closing(1));
  expect(world.finals()).toEqual([1]);
});

it('a batch leaves a long delivery to a wake-up, and gets back to its shard', async () => {
  const world = start(ONE_BY_ONE);
  world.slow.set('main', 2 * SECOND);
  await world.send('a', ...closing(40));
  expect(world.time.now - START).toBeLessThan(30 * SECOND);
  await world.wait(2 * MINUTE);
  expect(world.finals()).toHaveLength(40);
});

it('a segment that is gone when a delivery reads it is not blamed on the sink', async () => {
  const world = start({ tuning: { ...DEFAULT_TUNING, inlineOutboxBytes: 0 } });
  world.down.add('main');
  await world.send('a', ...closing(1));
  world.down.delete('main');
  const warnings = () => world.logs.filter(({ message }) => message?.includes('A sink failed'));
  const before = warnings().length;
  // While the read is under way, a heartbeat whose clock has passed the lease delivers and collects the segment.
  world.before.set('BatchGetItem', async () => {
    world.before.delete('BatchGetItem');
    world.account.behaviour.clockSkewMs = () => MINUTE;
    await world.fire.invoke({ format: 1, heartbeat: true });
  });
  await world.wait(MINUTE);
  expect(world.callNames('BatchGetItem')).toHaveLength(2);
  expect(world.finals()).toEqual([1]);
  expect(warnings()).toHaveLength(before);
});
