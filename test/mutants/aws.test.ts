import { describe, expect, it } from 'vitest';
import { Account } from '../../src/account/account.ts';
import { intoCalls } from '../../src/aws/batching.ts';
import { itemBytes } from '../../src/aws/result-row.ts';
import { rejectsBucketSink } from '../../src/aws/sinks/rejects-bucket.ts';
import { sourceRecordGroups } from '../../src/aws/source-records.ts';
import { KinesisStream } from '../../src/aws/stream-client.ts';
import { decodeWakeUp } from '../../src/aws/wake-up-payload.ts';
import { HURRIED } from '../aws/support.ts';

it('a call may be filled to its last byte', () => {
  expect(intoCalls([4, 6, 1], { entries: 10, bytes: 10 }, (size) => size)).toEqual([[4, 6], [1]]);
});

it('a number takes a byte for every two digits, and one more', () => {
  expect(itemBytes({ n: { N: '12345' } })).toBe(1 + 3 + 1);
});

it('no rejects are written once their lease is given up', async () => {
  const account = new Account();
  const bucket = account.s3.createBucket('rejects');
  const sending = rejectsBucketSink(account.connect(), 'rejects').send(
    { name: 'batch', time: 0, entries: [] },
    AbortSignal.abort(new Error('given up')),
  );
  await expect(account.time.runThrough(sending)).rejects.toThrow('given up');
  expect(bucket.objects.size).toBe(0);
});

it('a batch that unpacks to very many events is taken a group at a time', () => {
  const source = { kind: 'sqs', arn: 'arn', queueUrl: 'url', redeliverySpanSeconds: 60 } as const;
  const message = (messageId, body) => ({ eventSourceARN: 'arn', messageId, body, attributes: { SentTimestamp: '0' } });
  const long = `"${'x'.repeat(1_000_000)}"`;
  const Records = Array.from({ length: 18 }, (_, id) => message(String(id), long));
  expect([...sourceRecordGroups({ Records }, source, 'json')].map((group) => group.length)).toEqual([17, 1]);
});

it.each([
  ['a heartbeat with no format', { heartbeat: true }],
  ['a wake-up with no time', { format: 1, partition: 0, generation: 1 }],
])('%s is refused', (_name, payload) => {
  expect(() => decodeWakeUp(payload)).toThrow('takes only its own wake-ups');
});

describe('a peek', () => {
  const start = () => {
    const account = new Account({ now: 1_000_000 });
    const stream = account.kinesis.createStream('events', { shards: ['a'] });
    const config = { kind: 'kinesis', arn: stream.arn, streamName: 'events' } as const;
    const source = new KinesisStream(account.connect()('kinesis', undefined), config, HURRIED);
    const peek = (shardId) =>
      account.time.runThrough(source.peek(shardId, { afterSequence: undefined, notBefore: undefined }));
    return { account, stream, peek };
  };

  it('finds the records of a shard of which nothing has been read', async () => {
    const { stream, peek } = start();
    stream.put('{}');
    expect(await peek('a')).toEqual({ found: 'records' });
  });

  it('takes a shard for gone only when Kinesis says so', async () => {
    const { account, peek } = start();
    expect(await peek('unlisted')).toEqual({ found: 'end' });
    account.network.down.add('GetShardIterator');
    await expect(peek('unlisted')).rejects.toThrow('is down');
  });
});
