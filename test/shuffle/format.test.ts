import { expect, it } from 'vitest';
import { MINUTE } from '../support/traffic.ts';
import fixture from './fixtures/format-1.json' with { type: 'json' };
import { start } from './format-job.ts';

const bytesOf = (base64) => Buffer.from(base64, 'base64');

it('opens the heads, the segments and every kind of envelope that a shuffled job left in mid-window', async () => {
  const aws = start({ now: fixture.now, polling: 'manual' });
  for (const { body, ...stored } of fixture.items) {
    const item = { ...stored, body: { B: bytesOf(body) } };
    aws.stateTable.store(item, item);
  }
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
