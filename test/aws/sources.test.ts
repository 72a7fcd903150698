import { gzipSync } from 'node:zlib';
import { GetRecordsCommand, GetShardIteratorCommand, KinesisClient, ListShardsCommand } from '@aws-sdk/client-kinesis';
import { SQSClient } from '@aws-sdk/client-sqs';
import { mockClient } from 'aws-sdk-client-mock';
import { describe, expect, test } from 'vitest';
import { Account } from '../../src/account/account.ts';
import { queueClient } from '../../src/aws/queue-client.ts';
import { sourceRecordGroups } from '../../src/aws/source-records.ts';
import { KinesisStream } from '../../src/aws/stream-client.ts';
import { HURRIED, MOCKED, serviceError } from './support.ts';

const STREAM = { kind: 'kinesis', arn: 'arn:aws:kinesis:us-east-1:1:stream/events', streamName: 'events' } as const;
const QUEUE = { kind: 'sqs', arn: 'arn:aws:sqs:us-east-1:1:q', queueUrl: 'url', redeliverySpanSeconds: 60 } as const;

describe('a stream', () => {
  function mocked() {
    const client = new KinesisClient(MOCKED);
    const kinesis = mockClient(client);
    kinesis.on(GetShardIteratorCommand).resolves({ ShardIterator: 'first' });
    kinesis.on(ListShardsCommand).resolves({ Shards: [{ ShardId: 's' } as never] });
    const starts = () => kinesis.commandCalls(GetShardIteratorCommand).map((call) => call.args[0].input);
    return { kinesis, starts, source: new KinesisStream(client, STREAM, HURRIED) };
  }
  const page = (behindMs: number, ...sequences: string[]) => ({
    Records: sequences.map((SequenceNumber) => ({ SequenceNumber }) as never),
    MillisBehindLatest: behindMs,
    NextShardIterator: 'next',
  });
  const OFFSET = { afterSequence: '99', notBefore: undefined };
  const CLOSED = { ShardId: 's', SequenceNumberRange: { EndingSequenceNumber: '100' } } as never;

  test('shards are listed over every page, and a token goes alone', async () => {
    const { kinesis, source } = mocked();
    kinesis
      .on(ListShardsCommand)
      .resolvesOnce({ Shards: [CLOSED], NextToken: 'more' })
      .resolvesOnce({ Shards: [{ ShardId: 'c', ParentShardId: 's', AdjacentParentShardId: 't' } as never] });
    expect(await source.listShards()).toEqual([
      { id: 's', parents: [], closed: true },
      { id: 'c', parents: ['s', 't'], closed: false },
    ]);
    expect(kinesis.call(1).args[0].input).toEqual({ NextToken: 'more' });
  });

  test('an empty page short of the tip proves nothing, and sequence numbers compare as numbers', async () => {
    const { kinesis, source, starts } = mocked();
    kinesis.on(GetRecordsCommand).resolvesOnce(page(5000)).resolvesOnce(page(0, '100'));
    expect(await source.peek('s', OFFSET)).toEqual({ found: 'records' });
    expect(starts()).toMatchObject([{ ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: '99' }]);
  });

  test('a long empty shard is given up on, saying how far the search got', async () => {
    const { kinesis, source, starts } = mocked();
    let behindMs = 100_000;
    kinesis.on(GetRecordsCommand).callsFake(() => {
      behindMs -= 1000;
      return page(behindMs);
    });
    const peek = await source.peek('s', { afterSequence: undefined, notBefore: undefined });
    expect(peek).toEqual({ found: 'nothing-yet', behindMs: 90_000 });
    expect(starts()).toMatchObject([{ ShardIteratorType: 'TRIM_HORIZON' }]);
  });

  test('a later peek starts a little before notBefore, and skips to the offset if it meets applied records', async () => {
    const { kinesis, source, starts } = mocked();
    kinesis.on(GetRecordsCommand).resolvesOnce(page(0, '99')).resolvesOnce(page(0));
    expect(await source.peek('s', { afterSequence: '99', notBefore: 1_000_000 })).toEqual({ found: 'nothing' });
    expect(starts()).toMatchObject([
      { ShardIteratorType: 'AT_TIMESTAMP', Timestamp: new Date(940_000) },
      { ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: '99' },
    ]);
  });

  test('a closed shard is read past its tip to its end', async () => {
    const { kinesis, source } = mocked();
    kinesis.on(ListShardsCommand).resolves({ Shards: [CLOSED] });
    kinesis.on(GetRecordsCommand).resolvesOnce(page(0)).resolvesOnce({ Records: [], MillisBehindLatest: 7 });
    expect(await source.peek('s', OFFSET)).toEqual({ found: 'end' });
  });

  test('peeks that start together share one listing, and later ones list again', async () => {
    const { kinesis, source } = mocked();
    kinesis.on(GetRecordsCommand).resolves(page(0));
    await Promise.all([source.peek('s', OFFSET), source.peek('s', OFFSET)]);
    await source.peek('s', OFFSET);
    expect(kinesis.commandCalls(ListShardsCommand)).toHaveLength(2);
  });

  test('an expired shard has ended, but a missing stream is an error', async () => {
    const { kinesis, source } = mocked();
    const missing = serviceError('ResourceNotFoundException');
    kinesis.on(GetShardIteratorCommand).rejects(missing);
    kinesis.on(ListShardsCommand).resolvesOnce({ Shards: [] }).rejectsOnce(missing);
    expect(await source.peek('s', OFFSET)).toEqual({ found: 'end' });
    await expect(source.peek('s', OFFSET)).rejects.toThrow('ResourceNotFoundException');
  });
});

test("a queue's counts are read, and a missing one is not taken for 0", async () => {
  const client = new SQSClient(MOCKED);
  const counts = { ApproximateNumberOfMessages: '1', ApproximateNumberOfMessagesNotVisible: '2' };
  mockClient(client)
    .onAnyCommand()
    .resolvesOnce({ Attributes: { ...counts, ApproximateNumberOfMessagesDelayed: '3' } })
    .resolvesOnce({ Attributes: counts });
  const source = queueClient(client, QUEUE);
  expect(await source.counts()).toEqual({ visible: 1, inFlight: 2, delayed: 3, delayMs: 0 });
  await expect(source.counts()).rejects.toThrow('did not report ApproximateNumberOfMessagesDelayed');
});

describe('Lambda events', () => {
  const record = (sequenceNumber: string, data: string | Buffer, eventSourceARN: string = STREAM.arn) => ({
    eventSourceARN,
    eventID: `shardId-000000000006:${sequenceNumber}`,
    kinesis: {
      sequenceNumber,
      data: Buffer.from(data).toString('base64'),
      approximateArrivalTimestamp: 1545084650.987,
    },
  });

  test('events are numbered within their position, also across records that share one', () => {
    const event = { Records: [record('1', '{"a":1}\n{"a":2}'), record('1', '{"a":3}'), record('2', '{"a":4}')] };
    const [group = []] = sourceRecordGroups(event, STREAM, { format: 'json' });
    expect(group.map(({ position, index }) => `${position}.${index}`)).toEqual(['1.0', '1.1', '1.2', '2.0']);
    expect(group[2]).toMatchObject({ shardId: 'shardId-000000000006', arrivalTime: 1545084650987, text: '{"a":3}' });
  });

  test('a message that is twice in one batch has the same index both times', () => {
    const message = { eventSourceARN: QUEUE.arn, messageId: 'm', body: 'x', attributes: { SentTimestamp: '1500' } };
    const once = { position: 'm', index: 0, arrivalTime: 1500, text: 'x' };
    expect([...sourceRecordGroups({ Records: [message, message] }, QUEUE, { format: 'text' })]).toEqual([[once, once]]);
  });

  test('a small batch that unpacks to a great deal comes in groups', () => {
    const packed = gzipSync('x'.repeat(9_000_000));
    const event = { Records: ['1', '2', '3'].map((sequence) => record(sequence, packed)) };
    expect([...sourceRecordGroups(event, STREAM, { format: 'text' })].map((group) => group.length)).toEqual([2, 1]);
  });

  test("another stream's records are refused, since its shard ids are the same", () => {
    const decode = (arn: string) => [
      ...sourceRecordGroups({ Records: [record('1', 'x', arn)] }, STREAM, { format: 'text' }),
    ];
    expect(() => decode(`${STREAM.arn}2`)).toThrow('A job has one source');
    expect(decode(`${STREAM.arn}/consumer/fan-out:1`)).toHaveLength(1);
  });

  test('a batch that unpacks to very many events is taken a group at a time', () => {
    const source = { kind: 'sqs', arn: 'arn', queueUrl: 'url', redeliverySpanSeconds: 60 } as const;
    const message = (messageId, body) => ({
      eventSourceARN: 'arn',
      messageId,
      body,
      attributes: { SentTimestamp: '0' },
    });
    const long = `"${'x'.repeat(1_000_000)}"`;
    const Records = Array.from({ length: 18 }, (_, id) => message(String(id), long));
    expect([...sourceRecordGroups({ Records }, source, { format: 'json' })].map((group) => group.length)).toEqual([
      17, 1,
    ]);
  });
});

describe('a peek at the account in memory', () => {
  const start = () => {
    const account = new Account({ now: 1_000_000 });
    const stream = account.kinesis.createStream('events', { shards: ['a'] });
    const config = { kind: 'kinesis', arn: stream.arn, streamName: 'events' } as const;
    const source = new KinesisStream(account.connect()('kinesis', undefined), config, HURRIED);
    const peek = (shardId) =>
      account.time.runThrough(source.peek(shardId, { afterSequence: undefined, notBefore: undefined }));
    return { account, stream, peek };
  };

  test('finds the records of a shard of which nothing has been read', async () => {
    const { stream, peek } = start();
    stream.put('{}');
    expect(await peek('a')).toEqual({ found: 'records' });
  });

  test('takes a shard for gone only when Kinesis says so', async () => {
    const { account, peek } = start();
    expect(await peek('unlisted')).toEqual({ found: 'end' });
    account.network.down.add('GetShardIterator');
    await expect(peek('unlisted')).rejects.toThrow('is down');
  });
});
