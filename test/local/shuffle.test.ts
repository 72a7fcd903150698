import { randomBytes } from 'node:crypto';
import { ListStreamsCommand } from '@aws-sdk/client-kinesis';
import { ListObjectsV2Command, S3Client } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test } from 'vitest';
import { collect, sum } from '../../src/index.ts';
import { Run } from '../../src/local/dev/run.ts';
import { startStream } from '../../src/local/dev/stream.ts';
import { NOON } from '../aws/manual-clock.ts';
import { disorderedRecords, finalsOf, startManual, sumJob } from './harness.ts';

const eventTime = { of: (event) => event.time, maxOutOfOrder: '5s' };

test('two shards give exact finals from three writers', async () => {
  const { records, sums } = disorderedRecords(120, 0);
  const invoked = [];
  const options = { shards: 2, shuffle: true, batchSize: 40, onInvoked: (name) => invoked.push(name) };
  const run = await startManual(sumJob({ eventTime, partitions: 3 }), options);
  await run.send([...records, 'unreadable']);
  await run.pipeline.endInput();
  expect(run.finals()).toEqual(sums);
  expect(run.rejects).toMatchObject([{ reason: 'invalid', record: 'unreadable' }]);
  expect(invoked.filter((name) => name === 'writer').length).toBeGreaterThanOrEqual(3);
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
  const s3 = new S3Client(run.pipeline.services.clientSettings('s3'));
  const segments = async (Prefix) => (await s3.send(new ListObjectsV2Command({ Bucket: 'segments', Prefix }))).Contents;
  await run.send([`${text},1,0`]);
  expect(await segments('segments/0/')).not.toBeUndefined();
  expect(await segments('segments/1/')).toBeUndefined();
  await run.pipeline.endInput();
  expect(run.finals()).toEqual({ 'all 0': [text] });
  expect(await segments('segments/0/')).toBeUndefined();
});

test("dev shuffles stages in partitions unasked, shows the first stage's time, and takes its streams away", async () => {
  const stream = await startStream();
  onTestFinished(stream.close);
  const results = [];
  const job = sumJob({ partitions: 2 }).next({ aggregate: sum((result) => result.value) });
  const run = await Run.start(job, stream, { onResult: (result) => results.push(result) });
  onTestFinished(() => run.close());
  await stream.put(['a,1,0', 'b,2,0', 'c,4,0', 'd,8,30000']);
  await run.end();
  expect(finalsOf(results)).toEqual({ ' 0': 15 });
  expect(run.endedAt).toBe(29_999);
  await run.close();
  const names = async () => (await stream.kinesis.client.send(new ListStreamsCommand())).StreamNames;
  await expect.poll(names).toEqual(['events']);
});
