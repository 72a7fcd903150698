import { describe, expect, onTestFinished, test, vi } from 'vitest';
import areaSales from '../../examples/area-sales/job.ts';
import wordCount from '../../examples/word-count/job.ts';
import type { Job, Result } from '../../src/index.ts';
import { startVia, type ViaOptions } from '../../src/local/via.ts';
import { disorderedRecords, finalsOf, inProcess, sumJob } from './harness.ts';

const WORDS = [
  [2, 772840],
  [1, 770844],
  [3, 773848],
  [2, 774866],
  [1, 777839],
  [2, 784887],
  [3, 776894],
  [1, 786891],
  [5, 778877],
  [4, 791904],
  [1, 795918],
  [6, 779883],
  [2, 846254],
].map(([frequency, time], index) => `${index + 1},a,${frequency},1662303${time}`);
const ORDERS = ['orderId03,1573874530000,gdsId03,300,beijing', 'orderId03,1573874740000,gdsId03,300,hangzhou'];

async function start(job: Job, options: Partial<ViaOptions>) {
  const results: Result[] = [];
  const rejects: unknown[] = [];
  const via = await startVia(job, {
    source: 'kinesis',
    onResult: (result) => results.push(result),
    onReject: (entry) => rejects.push(entry),
    ...options,
  });
  onTestFinished(() => via.close());
  let line = 0;
  const send = (texts: string[]) => via.send(texts.map((text) => ({ text, origin: { file: 'in', line: ++line } })));
  return { via, send, results, rejects };
}

describe.each([1, 4, 100])('through Kinesis in batches of %i', (batchSize) => {
  test('word-count gives the 13 results that Flink does', async () => {
    const { via, send, results, rejects } = await start(wordCount, { batchSize });
    await send(WORDS);
    await via.end();
    const ticks = (from: number, count: number) => [
      ...Array.from({ length: count - 1 }, (_, n) => from + n * 10_000),
      from + (count - 1) * 10_000 - 1,
    ];
    expect(results.map(({ value, time }) => [value.id, value.frequency, time - 1662303000000])).toEqual([
      ['1,2,3,4,5,7', 12, 779_999],
      ...ticks(790_000, 6).map((time) => ['6,8,10,11', 8, time]),
      ...ticks(850_000, 6).map((time) => ['13', 2, time]),
    ]);
    expect(results).toEqual(inProcess(wordCount, WORDS));
    expect(rejects).toMatchObject([9, 12].map((line) => ({ reason: 'late', source: { file: 'in', line } })));
    expect(rejects[0].message).toContain('moved by line 8 of in,');
  });

  test('area-sales fires beijing three times before the input ends', async () => {
    const { via, send, results } = await start(areaSales, { batchSize });
    await send(ORDERS);
    // A batch that is not full goes once the input pauses.
    await vi.waitFor(() => expect(results.length).toBeGreaterThan(0), { timeout: 60_000 });
    expect(results.map(({ key, value, time }) => [key, value, time])).toEqual([
      ['beijing', 300, 1573874580000],
      ['beijing', 300, 1573874640000],
      ['beijing', 300, 1573874700000],
    ]);
    await via.end();
    const byId = (a: Result, b: Result) => a.id.localeCompare(b.id);
    expect(results.toSorted(byId)).toEqual(inProcess(areaSales, ORDERS).toSorted(byId));
  });
});

test.each([{ source: 'kinesis', shards: 5 }, { source: 'sqs' }] as const)(
  '%j gives exact finals, and the same bill however the input is cut',
  async (options) => {
    const { records, sums } = disorderedRecords(120, 0);
    const job = sumJob({ eventTime: { of: (event) => event.time, maxOutOfOrder: '5s' } });
    const writeUnits = [];
    for (const chunk of [120, 7]) {
      const { via, send, results } = await start(job, { ...options, batchSize: 20 });
      for (let from = 0; from < records.length; from += chunk) await send(records.slice(from, from + chunk));
      writeUnits.push((await via.end()).writeUnits);
      expect(finalsOf(results)).toEqual(sums);
    }
    expect(writeUnits[0]).toBeGreaterThanOrEqual(6);
    // Message ids and sequence numbers differ between runs, and can tip a checkpoint over a kilobyte.
    expect(Math.abs(writeUnits[1] - writeUnits[0])).toBeLessThanOrEqual(3);
  },
);

test('through SQS, the finals of a file do not depend on how long it takes', async () => {
  const job = sumJob({ eventTime: { of: (event) => event.time, idleTimeout: '1s' } });
  const { via, send, results, rejects } = await start(job, { source: 'sqs', batchSize: 1 });
  const started = Date.now();
  const now = vi.spyOn(Date, 'now');
  onTestFinished(() => now.mockRestore());
  const inOrder = Array.from({ length: 15 }, (_, minute) => `a,1,${minute * 60_000}`);
  for (const [step, record] of [...inOrder, 'a,16,0'].entries()) {
    now.mockReturnValue(started + step * 10_000);
    await send([record]);
  }
  await via.end();
  expect(rejects).toEqual([]);
  expect(finalsOf(results)['a 0']).toBe(17);
});

test('input that trickles in does not wait for a full batch', async () => {
  const { send, results } = await start(sumJob(), {});
  for (let minute = 0; results.length === 0 && minute < 500; minute++) {
    await send([`a,1,${minute * 60_000}`]);
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
  expect(results[0]).toMatchObject({ value: 1, final: true });
});

test('a record that SQS cannot carry is a reject like any other', async () => {
  const { via, send, results, rejects } = await start(sumJob(), { source: 'sqs' });
  await send(['a\u0001,1,0', `${'a'.repeat(1024 * 1024)},1,0`, 'a,much,0', 'a,1,0']);
  await via.end();
  expect(rejects.map(({ reason, message, source }) => [reason, source.line, message])).toEqual([
    ['invalid', 1, expect.stringContaining('U+0001')],
    ['invalid', 2, expect.stringContaining('SQS takes at most 1048576')],
    ['invalid', 3, expect.stringContaining('much')],
  ]);
  expect(finalsOf(results)).toEqual({ 'a 0': 1 });
});

test("a throw in the caller's callback surfaces", async () => {
  const onResult = () => {
    throw new Error('The pipe is closed.');
  };
  const { send } = await start(sumJob(), { batchSize: 1, onResult });
  await expect(send(['a,1,0', 'a,1,60000'])).rejects.toThrow('The pipe is closed.');
});

test('a batch size that Lambda would refuse is refused', async () => {
  await expect(start(sumJob(), { batchSize: 10_001 })).rejects.toThrow('The batch size is 10001');
});
