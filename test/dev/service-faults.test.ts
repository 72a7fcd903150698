import { PassThrough } from 'node:stream';
import { gzipSync } from 'node:zlib';
import {
  DescribeStreamSummaryCommand,
  GetRecordsCommand,
  GetShardIteratorCommand,
  KinesisClient,
  ListShardsCommand,
  PutRecordsCommand,
} from '@aws-sdk/client-kinesis';
import { SendMessageBatchCommand, SQSClient } from '@aws-sdk/client-sqs';
import { mockClient } from 'aws-sdk-client-mock';
import { describe, expect, onTestFinished, test } from 'vitest';
import areaSales from '../../examples/area-sales/job.ts';
import { eventTimePace } from '../../src/cli/send/pace.ts';
import { runSend } from '../../src/cli/send/send.ts';
import { runTail } from '../../src/cli/tail/tail.ts';
import { fakeTerminal, order, stubStack, tempFile, until } from './support.ts';

const SHOP = { stack: 'Shop' };
const STREAM = { kind: 'kinesis', arn: 'arn:aws:kinesis:us-east-1:000000000000:stream/s', streamName: 's' };
const numbers = (count: number) => Array.from({ length: count }, (_, index) => String(index + 1));
const named = (name: string) => Object.assign(new Error(name), { name });

/** `fails` is asked about each record of each call. */
async function mockStream(fails: (text: string, call: number) => boolean = () => false) {
  await stubStack({ Sales: { source: STREAM, sinks: [STREAM] } });
  const kinesis = mockClient(KinesisClient);
  onTestFinished(() => kinesis.restore());
  const landed: Buffer[] = [];
  const sizes: number[] = [];
  kinesis.on(DescribeStreamSummaryCommand).resolves({ StreamDescriptionSummary: { OpenShardCount: 100 } as never });
  kinesis.on(PutRecordsCommand).callsFake(({ Records }) => {
    sizes.push(Records.length);
    return {
      Records: Records.map(({ Data }) =>
        fails(String(Data), sizes.length)
          ? { ErrorCode: 'InternalFailure' }
          : { SequenceNumber: `${landed.push(Data)}` },
      ),
    };
  });
  return { kinesis, landed, sizes, texts: () => landed.map(String) };
}

describe('send', () => {
  test('retries only what failed, before the next call, and says that order suffered', async () => {
    const { texts, sizes } = await mockStream((text, call) => call === 1 && ['7', '500'].includes(text));
    const terminal = fakeTerminal(`${numbers(1100).join('\n')}\n`);
    expect(await runSend(undefined, SHOP, terminal)).toBe(0);
    expect(sizes).toEqual([500, 2, 500, 100]);
    expect(texts()).toEqual([...numbers(499).filter((text) => text !== '7'), '7', ...numbers(1100).slice(499)]);
    expect(terminal.stderr).toMatch(/Sent 1100 records.*retries put 1 record behind/s);
  });

  test('keeps strict order with a batch size of 1, through failures and throttling', async () => {
    const { texts } = await mockStream((_, call) => {
      if (call === 4) throw named('ProvisionedThroughputExceededException');
      return call === 2;
    });
    const terminal = fakeTerminal(numbers(5).join('\n'));
    expect(await runSend(undefined, { ...SHOP, batchSize: 1 }, terminal)).toBe(0);
    expect(texts()).toEqual(numbers(5));
    expect(terminal.stderr).not.toContain('warning');
  });

  test('says which lines are missing when it has to stop', async () => {
    await mockStream((text, call) => {
      if (call === 3) throw named('AccessDeniedException');
      return ['6', '7', '9'].includes(text);
    });
    const terminal = fakeTerminal(numbers(20).join('\n'));
    await expect(runSend(undefined, { ...SHOP, batchSize: 5 }, terminal)).rejects.toThrow('AccessDenied');
    expect(terminal.stderr).toMatch(/Sent 7 records.* Stopped after line 10\. .* not confirmed: 6-7, 9\./);
  });

  test('cuts calls by size, and leaves out a record that is too large', async () => {
    const { landed, sizes } = await mockStream();
    const terminal = fakeTerminal([300_000, 300_000, 1 << 20, 1].map((size) => `${'x'.repeat(size)}\n`).join(''));
    expect(await runSend(undefined, SHOP, terminal)).toBe(1);
    expect([landed.map(({ length }) => length), sizes[0]]).toEqual([[300_000, 300_000, 1], 1]);
    expect(terminal.stderr).toContain('stdin:3: not sent: The record is 1048576 bytes');
  });

  test("takes a rejects file back, with each record's own bytes", async () => {
    const { landed } = await mockStream();
    const reject = { reason: 'invalid', message: 'm', source: { messageId: 'm', index: 0 } };
    const entries = [
      { reason: 'failed', message: 'm', key: 'k', window: null },
      { ...reject, record: 'a,"two\nlines"' },
      { ...reject, reason: 'late', record: '/wAB', encoding: 'base64' },
      { an: 'event' },
    ];
    const file = tempFile('rejects.jsonl.gz', gzipSync(entries.map((entry) => JSON.stringify(entry)).join('\n')));
    const terminal = fakeTerminal();
    expect(await runSend(file, SHOP, terminal)).toBe(1);
    expect(landed).toEqual([Buffer.from('a,"two\nlines"'), Buffer.from([255, 0, 1])]);
    expect(terminal.stderr).toMatch(/"failed" are left out.*:4: not sent: .*not a reject/s);
  });

  test('sends live input as it comes, and stops on Ctrl-C', async () => {
    const { texts } = await mockStream();
    const input = new PassThrough();
    const terminal = fakeTerminal(input);
    const sending = runSend(undefined, SHOP, terminal);
    for (const count of [1, 2]) {
      input.write(`${count}\n`);
      await until(() => expect(texts()).toEqual(numbers(count)));
    }
    terminal.pressCtrlC();
    expect(await sending).toBe(130);
  });

  test('holds a record back until it is due', async () => {
    const { texts } = await mockStream();
    const terminal = fakeTerminal('1\n2\n');
    const sending = runSend(undefined, { ...SHOP, rate: 0.001 }, terminal);
    await until(() => expect(texts()).toEqual(['1']));
    terminal.pressCtrlC();
    expect([await sending, texts()]).toEqual([130, ['1']]);
    expect(terminal.stderr).toContain('Stopped after line 1.');
  });

  test('paces by the greatest event time, whatever odd records come between', () => {
    const pace = eventTimePace(areaSales, 60);
    const rows = [0, 2, 1, 1e9, Number.NaN, 3, 9000].map((minute) => order(minute, 1, 'a'));
    expect(rows.map((row) => pace({ data: Buffer.from(row), line: 1 }))).toEqual([0, 2000, 0, 0, 0, 1000, 60_000]);
  });

  test('gives a FIFO queue one group, and a retried message its first id', async () => {
    await stubStack({ Sales: { source: { kind: 'sqs', arn: '', queueUrl: 'http://127.0.0.1/0/q.fifo' } } });
    const sqs = mockClient(SQSClient);
    onTestFinished(() => sqs.restore());
    const Failed = [
      { Id: '2', Code: 'InvalidMessageContents', SenderFault: true },
      { Id: '9', Code: 'InternalError', SenderFault: false },
    ];
    sqs.on(SendMessageBatchCommand).resolvesOnce({ Failed }).resolves({});
    const terminal = fakeTerminal('same\n'.repeat(12));
    expect(await runSend(undefined, SHOP, terminal)).toBe(1);
    const calls = sqs.commandCalls(SendMessageBatchCommand).map(({ args }) => args[0].input.Entries ?? []);
    expect(calls.map(({ length }) => length)).toEqual([10, 1, 2]);
    expect(calls[1]?.[0]?.MessageDeduplicationId).toBe(calls[0]?.[9]?.MessageDeduplicationId);
    expect(new Set(calls.flat().map((entry) => entry.MessageDeduplicationId)).size).toBe(12);
    expect(new Set(calls.flat().map((entry) => entry.MessageGroupId)).size).toBe(1);
    expect(terminal.stderr).toMatch(/stdin:3: not sent: InvalidMessageContents.*Sent 11 records/s);
  });
});

test('tail goes on from its last record after throttling and an expired iterator', async () => {
  const { kinesis } = await mockStream();
  const page = (id: string) => {
    const result = { id, job: 'area-sales', key: '', window: null, value: id, timing: 'early' };
    const record = { SequenceNumber: id, PartitionKey: '', Data: Buffer.from(JSON.stringify(result)) };
    return { Records: [record], NextShardIterator: 'next', MillisBehindLatest: 1 };
  };
  kinesis.on(ListShardsCommand).resolves({ Shards: [{ ShardId: 'one' } as never] });
  kinesis.on(GetShardIteratorCommand).resolves({ ShardIterator: 'first' });
  kinesis
    .on(GetRecordsCommand)
    .resolvesOnce(page('1'))
    .rejectsOnce(named('ProvisionedThroughputExceededException'))
    .rejectsOnce(named('ExpiredIteratorException'))
    .resolvesOnce(page('2'))
    .rejects(named('AccessDeniedException'));
  const terminal = fakeTerminal();
  await expect(runTail(undefined, SHOP, terminal)).rejects.toThrow('AccessDenied');
  expect(terminal.results().map(({ value }) => value)).toEqual(['1', '2']);
  expect(kinesis.commandCalls(GetShardIteratorCommand).map(({ args }) => args[0].input)).toMatchObject([
    { ShardIteratorType: 'LATEST' },
    { ShardIteratorType: 'AFTER_SEQUENCE_NUMBER', StartingSequenceNumber: '1' },
  ]);
});
