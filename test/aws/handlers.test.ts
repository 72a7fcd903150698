import { randomBytes } from 'node:crypto';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { EventBridgeClient, PutEventsCommand } from '@aws-sdk/client-eventbridge';
import { KinesisClient, ListShardsCommand } from '@aws-sdk/client-kinesis';
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { CreateScheduleCommand, SchedulerClient } from '@aws-sdk/client-scheduler';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { mockClient } from 'aws-sdk-client-mock';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import liveWordCount from '../../examples/live-word-count/job.ts';
import { createFireHandler } from '../../functions/fire.ts';
import { createIngestHandler } from '../../functions/ingest.ts';
import { CONFIG_VARIABLE, type Config } from '../../src/aws/config.ts';
import { eventBusSink } from '../../src/aws/sinks/event-bus.ts';
import fixture from './fixtures/format-1.json' with { type: 'json' };
import { ManualClock, NOON } from './manual-clock.ts';
import { connectMocked, serviceError } from './support.ts';

const STREAM_ARN = 'arn:aws:kinesis:us-east-1:1:stream/events';
const CONFIG: Config = {
  deployment: 'prod',
  stateTable: 'state',
  source: { kind: 'kinesis', arn: STREAM_ARN, streamName: 'events' },
  scheduler: { group: 'group', roleArn: 'arn:role', deadLetterQueueArn: 'arn:dead-letters' },
  fireFunctionArn: 'arn:fire',
  timerQueueUrl: 'timers',
  resultsTable: { name: 'results' },
  sinks: [],
  rejectsBucket: 'rejects',
  metrics: 'alarms',
};
const CONTEXT = { invokedFunctionArn: 'arn:fire', getRemainingTimeInMillis: () => 60_000 };

const dynamo = mockClient(DynamoDBClient);
const scheduler = mockClient(SchedulerClient);
const sqs = mockClient(SQSClient);
const kinesis = mockClient(KinesisClient);
const s3 = mockClient(S3Client);
const bus = mockClient(EventBridgeClient);

let clock: ManualClock;
let state: Map<string, object>;
let rows: object[];
/** Stands between the handler and the table for a test that wants a call to go wrong. */
let interfere: (input, answer: () => object) => object | Promise<object>;

function answer({ TableName, Key, Item, ExpressionAttributeValues: values, RequestItems }) {
  if (Key) return { Item: state.get(Key.sk.S) };
  if (TableName === 'results') rows.push(Item);
  else if (Item) {
    if (state.get('head')?.version.N !== values?.[':previous'].N) throw serviceError('ConditionalCheckFailedException');
    state.set('head', Item);
  } else if (RequestItems?.state.Keys) {
    return { Responses: { state: RequestItems.state.Keys.flatMap((key) => state.get(key.sk.S) ?? []) } };
  } else {
    for (const { PutRequest: put } of RequestItems?.state ?? []) if (put) state.set(put.Item.sk.S, put.Item);
  }
  return {};
}

beforeEach(() => {
  clock = new ManualClock();
  state = new Map();
  rows = [];
  interfere = (_input, respond) => respond();
  for (const mock of [dynamo, scheduler, sqs, kinesis, s3, bus]) mock.reset().resolves({});
  dynamo.callsFake(async (input) => interfere(input, () => answer(input)));
  kinesis.on(ListShardsCommand).resolves({ Shards: [{ ShardId: 'shardId-0' } as never] });
});
afterEach(() => vi.unstubAllEnvs());

/** A cold container of each function. */
function handlers(config = {}, extras = {}) {
  const all = { config: { ...CONFIG, ...config }, clock, connect: connectMocked, writeLog() {}, ...extras };
  const ingest = createIngestHandler(liveWordCount, all);
  const fire = createFireHandler(liveWordCount, { ...all, config: { ...all.config, fireFunctionArn: undefined } });
  return { ingest: (event) => ingest(event, CONTEXT), fire: (event) => fire(event, CONTEXT) };
}

const batch = (firstSequence: number, ...records: (string | Buffer)[]) => ({
  Records: records.map((data, n) => ({
    eventSourceARN: STREAM_ARN,
    eventID: `shardId-0:${firstSequence + n}`,
    kinesis: {
      sequenceNumber: String(firstSequence + n),
      data: Buffer.from(data).toString('base64'),
      approximateArrivalTimestamp: NOON / 1000,
    },
  })),
});
const inputs = (mock, command?) =>
  (command ? mock.commandCalls(command) : mock.calls()).map((call) => call.args[0].input);
const failOnce = (matches, fail) => {
  interfere = (input, respond) => {
    if (!matches(input)) return respond();
    interfere = (_input, next) => next();
    return fail(respond, input);
  };
};
const isCheckpointWrite = (input) => input.Item?.sk.S === 'head';

/** What a cold fire function finds in the table at the first tick. */
async function counts() {
  clock.set(NOON + 11_000);
  await handlers().fire(fixture.schedulePayload);
  return Object.fromEntries(rows.map((row) => [row.pk.S.slice('key#'.length), Number(row.value.S)]));
}

test('ingest reads the checkpoint, commits it on condition, and arms the first tick', async () => {
  await handlers().ingest(batch(1, 'a', 'b', 'a'));
  const key = { pk: { S: 'partition#0' }, sk: { S: 'head' } };
  expect(inputs(dynamo).slice(-2)).toEqual([
    { TableName: 'state', Key: key, ConsistentRead: true },
    {
      TableName: 'state',
      Item: { ...key, format: { N: '1' }, version: { N: '1' }, body: { B: expect.any(Uint8Array) } },
      ConditionExpression: 'attribute_not_exists(pk)',
    },
  ]);
  const payload = JSON.stringify(fixture.schedulePayload);
  expect(inputs(scheduler, CreateScheduleCommand)).toEqual([
    {
      Name: 'live-word-count.p0.1767268811.g1',
      GroupName: 'group',
      ScheduleExpression: 'at(2026-01-01T12:00:11)',
      ScheduleExpressionTimezone: 'UTC',
      FlexibleTimeWindow: { Mode: 'OFF' },
      ActionAfterCompletion: 'DELETE',
      Target: { Arn: 'arn:fire', RoleArn: 'arn:role', Input: payload, DeadLetterConfig: { Arn: 'arn:dead-letters' } },
    },
  ]);
  expect(inputs(sqs, SendMessageCommand)).toEqual([{ QueueUrl: 'timers', MessageBody: payload, DelaySeconds: 11 }]);
});

test('a warm batch with nothing to fire makes at most two DynamoDB calls, and no other', async () => {
  const { ingest } = handlers();
  await ingest(batch(1, 'a'));
  for (const mock of [dynamo, scheduler, sqs, kinesis]) mock.resetHistory();
  await ingest(batch(2, 'a'));
  expect(dynamo.calls().length).toBeLessThanOrEqual(2);
  expect([scheduler, sqs, kinesis, s3].flatMap((mock) => inputs(mock))).toEqual([]);
  expect(await counts()).toEqual({ a: 2 });
});

test("the first release's schedule payload, timer message and heartbeat each fire, and arm the next tick", async () => {
  const { ingest, fire } = handlers();
  await ingest(batch(1, 'a'));
  for (const [index, event] of [fixture.schedulePayload, fixture.timerMessage, fixture.heartbeatPayload].entries()) {
    clock.set(NOON + 11_000 + index * 10_000);
    await fire(event);
    expect(rows.map((row) => row.pane.N).at(-1)).toBe(String(index));
    expect(inputs(scheduler).at(-1)).toMatchObject({
      ScheduleExpression: `at(2026-01-01T12:00:${index + 2}1)`,
      Target: { Arn: 'arn:fire' },
    });
  }
});

test('a throttled commit throws, and the retried batch counts once', async () => {
  const { ingest } = handlers();
  failOnce(isCheckpointWrite, () => Promise.reject(serviceError('ProvisionedThroughputExceededException')));
  await expect(ingest(batch(1, 'a', 'a'))).rejects.toThrow('ProvisionedThroughputExceededException');
  await ingest(batch(1, 'a', 'a'));
  expect(await counts()).toEqual({ a: 2 });
});

test('a lost race is run again on top of the winner', async () => {
  failOnce(isCheckpointWrite, async (respond) => {
    await handlers().ingest(batch(1, 'a'));
    return respond();
  });
  await handlers().ingest(batch(1, 'a', 'b'));
  expect(await counts()).toEqual({ a: 1, b: 1 });
});

test('a failed condition on a write that had landed does not count the batch again', async () => {
  failOnce(isCheckpointWrite, (respond) => {
    respond();
    return respond();
  });
  await handlers().ingest(batch(1, 'a'));
  expect(await counts()).toEqual({ a: 1 });
});

test('unprocessed segments are written before the checkpoint that names them', async () => {
  failOnce(
    (input) => input.RequestItems,
    (_respond, input) => ({ UnprocessedItems: input.RequestItems }),
  );
  const words = Array.from({ length: 100 }, () => randomBytes(500).toString('hex'));
  await handlers().ingest(batch(1, ...words));
  const writes = inputs(dynamo).filter((input) => input.Item ?? input.RequestItems);
  expect(writes.map(isCheckpointWrite)).toEqual([false, false, true]);
  expect(Object.keys(await counts()).sort()).toEqual(words.sort());
});

test('ConflictException means that the tick is armed', async () => {
  scheduler.rejects(serviceError('ConflictException'));
  await handlers().ingest(batch(1, 'a'));
  expect(inputs(sqs)).toEqual([]);
  expect(await counts()).toEqual({ a: 1 });
});

test('a batch whose tick could not be armed succeeds, and the next step arms it', async () => {
  const { ingest } = handlers();
  scheduler.rejectsOnce(serviceError('ThrottlingException')).resolves({});
  await ingest(batch(1, 'a'));
  expect(inputs(sqs)).toHaveLength(0);
  await ingest(batch(1, 'a'));
  expect(inputs(sqs)).toHaveLength(1);
  expect(await counts()).toEqual({ a: 1 });
});

test('bytes that are not text go to the bucket as a JSON line', async () => {
  await handlers().ingest(batch(7, Buffer.from([0xff, 0xfe, 0xfd]), 'a'));
  const [put] = inputs(s3, PutObjectCommand);
  expect(put.Key).toMatch(/^rejects\/2026-01-01\/120000\.000Z-[\w.-]+\.jsonl$/);
  expect(put.Body.split('\n')).toEqual([expect.any(String), '']);
  expect(JSON.parse(put.Body)).toMatchObject({
    reason: 'invalid',
    record: '//79',
    encoding: 'base64',
    source: { shardId: 'shardId-0', sequenceNumber: '7', index: 0 },
  });
  expect(await counts()).toEqual({ a: 1 });
});

test('a bus gets results when its sink is bundled, and is a clear error when not', async () => {
  const sinks = [{ kind: 'eventbridge', arn: 'arn:bus' }];
  await expect(handlers({ sinks }).ingest(batch(1, 'a'))).rejects.toThrow('bundled without EventBridge');
  bus.resolves({ Entries: [{ EventId: '1' }] });
  const { ingest, fire } = handlers({ sinks }, { eventBusSink });
  await ingest(batch(1, 'a'));
  clock.set(NOON + 11_000);
  await fire(fixture.schedulePayload);
  expect(inputs(bus, PutEventsCommand).map(({ Entries }) => JSON.parse(Entries[0].Detail))).toMatchObject([
    { key: 'a', value: 1 },
  ]);
});

test('a checkpoint in a later format is refused, and left alone', async () => {
  state.set('head', { format: { N: '99' }, version: { N: '5' } });
  await expect(handlers().ingest(batch(1, 'a'))).rejects.toThrow('99');
  expect(inputs(dynamo).filter(isCheckpointWrite)).toEqual([]);
});

test.each([
  [{ ...fixture.schedulePayload, format: 2 }, 'has format 2'],
  [{ format: 1, endInput: true }, 'takes only its own wake-ups'],
  [{ ...fixture.schedulePayload, partition: -1 }, 'takes only its own wake-ups'],
  [{ Records: [{ body: 'not JSON' }] }, 'takes only its own wake-ups'],
  [null, 'takes only its own wake-ups'],
])('fire refuses %j', async (event, message) => {
  await expect(handlers().fire(event)).rejects.toThrow(message);
  expect(dynamo.calls()).toHaveLength(0);
});

test('a wake-up for the end of time closes nothing, and one for a partition out of use looks at its outbox', async () => {
  const { ingest, fire } = handlers();
  await ingest(batch(1, 'a'));
  await fire({ ...fixture.schedulePayload, at: Number.MAX_SAFE_INTEGER });
  expect(rows).toEqual([]);
  dynamo.resetHistory();
  await fire({ ...fixture.schedulePayload, partition: 1 });
  expect(dynamo.call(0).args[0].input.Key.pk).toEqual({ S: 'partition#1' });
});

test('the configuration is read from the environment at the first invocation', async () => {
  const ingest = createIngestHandler(liveWordCount, { clock, connect: connectMocked, writeLog() {} });
  await expect(ingest(batch(1, 'a'), CONTEXT)).rejects.toThrow('EARLYFIRE_CONFIG is not set');
  vi.stubEnv(CONFIG_VARIABLE, JSON.stringify(CONFIG));
  await ingest(batch(1, 'a'), CONTEXT);
  expect(await counts()).toEqual({ a: 1 });
});
