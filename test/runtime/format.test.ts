import { DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb';
import { expect, it } from 'vitest';
import { DynamoStateStore } from '../../src/aws/state-store.ts';
import { startManual, sumJob } from '../local/harness.ts';
import fixture from './fixtures/format-1.json' with { type: 'json' };
import { BEFORE, NAMES, playAfter, start } from './format-jobs.ts';

/** The fixture's items, put into a real table as they are and read back through the state store. */
async function loadItems(world, items) {
  const { pipeline } = await startManual(sumJob());
  const client = new DynamoDBClient(pipeline.clientSettings('dynamodb'));
  const table = pipeline.services.config.stateTable;
  for (const item of items) {
    const attributes = Object.entries(item).map(([name, { B, ...other }]) => [
      name,
      B ? { B: Buffer.from(B, 'base64') } : other,
    ]);
    await client.send(new PutItemCommand({ TableName: table, Item: Object.fromEntries(attributes) }));
  }
  const store = new DynamoStateStore(client, table);
  for (const partition of [0, 1]) {
    const head = await store.readHead(partition);
    if (head) world.heads.set(partition, head);
    const segments = await store.readSegments(partition, await store.listSegments(partition));
    for (const [name, bytes] of segments) world.segments.set(name, bytes);
  }
}

it.each(NAMES)('opens what format 1 stored: %s', async (name) => {
  const world = start(name);
  await loadItems(world, fixture[name].items);
  world.put('a', ...BEFORE.flat());
  const { results, rejects } = await playAfter(world);
  expect(results).toMatchObject(fixture[name].results);
  expect(rejects).toMatchObject([{ reason: 'invalid', record: 'unreadable' }]);
});
