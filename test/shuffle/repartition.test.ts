import { describe, expect, it } from 'vitest';
import { partitionOf } from '../../src/runtime/batch.ts';
import { headFromText, headToText, packHead, unpackHead } from '../../src/runtime/storage/head.ts';
import { MINUTE } from '../support/traffic.ts';
import { finalsOf, salesJob, shuffled, totalsOf, trade } from './support.ts';

const raised = (options = {}) => salesJob({ stateVersion: 2, ...options });
const rejectedSales = (aws) => aws.rejects.map(({ record }) => JSON.parse(record));
const byAmount = (sales) => sales.toSorted((a, b) => a.amount - b.amount);
const ofPartition = (sales, partition, of) => sales.filter(({ user }) => partitionOf(user, of) === partition);
const writesHead =
  (partition) =>
  ({ operation, input }) =>
    operation === 'PutItem' && input.Item.pk.S === `partition#${partition}`;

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
    aws.down.add(shuffle ? 'shuffle-1:PutRecord' : writesHead(1));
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

  it("starts an added partition from the offsets that an earlier release left in the first's head", async () => {
    const aws = shuffled(salesJob({ partitions: 1 }), { shuffle: false, shards: ['a', 'b'], heartbeat: false });
    await trade(aws, 10, { shards: ['a', 'b'] });
    await aws.wait(10_000);
    aws.redeploy(raised({ partitions: 2 }));
    await aws.heartbeat();
    const item = aws.stateTable.items().find(({ pk }) => pk.S === 'partition#0');
    const { cut, ...head } = headFromText(unpackHead({ format: 1, version: 0, body: item.body.B }));
    const startOffsets = { a: cut.cursors.a.offset, b: cut.cursors.b.offset };
    aws.stateTable.store(item, { ...item, body: { B: packHead(0, headToText({ ...head, startOffsets })).body } });
    aws.redeploy();
    const sales = await trade(aws, 10);
    await aws.wait(10 * MINUTE);
    expect(finalsOf(aws)).toEqual(totalsOf(sales));
  });
});

it("counts once an envelope of a deleted stream that comes again after the new stream's", async () => {
  const aws = shuffled(salesJob({ partitions: 1 }), { stream: { firstSequenceNumber: 5_000_000 } });
  const before = await trade(aws, 5);
  await aws.wait(20_000);
  // The new stream's sequence numbers are the lower.
  aws.stream.life -= 2;
  aws.stream.recreate();
  const after = await trade(aws, 5);
  await aws.wait(10_000);
  const [{ mapping, stream }] = aws.writers;
  await aws.time.runThrough(mapping.deliver(stream.shards[0].id, 0));
  await aws.wait(10 * MINUTE);
  expect(finalsOf(aws)).toEqual(totalsOf([...before, ...after]));
  expect(aws.rejects).toEqual([]);
});
