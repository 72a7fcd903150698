import {
  collect,
  continuousEventTimeTrigger,
  continuousProcessingTimeTrigger,
  count,
  countTrigger,
  globalWindow,
  session,
  sum,
  topBy,
  tumbling,
} from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { MINUTE } from '../support/traffic.ts';
import { finalsOf, salesJob, shuffled, trade } from './support.ts';

const total = { aggregate: sum((sales) => sales.value) };
const JOBS = {
  'a grand total at each tick': (options) =>
    salesJob({ ...options, trigger: continuousEventTimeTrigger('10s') }).next(total),
  'minutes rolled up by a window of their own': (options) =>
    salesJob(options).next({ key: (sales) => sales.key.length, window: tumbling('3m'), ...total }),
  'a count of sessions': (options) =>
    salesJob({ ...options, window: session('2s') }).next({ window: tumbling('1m'), aggregate: count() }),
  'streaks of active minutes': (options) =>
    salesJob(options).next({ key: (sales) => sales.key, window: session('1m'), aggregate: count() }),
  'three stages': (options) =>
    salesJob({ ...options, trigger: continuousEventTimeTrigger('20s') })
      .next({ key: (sales) => sales.key.length, ...total })
      .next({ window: tumbling('2m'), ...total }),
};

async function play(job, options = {}) {
  const aws = shuffled(job, { shuffle: job.partitions > 1, ...options });
  await trade(aws, 100, { users: 13 });
  await aws.wait(10 * MINUTE);
  expect(aws.rejects).toEqual([]);
  expect(aws.logs.filter(({ errorMessage }) => errorMessage)).toEqual([]);
  return aws;
}

describe('stages across partitions', () => {
  it.each(Object.keys(JOBS))('give every result that one partition gives, for %s', async (name) => {
    const tuning = { ...DEFAULT_TUNING, outputsPerCommit: 3, envelopeBytes: 250 };
    const [one, three] = [await play(JOBS[name]({ partitions: 1 })), await play(JOBS[name]({}), { tuning })];
    const byId = (aws) => Object.fromEntries(aws.results.main.map((result) => [result.id, result]));
    expect(one.finals().length).toBeGreaterThan(0);
    expect(byId(three)).toEqual(byId(one));
  });

  it.each([
    ['a tick of the clock', { trigger: continuousProcessingTimeTrigger('10s') }],
    ['each record', { trigger: countTrigger(1) }],
  ])('give the same finals when the first stage fires on %s', async (_, options) => {
    const [one, three] = [
      await play(salesJob({ ...options, partitions: 1 }).next(total)),
      await play(salesJob(options).next(total)),
    ];
    expect(finalsOf(three)).toEqual(finalsOf(one));
    expect(three.results.main.filter(({ final }) => !final).length).toBeGreaterThan(5);
  });

  it('count every sale once in processing time, where most partitions have none', async () => {
    const aws = shuffled(salesJob({ eventTime: undefined, partitions: 4 }).next({ window: tumbling('5m'), ...total }));
    const sales = await trade(aws, 70, { users: 1 });
    await aws.wait(10 * MINUTE);
    expect(aws.finals().reduce((a, b) => a + b)).toBe(sales.reduce((all, { amount }) => all + amount, 0));
  });

  it('close no window while one partition is behind', async () => {
    const aws = shuffled(salesJob().next(total));
    aws.writers[1].mapping.hold();
    const sales = await trade(aws, 30);
    await aws.wait(10 * MINUTE);
    expect(aws.results.main).toEqual([]);
    aws.writers[1].mapping.release();
    await aws.wait(2 * MINUTE);
    expect(aws.finals()).toEqual([sales.reduce((all, { amount }) => all + amount, 0)]);
  });

  it('break ties by key, however many partitions there are', async () => {
    const ranking = (partitions) =>
      salesJob({ partitions, aggregate: count() }).next({
        aggregate: topBy(
          3,
          () => 1,
          (sales) => sales.key,
        ),
      });
    expect((await play(ranking(2))).finals()[0]).toEqual(['u0', 'u1', 'u10']);
    expect((await play(ranking(5))).finals()[0]).toEqual(['u0', 'u1', 'u10']);
  });

  it('close a global window once, at the end of input', async () => {
    const job = salesJob({ window: globalWindow(), trigger: countTrigger(1000), aggregate: count() });
    const aws = await play(job.next({ aggregate: collect((sales) => sales.value) }));
    await aws.endInput();
    await aws.wait(MINUTE);
    expect(aws.results.main.map(({ value }) => value.reduce((a, b) => a + b))).toEqual([200]);
  });

  it('go on, and say that totals may be short, when a sender with records waiting becomes the receiver', async () => {
    const aws = shuffled(salesJob().next(total), { shuffleBatchSize: 1 });
    for (const { mapping } of aws.writers) mapping.hold();
    await trade(aws, 10);
    await aws.wait(5000);
    aws.redeploy(salesJob({ partitions: 2, stateVersion: 2 }).next(total));
    await aws.wait(2 * MINUTE);
    const sales = await trade(aws, 10);
    await aws.wait(5 * MINUTE);
    expect(aws.finals().at(-1)).toBe(sales.reduce((all, { amount }) => all + amount, 0));
    expect(aws.logs.some(({ message }) => /Totals may be short/.test(message))).toBe(true);
  });

  it('get through a tick whose callbacks take longer than one invocation', async () => {
    const aws = shuffled(salesJob().next({ filter: () => !aws.time.spend(200), ...total }));
    const sales = await trade(aws, 1, { perSecond: 500, users: 503 });
    await aws.wait(10 * MINUTE);
    expect(aws.finals()).toEqual([sales.reduce((all, { amount }) => all + amount, 0)]);
  });

  it('are refused without shuffle, with the cure', async () => {
    const aws = shuffled(salesJob().next(total), { shuffle: false, polling: 'manual' });
    await expect(aws.send('a', {})).rejects.toThrow(/has stages and 3 partitions.*Turn shuffle on/);
  });
});
