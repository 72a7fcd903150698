import { randomBytes } from 'node:crypto';
import { ListStreamsCommand } from '@aws-sdk/client-kinesis';
import { ListObjectsV2Command, S3Client } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test } from 'vitest';
import { collect } from '../../src/index.ts';
import { startStream } from '../../src/local/dev/stream.ts';
import { NOON } from '../aws/manual-clock.ts';
import { disorderedRecords, startManual, sumJob } from './harness.ts';

const eventTime = { of: (event) => event.time, maxOutOfOrder: '5s' };

test.each([{ shards: 2 }, { source: 'sqs' }] as const)('%j gives exact finals from three writers', async (options) => {
  const { records, sums } = disorderedRecords(120, 0);
  const run = await startManual(sumJob({ eventTime, partitions: 3 }), { ...options, shuffle: true, batchSize: 40 });
  await run.send([...records, 'unreadable']);
  await run.pipeline.endInput();
  expect(run.finals()).toEqual(sums);
  expect(run.rejects).toMatchObject([{ reason: 'invalid', record: 'unreadable' }]);
  expect(run.pipeline.usage.invocations.writer.count).toBeGreaterThanOrEqual(3);
});

test('a wake-up reaches its writer while no records come', async () => {
  const run = await startManual(sumJob({ eventTime: undefined, partitions: 2 }), { shuffle: true });
  await run.send(['a,1,0', 'b,2,0', 'c,4,0']);
  await run.advanceTo(NOON + 61_000);
  expect(run.finals()).toEqual({ [`a ${NOON}`]: 1, [`b ${NOON}`]: 2, [`c ${NOON}`]: 4 });
});

test('a large envelope and large state go through the buckets, and the state is deleted with its window', async () => {
  const job = sumJob({ key: () => 'all', aggregate: collect((event) => event.key) });
  const text = randomBytes(600_000).toString('base64');
  const run = await startManual(job, { shuffle: true, resultsTable: false });
  const s3 = new S3Client(run.pipeline.clientSettings('s3'));
  const segments = async (Prefix) => (await s3.send(new ListObjectsV2Command({ Bucket: 'segments', Prefix }))).Contents;
  await run.send([`${text},1,0`]);
  expect(await segments('segments/0/')).not.toBeUndefined();
  expect(await segments('segments/1/')).toBeUndefined();
  await run.pipeline.endInput();
  expect(run.finals()).toEqual({ 'all 0': [text] });
  expect(await segments('segments/0/')).toBeUndefined();
});

test("the writers' streams go when a pipeline on a lasting server closes", async () => {
  const { kinesis, close } = await startStream();
  onTestFinished(close);
  const names = async () => (await kinesis.client.send(new ListStreamsCommand())).StreamNames;
  const { pipeline } = await startManual(sumJob({ partitions: 2 }), { shuffle: true, kinesis });
  expect(await names()).toHaveLength(3);
  await pipeline.close();
  await expect.poll(names).toEqual(['events']);
});
