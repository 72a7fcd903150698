import { createHash } from 'node:crypto';
import { DeleteTableCommand, PutItemCommand, ScanCommand } from '@aws-sdk/client-dynamodb';
import { GetRecordsCommand, GetShardIteratorCommand } from '@aws-sdk/client-kinesis';
import { DeleteMessageCommand, ReceiveMessageCommand } from '@aws-sdk/client-sqs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { countTrigger, distinctCount, session, tumbling } from '../../src/index.ts';
import { LocalFunctions } from '../../src/local/functions.ts';
import { startLocalPipeline } from '../../src/local/pipeline.ts';
import { NOON } from '../aws/manual-clock.ts';
import { disorderedRecords, shard, startManual, sumJob } from './harness.ts';

const HOUR_AGO = NOON - 3_600_000;
const BOUNDED = { eventTime: { of: (event) => event.time, maxOutOfOrder: '5s' } };

test.each([
  [1, { idleTimeout: '30s' }],
  [3, { idleTimeout: false }],
])('five shards, split on the way, give exact sums in %i partition(s)', async (partitions, idle) => {
  const { records, sums } = disorderedRecords(300, HOUR_AGO);
  const job = sumJob({ partitions, eventTime: { ...BOUNDED.eventTime, ...idle } });
  const run = await startManual(job, { shards: 5, batchSize: 25 });
  const { kinesis } = run.pipeline.services;
  await run.send(records.slice(0, 50));
  await run.pipeline.put(records.slice(50, 100));
  await kinesis?.splitShard('events', shard(0));
  await run.send(records.slice(100));
  await run.advanceTo(NOON + 120_000);
  // The closed shards must have let go of the watermark without waiting for the end of the input.
  expect(run.finals()).toHaveProperty([`k0 ${HOUR_AGO + 180_000}`]);
  await run.pipeline.endInput();
  expect(run.finals()).toEqual(sums);
  expect([run.rejects, run.errors]).toEqual([[], []]);
});

test('a window that spans a split has one result', async () => {
  const run = await startManual(sumJob({ window: tumbling('5m') }));
  await run.send([`a,1,${NOON}`]);
  await run.pipeline.services.kinesis?.splitShard('events', shard(0));
  await run.send([`a,2,${NOON}`], shard(2));
  await run.advanceTo(NOON + 900_000);
  expect(run.results.map(({ value, final }) => [value, final])).toEqual([[3, true]]);
  await run.expectNothingLeft();
});

test.each(['sqs', 'sqs-fifo'] as const)('messages that %s delivers again count once', async (source) => {
  const { records, sums } = disorderedRecords(60, HOUR_AGO);
  let invocations = 0;
  const run = await startManual(sumJob({ ...BOUNDED, partitions: 2 }), {
    source,
    batchSize: 7,
    onInvoked() {
      if (++invocations % 3 === 0) throw new Error('The reply was lost.');
    },
  });
  for (let start = 0; start < records.length; start += 30) await run.send(records.slice(start, start + 30));
  await run.pipeline.endInput();
  expect(run.errors.length).toBeGreaterThan(2);
  expect(run.rejects).toEqual([]);
  expect(run.finals()).toEqual(sums);
});

test('sessions that merge leave one row', async () => {
  const eventTime = { of: (event) => event.time, maxOutOfOrder: '1m' };
  const run = await startManual(sumJob({ eventTime, window: session(10), trigger: countTrigger(1) }), { batchSize: 1 });
  await run.send(['a,1,0', 'a,2,20']);
  expect(await run.reader.list('a')).toHaveLength(2);
  await run.send(['a,4,10']);
  expect(await run.reader.list('a')).toMatchObject([{ window: { start: 0, end: 30 }, value: 7 }]);
});

test('every sink gets every result in order', async () => {
  const run = await startManual(sumJob({ trigger: countTrigger(1) }), { sinks: ['kinesis', 'sqs', 'sqs-fifo'] });
  const { kinesis, sqs, config } = run.pipeline.services;
  async function readStream() {
    const start = { StreamName: 'results-0', ShardId: shard(0), ShardIteratorType: 'TRIM_HORIZON' } as const;
    const { ShardIterator } = await kinesis.client.send(new GetShardIteratorCommand(start));
    const { Records } = await kinesis.client.send(new GetRecordsCommand({ ShardIterator }));
    return Records.map(({ Data }) => JSON.parse(Buffer.from(Data).toString()));
  }
  async function readQueue({ queueUrl: QueueUrl }) {
    const bodies = [];
    for (;;) {
      const { Messages: [message] = [] } = await sqs.client.send(new ReceiveMessageCommand({ QueueUrl }));
      if (message === undefined) return bodies;
      bodies.push(JSON.parse(message.Body));
      await sqs.client.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle: message.ReceiptHandle }));
    }
  }

  await run.send(['北京,1,0', '北京,2,0']);
  await run.send(['北京,4,0']);
  expect(run.results.map(({ value }) => value)).toEqual([1, 3, 7]);
  expect(await readQueue(config.sinks[1])).toEqual(run.results);
  expect(await readQueue(config.sinks[2])).toEqual(run.results);
  expect(await run.reader.latest('北京')).toMatchObject({ value: 7 });
  expect(await readStream()).toEqual(run.results);
  await run.advanceTo(NOON + 600_000);
  await run.expectNothingLeft();
});

test('an unreadable record and a late one are kept as rejects, and block nothing', async () => {
  const run = await startManual(sumJob());
  await run.send(['a,1,0', 'a,much,0', 'a,2,60000', 'a,4,0']);
  const source = { shardId: shard(0), sequenceNumber: expect.any(String), index: 0 };
  expect(run.rejects).toMatchObject([
    { reason: 'invalid', record: 'a,much,0', source },
    { reason: 'late', record: 'a,4,0', source },
  ]);
  expect(run.finals()).toEqual({ 'a 0': 1 });
});

test('state far past one item survives cold starts, grows by what is added, and is deleted with its window', async () => {
  const job = sumJob({
    input: (text) => ({ key: '', time: 0, ids: text }),
    aggregate: distinctCount((event) => event.ids),
  });
  const run = await startManual(job);
  const id = (n: number) => createHash('shake256', { outputLength: 1000 }).update(String(n)).digest('base64');
  const ids = (from: number, to: number) => Array.from({ length: to - from }, (_, n) => id(from + n));
  const stored = async () => {
    const sizes = [];
    for (let page = { LastEvaluatedKey: undefined }, first = true; first || page.LastEvaluatedKey; first = false) {
      page = await run.dynamo.send(new ScanCommand({ TableName: 'state', ExclusiveStartKey: page.LastEvaluatedKey }));
      sizes.push(...page.Items.map((item) => item.body.B.length));
    }
    return sizes;
  };

  await run.send(ids(0, 1000));
  // Ingest's one container is warm, so a new one takes this batch.
  const cold = new LocalFunctions(job, run.pipeline.services, {}, run.pipeline.meter);
  await run.pipeline.put(ids(900, 1500));
  const poller = run.pipeline.services.sourcePoller({
    batchSize: 1500,
    invoke: (event) => cold.invoke('ingest', event),
  });
  await poller.poll();
  await run.pipeline.drain();
  expect((await stored()).reduce((total, bytes) => total + bytes)).toBeGreaterThan(1_400_000);
  const before = run.pipeline.meter.usage.writeUnits;
  await run.send(ids(1495, 1505));
  expect(run.pipeline.meter.usage.writeUnits - before).toBeLessThan(30);

  await run.advanceTo(NOON + 900_000);
  expect(run.finals()).toEqual({ ' 0': 1505 });
  expect((await stored()).reduce((total, bytes) => total + bytes)).toBeLessThan(2000);
});

test('a JobError surfaces at once, and another error after a few tries', async () => {
  const broken = await startManual(sumJob());
  await broken.dynamo.send(new DeleteTableCommand({ TableName: 'state' }));
  await expect
    .poll(() => broken.dynamo.send(new ScanCommand({ TableName: 'state' })).catch(String), { timeout: 30_000 })
    .toMatch('NotFound');
  await expect(broken.send(['a,1,0'])).rejects.toMatchObject({ name: 'ResourceNotFoundException' });
  expect(broken.errors).toHaveLength(5);

  const run = await startManual(sumJob());
  const laterCheckpoint = { pk: { S: 'partition#0' }, sk: { S: 'head' }, format: { N: '99' }, version: { N: '1' } };
  await run.dynamo.send(new PutItemCommand({ TableName: 'state', Item: laterCheckpoint }));
  await expect(run.send(['a,1,0'])).rejects.toMatchObject({ name: 'JobError' });
  expect(run.errors).toHaveLength(1);
});

test('left to itself on the real clock, it polls concurrent shards and fires', async () => {
  const totals = new Map<string, number>();
  const pipeline = await startLocalPipeline(sumJob({ eventTime: undefined, window: tumbling(200) }), {
    shards: 3,
    batchSize: 5,
    onResult: ({ id, value }) => totals.set(id, value as number),
  });
  onTestFinished(() => pipeline.close());
  await pipeline.put(Array.from({ length: 30 }, () => 'a,1,0'));
  await vi.waitFor(() => expect([...totals.values()].reduce((a, b) => a + b, 0)).toBe(30), { timeout: 60_000 });
});
