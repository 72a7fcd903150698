import { request } from 'node:http';
import { CreateScheduleCommand, SchedulerClient } from '@aws-sdk/client-scheduler';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { Scheduler } from '../../src/account/scheduler.ts';
import { LocalClients } from '../../src/local/account.ts';
import { Agenda } from '../../src/local/agenda.ts';
import type { LocalServer } from '../../src/local/http.ts';
import { Meter } from '../../src/local/meter.ts';
import { serveScheduler } from '../../src/local/scheduler.ts';
import { localTimerQueue } from '../../src/local/timer-queue.ts';
import { ManualClock, NOON } from '../aws/manual-clock.ts';
import { serviceError } from '../aws/support.ts';

describe('the local Scheduler', () => {
  const TARGET = { Arn: 'arn:fire', RoleArn: 'arn:aws:iam::000000000000:role/r', Input: '{"n":1}' };
  let clock: ManualClock;
  let agenda: Agenda;
  let server: LocalServer;
  let calls: unknown[];

  beforeEach(async () => {
    clock = new ManualClock();
    agenda = new Agenda(clock);
    calls = [];
    const deliver = async (...call: unknown[]) => void calls.push(call);
    const at = (time, task) => agenda.add(time, task);
    server = await serveScheduler(new Scheduler({ group: 'g', at, deliver, delaysMs: () => [0] }));
  });
  afterEach(() => server.close());

  const create = (changes = {}) =>
    new SchedulerClient(new LocalClients().settings(server.endpoint)).send(
      new CreateScheduleCommand({
        Name: 'a.b',
        GroupName: 'g',
        ScheduleExpression: 'at(2026-01-01T12:00:10)',
        FlexibleTimeWindow: { Mode: 'OFF' },
        ActionAfterCompletion: 'DELETE',
        Target: TARGET,
        ...changes,
      }),
    );
  const runAt = (time: number) => {
    clock.set(time);
    return agenda.runDue();
  };

  test('calls the target at its time, and holds the name until then', async () => {
    await create({ ClientToken: 'retried' });
    await create({ ClientToken: 'retried' });
    await expect(create()).rejects.toMatchObject({ name: 'ConflictException' });
    await runAt(NOON + 9999);
    expect(calls).toEqual([]);
    await runAt(NOON + 10_000);
    expect(calls).toEqual([['arn:fire', { n: 1 }]]);
    await create();
  });

  test('keeps a spent entry that was not told to delete itself', async () => {
    await create({ ActionAfterCompletion: undefined });
    await runAt(NOON + 10_000);
    await expect(create()).rejects.toMatchObject({ name: 'ConflictException' });
  });

  test.each([
    { Name: 'x'.repeat(65) },
    { Name: 'a#b' },
    { ClientToken: 'a.b' },
    { ScheduleExpression: 'at(2026-01-01T12:00:10Z)' },
    { ScheduleExpression: 'at(2026-01-01T12:00:10.000)' },
    { ScheduleExpression: 'at(2026-01-01)' },
    { ScheduleExpression: 'at(2026-02-30T12:00:10)' },
    { FlexibleTimeWindow: undefined },
    { Target: { ...TARGET, Input: 'not JSON' } },
    { Target: { ...TARGET, RoleArn: 'role' } },
  ])('refuses %j', async (changes) => {
    await expect(create(changes)).rejects.toMatchObject({ name: 'ValidationException' });
  });

  test('refuses a group that does not exist', async () => {
    await expect(create({ GroupName: undefined })).rejects.toMatchObject({ name: 'ResourceNotFoundException' });
  });

  test.each([
    [{}, 404],
    [{ origin: 'https://example.com' }, 403],
    [{ host: 'example.com' }, 403],
  ])('like every local server, answers a request with the headers %j with %i', async (headers, status) => {
    const answer = await new Promise((resolve) => {
      request(server.endpoint, { headers }, (response) => resolve(response.resume().statusCode)).end();
    });
    expect(answer).toBe(status);
  });
});

test.each([901, 1.5, -1])('the timer queue refuses a delay of %d seconds', (DelaySeconds) => {
  const clock = new ManualClock();
  const send = localTimerQueue(clock, new Agenda(clock), async () => {});
  expect(() => send({ QueueUrl: '', MessageBody: '{}', DelaySeconds })).toThrow('from 0 to 900');
});

test('the meter bills as DynamoDB does', async () => {
  const meter = new Meter('state');
  const key = (name: string) => ({ pk: { S: 'p' }, sk: { S: name } });
  const item = (name: string, bytes: number) => ({ ...key(name), body: { B: new Uint8Array(bytes) } });
  async function units(operation: string, input: object, outcome: object = {}) {
    const before = { ...meter.usage };
    const send = async () => (outcome instanceof Error ? Promise.reject(outcome) : { output: outcome });
    await Promise.allSettled([meter.measure(operation, { TableName: 'state', ...input }, send)]);
    const after = meter.usage;
    return [after.writeUnits - before.writeUnits, after.readUnits - before.readUnits];
  }
  const batch = (state: unknown) => ({ RequestItems: { state } });

  // The keys and attribute names of these items take 10 bytes.
  expect(await units('PutItem', { Item: item('h', 1014) })).toEqual([1, 0]);
  expect(await units('PutItem', { Item: item('h', 1015) })).toEqual([2, 0]);
  expect(await units('PutItem', { Item: item('h', 1) }, serviceError('ConditionalCheckFailedException'))).toEqual([
    2, 0,
  ]);
  expect(await units('PutItem', { Item: item('h', 1) })).toEqual([2, 0]);
  expect(await units('PutItem', { Item: item('h', 1) })).toEqual([1, 0]);
  const [a, b] = [item('a', 5000), item('b', 100)];
  expect(await units('BatchWriteItem', batch([a, b].map((Item) => ({ PutRequest: { Item } }))))).toEqual([6, 0]);
  expect(await units('GetItem', { Key: key('a') })).toEqual([0, 2]);
  const keys = ['a', 'b', 'missing'].map(key);
  expect(await units('BatchGetItem', batch({ Keys: keys }), { Responses: { state: [a, b] } })).toEqual([0, 4]);
  const query = { ExpressionAttributeValues: { ':partition': { S: 'p' } } };
  expect(await units('Query', query, { Items: [{ sk: a.sk }, { sk: b.sk }] })).toEqual([0, 2]);
  expect(await units('BatchWriteItem', batch(keys.map((Key) => ({ DeleteRequest: { Key } }))))).toEqual([7, 0]);
});
