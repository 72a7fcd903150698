import { sum, tumbling } from 'earlyfire';
import { expect, it } from 'vitest';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { finalResults, HOUR, MINUTE, START, warningsOf } from '../support/traffic.ts';
import { finalsOf, salesJob, shuffled, totalsOf, trade } from './support.ts';

const staged = (window = tumbling('10m')) =>
  salesJob({ partitions: 2 }).next({ window, aggregate: sum(({ value }) => value) });
const totalOf = (sales) => sales.reduce((all, { amount }) => all + amount, 0);
const outlines = (aws) => finalResults(aws).map(({ value, partial }) => [value, partial]);

it('a writer reads from the source what a reverted change of partitions deleted with its stream', async () => {
  const aws = shuffled(salesJob());
  const sales = await trade(aws, 10);
  aws.writers[2].mapping.hold();
  sales.push(...(await trade(aws, 20)));
  aws.redeploy(salesJob({ partitions: 2 }));
  aws.redeploy(salesJob());
  aws.writers[2].mapping.hold();
  aws.writers[2].stream.recreate();
  aws.writers[2].mapping.release();
  sales.push(...(await trade(aws, 10)));
  await aws.wait(5 * MINUTE);
  expect(finalsOf(aws)).toEqual(totalsOf(sales));
});

it('and what expired from its stream, though the source has been silent since', async () => {
  const config = (usual) => ({ ...usual, shuffle: { ...usual.shuffle, retentionSeconds: 3600 } });
  const aws = shuffled(salesJob(), { config });
  aws.writers[1].stream.retentionMs = HOUR;
  aws.writers[1].mapping.hold();
  const sales = await trade(aws, 10);
  await aws.wait(1.2 * HOUR);
  aws.writers[1].mapping.release();
  await aws.wait(5 * MINUTE);
  expect(finalsOf(aws)).toEqual(totalsOf(sales));
});

it('and what was in a stored envelope that is gone', async () => {
  const aws = shuffled(salesJob({ partitions: 1 }), { tuning: { ...DEFAULT_TUNING, envelopeBytes: 100 } });
  aws.writers[0].mapping.hold();
  const sales = await trade(aws, 10);
  aws.rejectsBucket.objects.clear();
  aws.writers[0].mapping.release();
  await aws.wait(5 * MINUTE);
  expect(finalsOf(aws)).toEqual(totalsOf(sales));
});

it('the later stages start again when what a peer sent has expired, and give no short final', async () => {
  const aws = shuffled(staged());
  const { stream, mapping } = aws.writers[2];
  stream.retentionMs = 2 * MINUTE;
  const sales = await trade(aws, 70, { perSecond: 1 });
  mapping.hold();
  sales.push(...(await trade(aws, 270, { perSecond: 1 })));
  mapping.release();
  await aws.wait(10 * MINUTE);
  expect(outlines(aws)).toEqual([[totalOf(sales), undefined]]);
  expect(warningsOf(aws)).toContainEqual(expect.stringContaining('so the later stages would be wrong'));
});

it('what waits in segments for a peer outlasts the sweep', async () => {
  const aws = shuffled(staged(), { tuning: { ...DEFAULT_TUNING, inlineOutboxBytes: 0 } });
  aws.down.add('shuffle-2');
  const sales = await trade(aws, 10);
  await aws.wait(11 * MINUTE);
  aws.down.delete('shuffle-2');
  await aws.wait(3 * MINUTE);
  expect(outlines(aws)).toEqual([[totalOf(sales), undefined]]);
  // A segment that had been collected would be made up for by starting again.
  expect(warningsOf(aws).filter((message) => message.includes('reading the stream again'))).toEqual([]);
});

it('a restored table keeps the open windows of every stage', async () => {
  const aws = shuffled(staged());
  const sales = await trade(aws, 80, { perSecond: 1 });
  const backup = aws.backUp();
  sales.push(...(await trade(aws, 130, { perSecond: 1 })));
  aws.restore(backup);
  sales.push(...(await trade(aws, 20, { perSecond: 1 })));
  await aws.wait(10 * MINUTE);
  expect(outlines(aws)).toEqual([[totalOf(sales), undefined]]);
  expect(warningsOf(aws).filter((message) => message.includes('oldest record'))).toEqual([]);
});

it('a gap reaches a later stage though no partial result does', async () => {
  const aws = shuffled(staged(), { now: START + 5 * MINUTE, startAt: START + 2 * MINUTE });
  const sales = await trade(aws, 5);
  await aws.wait(10 * MINUTE);
  expect(outlines(aws)).toEqual([[totalOf(sales), true]]);
});

it('the router keeps the events of one packed record together, however slow the job is', async () => {
  let aws;
  const slow = salesJob({
    filter() {
      aws.time.spend(1100);
      return true;
    },
  });
  aws = shuffled(slow, { polling: 'manual' });
  const sales = Array.from({ length: 6 }, (_, amount) => ({ user: 'u', at: START + 1000, amount }));
  await aws.send('a', sales.map((sale) => JSON.stringify(sale)).join('\n'));
  // An offset that rested within the record would show it as read to an idleness check.
  expect(aws.writers.map(({ stream }) => stream.usage.records)).toEqual([1, 1, 1]);
});
