import { BatchWriteItemCommand, GetItemCommand, PutItemCommand } from '@aws-sdk/client-dynamodb';
import {
  GetRecordsCommand,
  GetShardIteratorCommand,
  ListShardsCommand,
  PutRecordCommand,
} from '@aws-sdk/client-kinesis';
import { DeleteObjectsCommand, GetObjectCommand, ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3';
import { GetQueueAttributesCommand, SendMessageCommand } from '@aws-sdk/client-sqs';
import { describe, expect, it } from 'vitest';
import { Account } from '../../src/account/account.ts';
import { QueueMapping } from '../../src/account/lambda/queue-mapping.ts';
import { StreamMapping } from '../../src/account/lambda/stream-mapping.ts';
import { VirtualTime } from '../../src/account/virtual-time.ts';

/* What the local servers lack or let through, so that contract.test.ts cannot hold the account to them. */

const DAY = 86_400_000;

function start(behaviour = {}) {
  const account = new Account({ now: 10 * DAY, behaviour });
  const { time } = account;
  const connect = account.connect();
  const send = (service, command) => time.runThrough(connect(service).send(command));
  const refusal = (service, command) =>
    send(service, command).then(
      () => 'accepted',
      ({ name }) => name,
    );
  /** A function that notes when it gets which records, and then does `work`. */
  const recorder = (work = async (_container) => {}) => {
    const batches = [];
    const textOf = ({ body, kinesis }) => body ?? atob(kinesis.data);
    const load = (container) => (event) => {
      batches.push(`${(time.now - 10 * DAY) / 1000}s ${event.Records.map(textOf).join('')}`);
      return work(container);
    };
    return { batches, target: account.createFunction('f', { timeoutMs: 60_000, load }) };
  };
  return { account, time, send, refusal, recorder, wait: (ms) => time.runUntil(time.now + ms) };
}

describe('Kinesis', () => {
  const iterator = (ShardId, more = {}) =>
    new GetShardIteratorCommand({ StreamName: 's', ShardId, ShardIteratorType: 'TRIM_HORIZON', ...more });

  it('lists shards in pages, and refuses a token beside a name or an ARN', async () => {
    const { account, send, refusal } = start({ shardsPerPage: 2 });
    const { arn } = account.kinesis.createStream('s', { shards: ['a', 'b', 'c'] });
    const { NextToken } = await send('kinesis', new ListShardsCommand({ StreamName: 's', StreamARN: arn }));
    expect(await send('kinesis', new ListShardsCommand({ NextToken }))).toMatchObject({ Shards: [{ ShardId: 'c' }] });
    for (const named of [{ StreamName: 's' }, { StreamARN: arn }]) {
      expect(await refusal('kinesis', new ListShardsCommand({ NextToken, ...named }))).toBe('InvalidArgumentException');
    }
  });

  it('takes 250 reads to cross an empty week', async () => {
    const { account, send } = start();
    account.kinesis.createStream('s', { shards: ['a'], retentionMs: 7 * DAY, ageMs: 9 * DAY });
    let page = { NextShardIterator: (await send('kinesis', iterator('a'))).ShardIterator };
    let reads = 0;
    for (; page.MillisBehindLatest !== 0; reads++)
      page = await send('kinesis', new GetRecordsCommand({ ShardIterator: page.NextShardIterator }));
    expect(reads).toBe(250);
  });

  it('forgets records, closed shards and iterators in time', async () => {
    const { account, send, refusal, wait } = start({ emptyReadMs: DAY });
    const stream = account.kinesis.createStream('s', { shards: ['a', 'b'] });
    for (const shardId of 'ab') stream.put('old', { shardId });
    stream.split('a', 'c', 'd');
    const ended = await send('kinesis', iterator('a'));
    expect(await send('kinesis', new GetRecordsCommand(ended))).toMatchObject({
      Records: [{}],
      NextShardIterator: undefined,
    });
    await wait(DAY + 1);
    expect(stream.shards.map(({ id }) => id)).toEqual(['b', 'c', 'd']);
    expect(await refusal('kinesis', iterator('a'))).toBe('ResourceNotFoundException');
    expect(await refusal('kinesis', new GetRecordsCommand(ended))).toBe('ExpiredIteratorException');
    expect((await send('kinesis', new GetRecordsCommand(await send('kinesis', iterator('b'))))).Records).toEqual([]);
  });

  it("gives a recreated stream greater numbers, refuses the old one's, and reads it from its start", async () => {
    const { account, refusal, recorder, wait } = start();
    const stream = account.kinesis.createStream('s', { shards: ['a'] });
    const { batches, target } = recorder();
    new StreamMapping(account, stream, target, { batchSize: 1, batchingWindowMs: 0 });
    const { SequenceNumber: old } = stream.put('x');
    await wait(1000);
    stream.recreate();
    expect(BigInt(stream.put('y').SequenceNumber)).toBeGreaterThan(BigInt(old));
    const stale = iterator('a', { ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: old });
    expect(await refusal('kinesis', stale)).toBe('InvalidArgumentException');
    await wait(1000);
    expect(batches).toEqual(['0s x', '1s y']);
  });
});

describe("a stream's mapping", () => {
  it('starts at a time, and sends a batch when it is full or its window ends', async () => {
    const { account, time, recorder, wait } = start();
    const stream = account.kinesis.createStream('s', { ageMs: DAY });
    stream.put('old', { arrivalTime: time.now - 1 });
    const { batches, target } = recorder();
    new StreamMapping(account, stream, target, { batchSize: 2, batchingWindowMs: 5000, startAt: time.now });
    for (const text of 'abc') {
      stream.put(text);
      await wait(1000);
    }
    await wait(60_000);
    expect(batches).toEqual(['1s ab', '7s c']);
  });

  it.each([
    [true, ['0s p', '10s c']],
    [false, ['0s p', '0s c']],
  ])('with drainsParentsFirst %s', async (drainsParentsFirst, expected) => {
    const { account, recorder, wait } = start({ drainsParentsFirst });
    const stream = account.kinesis.createStream('s', { shards: ['a'] });
    const { batches, target } = recorder(({ clock }) => clock.sleep(10_000));
    new StreamMapping(account, stream, target, { batchSize: 1, batchingWindowMs: 0 });
    stream.put('p');
    stream.put('c', { shardId: stream.split('a')[0] });
    await wait(60_000);
    expect(batches).toEqual(expected);
  });
});

describe('SQS', () => {
  it('refuses a delay of over 900 seconds, and may report old counts', async () => {
    const { account, send, refusal, wait } = start({ countsAgeMs: () => 60_000 });
    const { url: QueueUrl } = account.sqs.createQueue('q');
    const visible = async () =>
      (await send('sqs', new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['All'] }))).Attributes
        .ApproximateNumberOfMessages;
    expect(await refusal('sqs', new SendMessageCommand({ QueueUrl, MessageBody: 'x', DelaySeconds: 901 }))).toBe(
      'InvalidParameterValue',
    );
    await send('sqs', new SendMessageCommand({ QueueUrl, MessageBody: 'x' }));
    await wait(59_999);
    expect(await visible()).toBe('0');
    await wait(1);
    expect(await visible()).toBe('1');
  });

  it('keeps messages in flight through the window, and brings a failed batch back until it is dead', async () => {
    const { account, recorder, wait } = start();
    const dead = account.sqs.createQueue('dead');
    const queue = account.sqs.createQueue('q', {
      delayMs: 2000,
      visibilityMs: 30_000,
      deadLetters: { queue: dead, maxReceiveCount: 2 },
    });
    const { batches, target } = recorder(() => Promise.reject(new Error('no')));
    new QueueMapping(account, queue, target, { batchSize: 10, batchingWindowMs: 10_000, maxConcurrency: 2 });
    queue.send('a');
    await wait(3000);
    queue.send('b');
    expect(queue.counts()).toEqual({ visible: 0, inFlight: 1, delayed: 1 });
    await wait(600_000);
    expect(batches).toEqual(['12s ab', '42s ab']);
    expect(dead.messages.map(({ body }) => body)).toEqual(['a', 'b']);
  });

  it('runs no more batches at once than allowed', async () => {
    const { account, recorder, wait } = start();
    const queue = account.sqs.createQueue('q');
    const { batches, target } = recorder(({ clock }) => clock.sleep(10_000));
    new QueueMapping(account, queue, target, { batchSize: 2, batchingWindowMs: 0, maxConcurrency: 2 });
    for (const text of 'abcde') queue.send(text);
    await wait(60_000);
    expect(batches).toEqual(['0s ab', '0s cd', '10s e']);
  });
});

it('Lambda stops an invocation dead at its time-out, and tries an asynchronous one twice more', async () => {
  const { account, time, recorder } = start();
  const queue = account.sqs.createQueue('q');
  const { batches, target } = recorder(async ({ connect }) => {
    time.spend(61_000);
    await connect('sqs').send(new SendMessageCommand({ QueueUrl: queue.url, MessageBody: 'too late' }));
  });
  await time.runThrough(target.invokeAsync({ Records: [{ body: 'x' }] }));
  expect(batches).toEqual(['0s x', '120s x', '300s x']);
  expect({ sent: queue.sent, dropped: target.dropped, ...target.usage }).toMatchObject({
    sent: 0,
    dropped: 1,
    errors: 3,
    billedMs: 180_000,
  });
});

describe('DynamoDB', () => {
  const item = (pk, sk, bytes, more = {}) => ({
    pk: { S: pk },
    sk: { S: sk },
    body: { B: new Uint8Array(bytes) },
    ...more,
  });

  it('bills the larger of an item before and after, a failed condition, and the index', async () => {
    const { account, refusal } = start();
    const { usage } = account.dynamodb.createTable('t', { indexes: [{ name: 'i', partitionKey: 'w', sortKey: 'sk' }] });
    const units = async (command) => {
      const before = usage.writeUnits + usage.readUnits;
      await refusal('dynamodb', command);
      return usage.writeUnits + usage.readUnits - before;
    };
    const put = (Item, ConditionExpression?) =>
      units(new PutItemCommand({ TableName: 't', Item, ConditionExpression }));
    const get = (ConsistentRead) =>
      units(new GetItemCommand({ TableName: 't', Key: { pk: { S: 'a' }, sk: { S: 'a' } }, ConsistentRead }));
    const indexed = item('b', 'b', 1500, { w: { S: 'w' } });
    expect([await put(item('a', 'a', 5000)), await get(true), await get(false), await put(item('a', 'a', 1))]).toEqual([
      5, 2, 1, 5,
    ]);
    expect([await put(indexed), await put(indexed, 'attribute_not_exists(pk)')]).toEqual([4, 2]);
  });

  it('gives one partition key its write units a second, after a first second in hand', async () => {
    const { account, time, send } = start();
    account.dynamodb.createTable('t', { throughput: { writeUnits: 1000, readUnits: 3000 } });
    const write = async (partition, items) => {
      for (let index = 0; index < items; index++) {
        const RequestItems = { t: [{ PutRequest: { Item: item(partition, String(index), 249.5 * 1024) } }] };
        await send('dynamodb', new BatchWriteItemCommand({ RequestItems }));
      }
      return time.now - 10 * DAY;
    };
    expect(await Promise.all([write('busy', 20), write('quiet', 4)])).toEqual([4000, 0]);
  });
});

it('a processor does one thing at a time, slowed by its share of a core', async () => {
  const time = new VirtualTime(0);
  const processor = { slowdown: 2, busyUntil: 0, cpuMs: 0 };
  const starts: number[] = [];
  const work = () => {
    starts.push(time.now);
    time.charge(500);
  };
  time.after(10, work, processor);
  time.after(20, work, processor);
  time.after(30, work);
  await time.runUntil(60_000);
  expect(starts.slice(0, 2)).toEqual([10, 30]);
  expect(starts[2]).toBeGreaterThanOrEqual(1010);
  expect(processor.busyUntil).toBeCloseTo(10 + 2 * (1000 + processor.cpuMs));
});

it('S3 gives back bytes, lists in pages, and deletes what is absent without complaint', async () => {
  const { account, send, refusal } = start({ objectsPerPage: 2 });
  const { name: Bucket } = account.s3.createBucket('b');
  const Body = Uint8Array.of(0xff, 0);
  for (const Key of ['p/3', 'q/1', 'p/1', 'p/2']) await send('s3', new PutObjectCommand({ Bucket, Key, Body }));
  const got = await send('s3', new GetObjectCommand({ Bucket, Key: 'p/1' }));
  expect(await got.Body.transformToByteArray()).toEqual(Body);

  const list = (ContinuationToken?) =>
    send('s3', new ListObjectsV2Command({ Bucket, Prefix: 'p/', ContinuationToken }));
  const first = await list();
  const pages = [first, await list(first.NextContinuationToken)];
  expect(pages.map(({ Contents }) => Contents.map(({ Key }) => Key))).toEqual([['p/1', 'p/2'], ['p/3']]);

  const remove = (...keys) => new DeleteObjectsCommand({ Bucket, Delete: { Objects: keys.map((Key) => ({ Key })) } });
  expect(await refusal('s3', remove())).toBe('MalformedXML');
  expect(await refusal('s3', remove('p/1', 'p/2', 'p/3', 'absent'))).toBe('accepted');
  expect(await refusal('s3', new GetObjectCommand({ Bucket, Key: 'p/1' }))).toBe('NoSuchKey');
  expect(await list()).not.toHaveProperty('Contents');
});

it('a shard with limits takes 1 MiB a second, and bills each started 25 KB', async () => {
  const { account, refusal, wait } = start();
  const stream = account.kinesis.createStream('s', { limitsWrites: true });
  const put = (bytes) =>
    refusal('kinesis', new PutRecordCommand({ StreamName: 's', PartitionKey: 'k', Data: new Uint8Array(bytes) }));
  expect([await put(600_000), await put(600_000)]).toEqual(['accepted', 'ProvisionedThroughputExceededException']);
  await wait(1000);
  expect([await put(600_000), await put(1024 * 1024)]).toEqual(['accepted', 'ValidationException']);
  expect(stream.usage).toMatchObject({ records: 2, payloadUnits: 48, throttled: 1 });
});
