import { describe, expect, it } from 'vitest';
import { encodeEnvelope } from '../../src/aws/shuffle/streams.ts';
import {
  checkpointFromText,
  checkpointToText,
  packCheckpoint,
  unpackCheckpoint,
} from '../../src/runtime/checkpoint/codec.ts';
import { partitionOf } from '../../src/runtime/sources/record.ts';
import { MINUTE } from '../support/traffic.ts';
import { finalsOf, salesJob, shuffled, totalsOf, trade } from './support.ts';

const raised = (options = {}) => salesJob({ stateVersion: 2, ...options });
const version = (stateVersion, partitions) => salesJob({ stateVersion, partitions });
const TWO_SHARDS = { shards: ['a', 'b'] };
const rejectedSales = (aws) => aws.rejects.map(({ record }) => JSON.parse(record));
const byAmount = (sales) => sales.toSorted((a, b) => a.amount - b.amount);
const ofPartition = (sales, partition, of) => sales.filter(({ user }) => partitionOf(user, of) === partition);
const writesCheckpoint =
  (partition) =>
  ({ operation, input }) =>
    operation === 'PutItem' && input.Item.pk.S === `partition#${partition}`;

/** Trades on one shard alone, once the deployments are over, and expects exact finals. */
async function expectToCarryOn(aws) {
  await aws.wait(2 * MINUTE);
  const sales = await trade(aws, 30, { users: 20 });
  await aws.wait(10 * MINUTE);
  expect(finalsOf(aws)).toMatchObject(totalsOf(sales));
}

function changeFirstCheckpoint(aws, change) {
  const item = aws.stateTable.items().find(({ pk }) => pk.S === 'partition#0');
  const checkpoint = checkpointFromText(unpackCheckpoint({ format: 1, version: 0, body: item.body.B }));
  aws.stateTable.store(item, {
    ...item,
    body: { B: packCheckpoint({ ...checkpointToText(change(checkpoint)), version: 0 }).body },
  });
}

function recreateWithLowerNumbers({ stream }) {
  stream.life -= 2;
  stream.recreate();
}

describe('a raised stateVersion with the same partitions', () => {
  it.each([
    ['has committed before', 10],
    ['has never committed', 0],
  ])('counts the backlog of a writer that %s, however far the others have got', async (_, seconds) => {
    const aws = shuffled(salesJob());
    await trade(aws, seconds);
    await aws.wait(seconds === 0 ? 0 : 3 * MINUTE);
    aws.writers[1].mapping.hold();
    const sales = await trade(aws, 150);
    aws.redeploy(raised());
    await aws.wait(10 * MINUTE);
    expect(finalsOf(aws)).toMatchObject(totalsOf(ofPartition(sales, 1, 3)));
    expect(aws.rejects).toEqual([]);
  });

  it('has the old writers leave what the new router sends, for the new ones to count', async () => {
    const aws = shuffled(salesJob());
    await trade(aws, 2);
    await aws.wait(2 * MINUTE);
    aws.redeploy(raised(), {}, 20_000);
    const sales = await trade(aws, 10);
    await aws.wait(10 * MINUTE);
    expect(finalsOf(aws)).toMatchObject(totalsOf(sales));
  });
});

describe('a change of partitions', () => {
  it.each([2, 5])('to %i keeps as rejects all that is dealt before the router is updated', async (partitions) => {
    const aws = shuffled(salesJob());
    await trade(aws, 10);
    await aws.wait(10_000);
    aws.redeploy(raised({ partitions }), {}, -MINUTE);
    await aws.heartbeat();
    await aws.wait(5000);
    const caught = await trade(aws, 20);
    await aws.wait(2 * MINUTE);
    const later = await trade(aws, 30);
    await aws.wait(10 * MINUTE);
    expect(byAmount(rejectedSales(aws))).toEqual(caught);
    expect(aws.rejects[0]).toMatchObject({ reason: 'invalid', message: expect.stringMatching(/^partitions: /) });
    expect(finalsOf(aws)).toEqual(totalsOf(later));
  });

  it("keeps a slow writer's backlog as rejects, though the others had applied those batches", async () => {
    const aws = shuffled(salesJob());
    aws.writers[1].mapping.hold();
    const sales = await trade(aws, 90);
    await aws.wait(10_000);
    aws.redeploy(raised({ partitions: 2 }));
    await aws.wait(10 * MINUTE);
    expect(byAmount(rejectedSales(aws))).toEqual(ofPartition(sales, 1, 3));
  });

  it('passes a wake-up that was left with the first writer on to the partition that now has its own', async () => {
    const aws = shuffled(salesJob(), { heartbeat: false });
    const payload = { format: 1, partition: 2, at: aws.time.now, generation: 1 };
    aws.writers[0].stream.put(encodeEnvelope({ kind: 'wake-up', payload }));
    await aws.wait(10_000);
    expect(aws.writers.map(({ stream }) => stream.usage.records)).toEqual([0, 0, 1]);
  });

  it('says once that the open windows were dropped, though the router began the repartition', async () => {
    const aws = shuffled(version(1, 1));
    await trade(aws, 5);
    aws.redeploy(version(2, 2), {}, MINUTE);
    await trade(aws, 5);
    await aws.wait(10 * MINUTE);
    expect(aws.logs.filter(({ message }) => /open windows were dropped/.test(message))).toHaveLength(1);
  });

  it('lets no writer that is being taken away close a window that the new partitions have open', async () => {
    const aws = shuffled(salesJob());
    await trade(aws, 20);
    aws.redeploy(raised({ partitions: 2 }), {}, -5 * MINUTE);
    await trade(aws, 100);
    await aws.wait(10 * MINUTE);
    expect(aws.results.main.filter(({ id }) => id.split(':')[1] === '1')).toEqual([]);
  });

  it.each([true, false])('loses and repeats nothing of a half-applied batch, with shuffle %s', async (shuffle) => {
    const aws = shuffled(salesJob(), { shuffle, polling: 'manual' });
    await trade(aws, 1);
    await aws.deliver('a');
    await aws.wait(5000);
    const halfApplied = await trade(aws, 10);
    aws.down.add(shuffle ? 'shuffle-1:PutRecord' : writesCheckpoint(1));
    await expect(aws.deliver('a')).rejects.toThrow();
    await aws.wait(5000);
    aws.down.clear();
    aws.redeploy(raised({ partitions: 2 }));
    const later = await trade(aws, 10);
    await aws.deliver('a');
    await aws.deliver('a', 0);
    await aws.wait(10 * MINUTE);
    expect(byAmount(rejectedSales(aws))).toEqual(halfApplied);
    expect(finalsOf(aws)).toEqual(totalsOf(later));
  });

  it('clears away the partitions that a deployment removed before the first writer had committed', async () => {
    const aws = shuffled(salesJob());
    aws.writers[0].mapping.hold();
    await trade(aws, 10);
    aws.redeploy(salesJob({ stateVersion: 2, partitions: 1 }));
    await aws.wait(10 * MINUTE);
    const stored = aws.stateTable.items().find(({ pk }) => pk.S === 'partition#2');
    expect(checkpointFromText(unpackCheckpoint({ format: 1, version: 0, body: stored.body.B })).stateVersion).toBe(2);
  });

  it("starts no new partition from offsets that the first writer's old code is still moving", async () => {
    const aws = shuffled(salesJob({ partitions: 1 }), { shards: ['a', 'b'] });
    await trade(aws, 10, { shards: ['a', 'b'] });
    await aws.wait(5000);
    aws.account.network.slow.set(writesCheckpoint(0), 30_000);
    await trade(aws, 1, { shards: ['b'] });
    await aws.wait(8000);
    aws.account.network.slow.clear();
    aws.redeploy(salesJob({ stateVersion: 2 }));
    await trade(aws, 1);
    await aws.wait(2 * MINUTE);
    const sales = await trade(aws, 10);
    await aws.wait(10 * MINUTE);
    expect(finalsOf(aws)).toMatchObject(totalsOf(sales));
  });
});

describe('one change of partitions after another', () => {
  it.each([
    [4, 0],
    [3, 0],
    [4, 1],
  ])('to %i keeps a batch that was dealt again while writer %i did not run', async (partitions, stalled) => {
    const aws = shuffled(salesJob(), { polling: 'manual' });
    await trade(aws, 1);
    await aws.deliver('a');
    const sales = await trade(aws, 20, { users: 40 });
    aws.down.add('shuffle-2:PutRecord');
    await expect(aws.deliver('a')).rejects.toThrow();
    await aws.wait(5000);
    aws.down.clear();
    aws.redeploy(version(2, 2));
    aws.writers[stalled].mapping.hold();
    await aws.deliver('a');
    await aws.wait(5000);
    aws.redeploy(version(3, partitions));
    await aws.wait(10 * MINUTE);
    expect(byAmount(rejectedSales(aws))).toEqual(sales);
  });

  it.each([false, true])(
    'keeps a batch dealt for a number that comes back, if its writer is behind: %s',
    async (isBehind) => {
      const aws = shuffled(version(1, 2), { polling: 'manual' });
      if (isBehind) aws.writers[0].mapping.hold();
      const sales = await trade(aws, 10);
      aws.down.add('shuffle-1:PutRecord');
      await expect(aws.deliver('a')).rejects.toThrow();
      await aws.wait(5000);
      aws.down.clear();
      aws.redeploy(version(2, 1));
      aws.writers[0].mapping.hold();
      await aws.deliver('a');
      aws.redeploy(version(3, 2));
      await aws.wait(10 * MINUTE);
      expect(rejectedSales(aws)).toEqual(expect.arrayContaining(sales));
      expect(aws.finals()).toEqual([]);
    },
  );

  it('is not held up by a writer that never ran in between', async () => {
    const aws = shuffled(salesJob(), TWO_SHARDS);
    for (const next of [version(2, 2), version(3, 3)]) {
      await trade(aws, 5, TWO_SHARDS);
      await aws.wait(10_000);
      aws.redeploy(next);
      aws.writers[2]?.mapping.hold();
      await aws.heartbeat();
      await aws.wait(10_000);
    }
    aws.redeploy(version(4, 4));
    await expectToCarryOn(aws);
  });

  it('is not held up by a writer that a deployment took away and a rollback kept', async () => {
    const aws = shuffled(salesJob(), TWO_SHARDS);
    await trade(aws, 10, TWO_SHARDS);
    await aws.wait(10_000);
    aws.redeploy(version(2, 2), {}, -5 * MINUTE);
    await aws.heartbeat();
    await aws.wait(5000);
    aws.redeploy(version(1, 3), {}, -5 * MINUTE);
    await trade(aws, 10, TWO_SHARDS);
    await aws.wait(20_000);
    aws.redeploy(version(3, 3));
    await expectToCarryOn(aws);
  });
});

it('fences off the old ingest when shuffle comes with a raised stateVersion', async () => {
  const aws = shuffled(salesJob(), { shuffle: false });
  await trade(aws, 2);
  await aws.wait(2 * MINUTE);
  aws.redeploy(raised(), { shuffle: true }, 5 * MINUTE);
  const routed = await trade(aws, 5);
  await aws.wait(5000);
  aws.redeploy(salesJob(), { shuffle: false }, 5 * MINUTE);
  const refused = await trade(aws, 2);
  await aws.wait(5000);
  aws.redeploy(raised(), { shuffle: true });
  await aws.wait(10 * MINUTE);
  expect(finalsOf(aws)).toMatchObject(totalsOf([...routed, ...refused]));
});

describe("the offsets that an earlier release left in partition 0's checkpoint", () => {
  it('start a partition that was added', async () => {
    const aws = shuffled(version(1, 1), { ...TWO_SHARDS, shuffle: false, heartbeat: false });
    await trade(aws, 10, TWO_SHARDS);
    await aws.wait(10_000);
    aws.redeploy(version(2, 2));
    await aws.heartbeat();
    changeFirstCheckpoint(aws, ({ repartition: { cursors }, ...checkpoint }) => ({
      ...checkpoint,
      startOffsets: { a: cursors.a.offset, b: cursors.b.offset },
    }));
    aws.redeploy();
    await expectToCarryOn(aws);
  });

  it('take no partition back', async () => {
    const aws = shuffled(version(1, 2), { ...TWO_SHARDS, heartbeat: false });
    await trade(aws, 5, TWO_SHARDS);
    await aws.wait(10_000);
    aws.writers[0].mapping.hold();
    await trade(aws, 5, TWO_SHARDS);
    await aws.wait(10_000);
    changeFirstCheckpoint(aws, (checkpoint) => {
      const { a, b } = checkpoint.progress.shards;
      return { ...checkpoint, stateVersion: 2, startOffsets: { a: a.offset, b: b.offset } };
    });
    aws.redeploy(version(2, 2));
    await expectToCarryOn(aws);
  });
});

describe('a source that is deleted and created again', () => {
  const start = (partitions) => shuffled(version(1, partitions), { stream: { firstSequenceNumber: 5_000_000 } });
  const redeliver = ({ time, writers: [{ mapping, stream }] }) =>
    time.runThrough(mapping.deliver(stream.shards[0].id, 0));

  it("has an old envelope counted once, though it comes again after the new stream's", async () => {
    const aws = start(1);
    const before = await trade(aws, 5);
    await aws.wait(20_000);
    recreateWithLowerNumbers(aws);
    const after = await trade(aws, 5);
    await aws.wait(10_000);
    await redeliver(aws);
    await aws.wait(10 * MINUTE);
    expect(finalsOf(aws)).toEqual(totalsOf([...before, ...after]));
    expect(aws.rejects).toEqual([]);
  });

  it('has no old envelope counted again under a raised stateVersion', async () => {
    const aws = start(1);
    await trade(aws, 5);
    await aws.wait(10_000);
    aws.stream.recreate();
    aws.redeploy(version(2, 1));
    await redeliver(aws);
    await aws.wait(10 * MINUTE);
    expect([aws.results.main, aws.rejects]).toEqual([[], []]);
  });

  it("is counted after a change of partitions, though a slow writer's offset was the old stream's", async () => {
    const aws = start(3);
    await trade(aws, 5);
    await aws.wait(20_000);
    aws.writers[1].mapping.hold();
    recreateWithLowerNumbers(aws);
    await trade(aws, 5);
    await aws.wait(10_000);
    aws.redeploy(version(2, 2));
    await expectToCarryOn(aws);
  });
});
