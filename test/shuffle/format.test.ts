import { expect, it } from 'vitest';
import { partitionOf } from '../../src/runtime/sources/record.ts';
import { MINUTE } from '../support/traffic.ts';
import fixture from './fixtures/format-1.json' with { type: 'json' };
import repartitioned from './fixtures/format-1-cut.json' with { type: 'json' };
import { start } from './format-job.ts';
import { finalsOf, salesJob, shuffled, totalsOf, trade } from './support.ts';

const bytesOf = (base64) => Buffer.from(base64, 'base64');

function restore({ stateTable }, items) {
  for (const { body, ...stored } of items) {
    const item = { ...stored, body: { B: bytesOf(body) } };
    stateTable.store(item, item);
  }
}

it('opens the checkpoints, the segments and every kind of envelope that a shuffled job left in mid-window', async () => {
  const aws = start({ now: fixture.now, polling: 'manual' });
  restore(aws, fixture.items);
  for (const [key, body] of fixture.segments) aws.segmentsBucket.objects.set(key, bytesOf(body));
  for (const [key, body] of fixture.storedEnvelopes) aws.rejectsBucket.objects.set(key, bytesOf(body));
  for (const [writer, envelopes] of fixture.envelopes.entries()) {
    for (const envelope of envelopes) aws.writers[writer].stream.put(bytesOf(envelope));
  }
  aws.put('a', ...fixture.sales);
  await aws.wait(10 * MINUTE);
  expect(aws.finals()).toEqual([fixture.sales.reduce((all, { amount }) => all + amount, 0)]);
  expect(aws.rejects).toEqual([]);
});

it('opens the repartition and the fenced checkpoints of a change from three partitions to two, with one writer behind', async () => {
  const job = salesJob({ stateVersion: 2, partitions: 2 });
  const aws = shuffled(job, { now: repartitioned.now, polling: 'manual', stream: { firstSequenceNumber: 1 } });
  restore(aws, repartitioned.items);
  for (const envelope of repartitioned.envelopes) aws.writers[1].stream.put(bytesOf(envelope));
  aws.put('a', ...repartitioned.applied, ...repartitioned.waiting);
  const sales = await trade(aws, 5);
  await aws.deliver('a', repartitioned.applied.length + repartitioned.waiting.length);
  await aws.wait(10 * MINUTE);
  expect(finalsOf(aws)).toEqual(totalsOf(sales));
  const unapplied = repartitioned.waiting.filter(({ user }) => partitionOf(user, 3) === 1);
  expect(aws.rejects.map(({ record }) => JSON.parse(record))).toEqual(unapplied);
});
