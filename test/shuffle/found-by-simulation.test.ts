import { expect, it } from 'vitest';
import { checkpointFromText, unpackCheckpoint } from '../../src/runtime/checkpoint/codec.ts';
import { MINUTE } from '../support/traffic.ts';
import { finalsOf, salesJob, shuffled, totalsOf, trade } from './support.ts';

it('gets through an envelope whose callbacks outlast the function', async () => {
  const filter = () => {
    aws.time.spend(1500);
    return true;
  };
  const aws = shuffled(salesJob({ partitions: 1, filter }), { timeoutMs: 20_000 });
  const sales = await trade(aws, 1, { perSecond: 14 });
  await aws.wait(10 * MINUTE);
  expect(finalsOf(aws)).toEqual(totalsOf(sales));
});

it('keeps every reject of a batch that only some partitions had applied when shuffle was turned on', async () => {
  const aws = shuffled(salesJob(), { shuffle: false });
  const isFirstCheckpoint = ({ operation, input }) => operation === 'PutItem' && input.Item.pk.S === 'partition#0';
  aws.account.network.down.add(isFirstCheckpoint);
  for (let count = 0; count < 10; count++) aws.put('a', { user: 'u', at: 'never', amount: count });
  await aws.wait(10_000);
  aws.redeploy(undefined, { shuffle: true });
  await aws.wait(10_000);
  aws.account.network.down.clear();
  await aws.wait(MINUTE);
  expect(aws.rejects).toHaveLength(10);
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
  const isFirstCheckpoint = ({ operation, input }) => operation === 'PutItem' && input.Item.pk.S === 'partition#0';
  aws.account.network.slow.set(isFirstCheckpoint, 30_000);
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
