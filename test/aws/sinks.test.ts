import { EventBridgeClient, PutEventsCommand } from '@aws-sdk/client-eventbridge';
import { KinesisClient } from '@aws-sdk/client-kinesis';
import { SQSClient } from '@aws-sdk/client-sqs';
import { mockClient } from 'aws-sdk-client-mock';
import { describe, expect, test } from 'vitest';
import { Account } from '../../src/account/account.ts';
import { intoCalls } from '../../src/aws/batching.ts';
import { eventBusSink } from '../../src/aws/sinks/event-bus.ts';
import { queueSink } from '../../src/aws/sinks/queue.ts';
import { rejectsBucketSink } from '../../src/aws/sinks/rejects-bucket.ts';
import { streamSink } from '../../src/aws/sinks/stream.ts';
import type { Result } from '../../src/index.ts';
import { batchOf, connectMocked, HURRIED, MOCKED, NEVER, result, serviceError } from './support.ts';

/** Decides each entry's fate: true if the service takes it. */
type Accept = (result: Result) => boolean;

function stream(accept: Accept) {
  const client = new KinesisClient(MOCKED);
  const mock = mockClient(client).callsFake(({ Records }) => ({
    Records: Records.map(({ Data }) =>
      accept(JSON.parse(Data.toString())) ? { SequenceNumber: '1' } : { ErrorCode: 'InternalFailure' },
    ),
  }));
  return { mock, sink: streamSink(client, { kind: 'kinesis', arn: 'arn:stream', streamName: 'out' }, HURRIED) };
}

function queue(accept: Accept, fifo = false) {
  const client = new SQSClient(MOCKED);
  const mock = mockClient(client).callsFake(({ Entries }) => ({
    Failed: Entries.filter(({ MessageBody }) => !accept(JSON.parse(MessageBody))).map(({ Id }) => ({
      Id,
      Code: 'InternalFailure',
    })),
  }));
  return { mock, sink: queueSink(client, { kind: 'sqs', arn: 'arn:queue', queueUrl: 'url', fifo }, 'prod', HURRIED) };
}

function bus(accept: Accept) {
  const mock = mockClient(EventBridgeClient).callsFake(({ Entries }) => ({
    Entries: Entries.map(({ Detail }) =>
      accept(JSON.parse(Detail)) ? { EventId: '1' } : { ErrorCode: 'InternalFailure' },
    ),
  }));
  return { mock, sink: eventBusSink(connectMocked, { kind: 'eventbridge', arn: 'arn:bus' }, HURRIED) };
}

/** Takes everything, except that each of `flaky` fails the first time. */
function recorder(...flaky: Result[]) {
  const failing = new Set(flaky.map(({ id }) => id));
  const taken: Result[] = [];
  return { taken, accept: (sent: Result) => !failing.delete(sent.id) && taken.push(sent) > 0 };
}

describe.each([
  ['Kinesis', stream, 500],
  ['SQS', queue, 10],
  ['SQS FIFO', (accept: Accept) => queue(accept, true), 10],
  ['EventBridge', bus, 10],
])('%s', (_name, create, entriesPerCall) => {
  test('fills its calls', async () => {
    const { taken, accept } = recorder();
    const { sink, mock } = create(accept);
    const results = Array.from({ length: 1000 }, (_, n) => result({ key: `k${n}` }));
    expect(await sink.send(batchOf(...results), NEVER)).toEqual([]);
    expect(taken).toEqual(results);
    expect(mock.calls()).toHaveLength(1000 / entriesPerCall);
  });

  test('retries an entry that failed alone, before the next pane of its window', async () => {
    const [a0, a1, b0] = [result(), result({ pane: 1 }), result({ key: 'b' })];
    const { taken, accept } = recorder(a0);
    await create(accept).sink.send(batchOf(a0, a1, b0), NEVER);
    expect(taken).toEqual([b0, a0, a1]);
  });

  test('sends a merged session after those it replaces', async () => {
    const first = result();
    const merged = result({ window: { start: 0, end: 30 }, replaces: [{ start: 0, end: 10 }] });
    const { taken, accept } = recorder(first);
    await create(accept).sink.send(batchOf(first, merged), NEVER);
    expect(taken).toEqual([first, merged]);
  });

  test('refuses a result that is too large, and sends the rest', async () => {
    const [large, next] = [result({ value: 'é'.repeat(530_000) }), result({ pane: 1 })];
    const { taken, accept } = recorder();
    const refused = await create(accept).sink.send(batchOf(large, next), NEVER);
    expect(refused.map((entry) => [entry.result.id, entry.message])).toEqual([
      [large.id, expect.stringMatching(/^The result is 1060\d{3} bytes/)],
    ]);
    expect(taken).toEqual([next]);
  });

  test('stops when aborted, and goes on from there when the batch comes again', async () => {
    const panes = [0, 1, 2].map((pane) => result({ pane }));
    const stop = new AbortController();
    const { taken, accept } = recorder();
    const { sink } = create((sent) => {
      stop.abort();
      return accept(sent);
    });
    await expect(sink.send(batchOf(...panes), stop.signal)).rejects.toThrow('aborted');
    expect(taken).toHaveLength(1);
    await sink.send(batchOf(...panes), NEVER);
    expect(taken).toEqual(panes);
  });
});

test('an entry that keeps failing fails the batch, and later panes wait', async () => {
  const offered = new Set<number>();
  const { sink } = stream(({ pane }) => !offered.add(pane));
  await expect(sink.send(batchOf(result(), result({ pane: 1 })), NEVER)).rejects.toThrow(
    'arn:stream kept failing 1 of the results: InternalFailure',
  );
  expect([...offered]).toEqual([0]);
});

const AWKWARD_KEYS = ['', 'two words', '北京', 'x'.repeat(2000), '\ud800', 'plain'];
const awkward = batchOf(...AWKWARD_KEYS.map((key) => result({ key, value: '\uffff\u0000' })));

test('any key makes a legal partition key', async () => {
  const { sink, mock } = stream(() => true);
  await sink.send(awkward, NEVER);
  const hashed = expect.stringMatching(/^[0-9a-f]{64}$/);
  const keys = mock.call(0).args[0].input.Records.map((record) => record.PartitionKey);
  expect(keys).toEqual([hashed, 'two words', '北京', hashed, hashed, 'plain']);
});

test('any key makes a legal message group, and any value a legal message', async () => {
  const { taken, accept } = recorder();
  const { sink, mock } = queue(accept, true);
  await sink.send(awkward, NEVER);
  const entries = mock.call(0).args[0].input.Entries;
  for (const { MessageGroupId, MessageDeduplicationId, MessageBody } of entries) {
    expect(`${MessageGroupId} ${MessageDeduplicationId}`).toMatch(/^[!-~]{1,128} [!-~]{1,128}$/);
    expect(MessageBody).toMatch(/^[ -\ud7ff]+$/);
  }
  expect(new Set(entries.map((entry) => entry.MessageDeduplicationId)).size).toBe(AWKWARD_KEYS.length);
  expect(taken).toEqual(awkward.results);
});

test("a queue's own lower size limit refuses a result, but a missing permission does not", async () => {
  const { sink, mock } = queue(() => true);
  const failing = (Code: string, Message: string) => ({ Failed: [{ Id: '0', SenderFault: true, Code, Message }] });
  mock.reset();
  mock
    .resolvesOnce(failing('InvalidParameterValue', 'Reason: Message must be shorter than 1024 bytes.'))
    .rejectsOnce(serviceError('BatchRequestTooLong'))
    .resolvesOnce(failing('KmsAccessDenied', 'Not allowed.'))
    .resolvesOnce({});
  expect(await sink.send(batchOf(result()), NEVER)).toHaveLength(1);
  expect(await sink.send(batchOf(result()), NEVER)).toHaveLength(1);
  expect(await sink.send(batchOf(result()), NEVER)).toEqual([]);
  expect(mock.calls()).toHaveLength(4);
});

test('an event names its bus, source and type', async () => {
  const { sink, mock } = bus(() => true);
  await sink.send(batchOf(result()), NEVER);
  expect(mock.commandCalls(PutEventsCommand)[0]?.args[0].input.Entries).toEqual([
    { EventBusName: 'arn:bus', Source: 'earlyfire', DetailType: 'Window Result', Detail: JSON.stringify(result()) },
  ]);
});

test('a call may be filled to its last byte', () => {
  expect(intoCalls([4, 6, 1], { entries: 10, bytes: 10 }, (size) => size)).toEqual([[4, 6], [1]]);
});

test('no rejects are written once their lease is given up', async () => {
  const account = new Account();
  const bucket = account.s3.createBucket('rejects');
  const sending = rejectsBucketSink(account.connect(), 'rejects').send(
    { name: 'batch', time: 0, entries: [] },
    AbortSignal.abort(new Error('given up')),
  );
  await expect(account.time.runThrough(sending)).rejects.toThrow('given up');
  expect(bucket.objects.size).toBe(0);
});
