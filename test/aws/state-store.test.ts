import {
  BatchGetItemCommand,
  BatchWriteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
} from '@aws-sdk/client-dynamodb';
import { mockClient } from 'aws-sdk-client-mock';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { DynamoStateStore } from '../../src/aws/state-store.ts';
import { LocalClients } from '../../src/local/account.ts';
import { startDynamoDb } from '../../src/local/dynamodb.ts';
import type { LocalServer } from '../../src/local/http.ts';
import { HURRIED, MOCKED, serviceError } from './support.ts';

const bytes = (...values: number[]) => Uint8Array.from(values);

describe('on dynalite', () => {
  const clients = new LocalClients();
  let server: LocalServer;
  let store: DynamoStateStore;
  beforeAll(async () => {
    server = await startDynamoDb(clients, ['state']);
    store = new DynamoStateStore(new DynamoDBClient(clients.settings(server.endpoint)), 'state', HURRIED);
  });
  afterAll(() => server.close());

  test('a checkpoint is written only on top of the version before it', async () => {
    const write = (version: number) => store.writeCheckpoint(0, { format: 1, version, body: bytes(version) });
    expect(await store.readCheckpoint(0)).toBeUndefined();
    const outcomes = [];
    for (const version of [2, 1, 1, 3, 2, 2]) outcomes.push(await write(version));
    expect(outcomes).toEqual([false, true, false, false, true, false]);
    expect(await store.readCheckpoint(0)).toEqual({ format: 1, version: 2, body: bytes(2) });
    expect(await store.readCheckpoint(1)).toBeUndefined();
  });

  test('segments beyond one call and one page are written, read, listed and deleted', async () => {
    const segments = Array.from({ length: 30 }, (_, n) => ({
      name: `s${String(n).padStart(2, '0')}`,
      bytes: new Uint8Array(n < 4 ? 390_000 : 3).fill(n),
    }));
    const names = segments.map(({ name }) => name);
    await store.writeSegments(1, segments);
    await store.writeSegments(10, [{ name: 'other', bytes: bytes(1) }]);
    await store.writeCheckpoint(1, { format: 1, version: 1, body: bytes(1) });

    const read = await store.readSegments(1, [...names, 's00', 'missing']);
    expect(read.size).toBe(30);
    expect(segments.every((segment) => Buffer.compare(segment.bytes, read.get(segment.name) as never) === 0)).toBe(
      true,
    );
    expect(await store.listSegments(1)).toEqual(names);
    await store.deleteSegments(1, [...names.slice(1), 's01']);
    expect(await store.listSegments(1)).toEqual(['s00']);
  });
});

describe('when DynamoDB misbehaves', () => {
  function mocked() {
    const client = new DynamoDBClient(MOCKED);
    return { dynamo: mockClient(client), store: new DynamoStateStore(client, 'state', HURRIED) };
  }
  const key = (name: string) => ({ pk: { S: 'segments#0#0' }, sk: { S: name } });

  test("segments are spread over partition keys, none of them the checkpoint's", async () => {
    const { dynamo, store } = mocked();
    dynamo.on(BatchWriteItemCommand).resolves({});
    await store.writeSegments(
      3,
      Array.from({ length: 20 }, (_, part) => ({ name: `snapshot.${part}`, bytes: bytes(1) })),
    );
    const keys = dynamo.call(0).args[0].input.RequestItems.state.map(({ PutRequest }) => PutRequest.Item.pk.S);
    expect([...new Set(keys)].sort()).toEqual([0, 1, 2, 3].map((lane) => `segments#3#${lane}`));
  });

  test('unprocessed keys are asked for again, consistently', async () => {
    const { dynamo, store } = mocked();
    dynamo
      .on(BatchGetItemCommand)
      .resolvesOnce({
        Responses: { state: [{ ...key('a'), body: { B: bytes(1) } }] },
        UnprocessedKeys: { state: { Keys: [key('b')] } },
      })
      .resolvesOnce({ Responses: { state: [{ ...key('b'), body: { B: bytes(2) } }] } });
    expect(Object.fromEntries(await store.readSegments(0, ['a', 'b']))).toEqual({ a: bytes(1), b: bytes(2) });
    expect(dynamo.call(1).args[0].input).toEqual({
      RequestItems: { state: { Keys: [key('b')], ConsistentRead: true } },
    });
  });

  test('items that stay unprocessed fail the write', async () => {
    const { dynamo, store } = mocked();
    dynamo.on(BatchWriteItemCommand).callsFake((input) => ({ UnprocessedItems: input.RequestItems }));
    await expect(store.writeSegments(0, [{ name: 'a', bytes: bytes(1) }])).rejects.toThrow(
      'DynamoDB kept leaving 1 writes on state unprocessed',
    );
  });

  test('a batch that is throttled whole is sent again', async () => {
    const { dynamo, store } = mocked();
    dynamo.on(BatchWriteItemCommand).rejectsOnce(serviceError('ThrottlingException')).resolves({});
    await store.writeSegments(0, [{ name: 'a', bytes: bytes(1) }]);
    expect(dynamo.calls()).toHaveLength(2);
  });

  test('throttling is not taken for a lost race', async () => {
    const { dynamo, store } = mocked();
    dynamo.on(PutItemCommand).rejects(serviceError('ThrottlingException'));
    await expect(store.writeCheckpoint(0, { format: 1, version: 1, body: bytes() })).rejects.toThrow(
      'ThrottlingException',
    );
  });

  test('a checkpoint in a later format comes back with its number, whatever else it holds', async () => {
    const { dynamo, store } = mocked();
    dynamo.on(GetItemCommand).resolves({ Item: { format: { N: '9' }, body: { S: 'elsewhere' } } });
    expect(await store.readCheckpoint(0)).toMatchObject({ format: 9 });
  });
});
