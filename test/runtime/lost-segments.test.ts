import { tumbling } from 'earlyfire';
import { expect, it } from 'vitest';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { finalResults, hasPublished, live, MINUTE, SECOND, START, warningsOf } from '../support/traffic.ts';
import { bare, hourly, segmentItemsOf } from './support.ts';

const job = (options = {}) => jobWith({ window: tumbling('1m'), ...options });

const start = (tuning, options = {}, jobOptions = {}) =>
  deploy(job(jobOptions), {
    now: START - 5 * SECOND,
    polling: 'auto',
    tuning: { ...DEFAULT_TUNING, ...tuning },
    ...options,
  });

it.each([false, true])(
  'undelivered results that are gone are reported once, and the job goes on (shuffle: %s)',
  async (shuffle) => {
    const world = start({ inlineOutboxBytes: 0, bucketFromBytes: 0 }, { shuffle });
    world.down.add('main');
    await live(world, 150 * SECOND, 10 * SECOND);
    world.segmentsBucket.objects.clear();
    for (const item of segmentItemsOf(world)) world.stateTable.store(item, undefined);
    world.down.delete('main');
    await live(world, 150 * SECOND, 10 * SECOND);
    await world.wait(3 * MINUTE);
    expect(finalResults(world).map(({ window }) => (window.start - START) / MINUTE)).toEqual([2, 3, 4]);
    expect(world.logs.filter(({ message }) => message?.includes('given up'))).toMatchObject([{ count: 2 }]);
    expect(hasPublished(world, 'Failures')).toBe(true);
  },
);

it('open windows whose segment is gone stop the job until it is put back', async () => {
  const world = start({ inlineStateBytes: 0 }, {}, { window: tumbling('10m') });
  await live(world, MINUTE, 10 * SECOND);
  await world.wait(10 * SECOND);
  const segments = segmentItemsOf(world);
  for (const item of segments) world.stateTable.store(item, undefined);
  world.redeploy();
  await live(world, 30 * SECOND, 10 * SECOND);
  expect(world.logs.at(-1).errorMessage).toContain('which is not in the state table');
  for (const item of segments) world.stateTable.store(item, item);
  await world.wait(10 * MINUTE);
  expect(world.finals()).toEqual([9]);
});

it("a restored checkpoint whose segments have left the shuffle's bucket is made again from the stream", async () => {
  const world = start({ inlineStateBytes: 0, bucketFromBytes: 0 }, { shuffle: true }, { window: tumbling('10m') });
  await live(world, MINUTE, 10 * SECOND);
  const backup = world.backUp();
  await live(world, 2 * MINUTE, 10 * SECOND);
  world.restore(backup);
  await live(world, MINUTE, 10 * SECOND);
  await world.wait(10 * MINUTE);
  expect(finalResults(world)).toMatchObject([{ value: 24 }]);
  expect(finalResults(world)[0].partial).toBeUndefined();
  expect(warningsOf(world).at(-1)).toContain('from its oldest record');
});

it('a partition that a deployment adds is counted by partition 0 before it stores anything', async () => {
  const world = start({ inlineStateBytes: 0 }, { polling: 'manual' }, { partitions: 2 });
  const isFirstCheckpoint = ({ operation, input }) => operation === 'PutItem' && input.Item.pk.S === 'partition#0';
  world.down.add(isFirstCheckpoint);
  const events = ['a', 'b', 'c', 'd'].map((key) => ({ key, value: 1, time: START }));
  await expect(world.send('a', ...events)).rejects.toThrow();
  world.down.delete(isFirstCheckpoint);
  world.redeploy(job({ stateVersion: 2 }));
  await world.deliver('a');
  await world.wait(11 * MINUTE);
  expect([world.finals(), segmentItemsOf(world)]).toEqual([[1, 1, 1, 1], []]);
});

it('says so when a segment has been deleted from the table', async () => {
  const world = bare(hourly(), { tuning: { ...DEFAULT_TUNING, inlineStateBytes: 0 } });
  await world.send('a', { value: 1, time: 0 });
  for (const item of segmentItemsOf(world)) world.stateTable.store(item, undefined);
  world.redeploy();
  await expect(world.send('a', { value: 1, time: 0 })).rejects.toThrow('which is not in the state table');
});
