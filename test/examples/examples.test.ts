import { readFileSync } from 'node:fs';
import { session } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import areaSales from '../../examples/area-sales/job.ts';
import bestSellers from '../../examples/best-sellers/job.ts';
import liveWordCount from '../../examples/live-word-count/job.ts';
import pageViews from '../../examples/page-views/job.ts';
import uniqueVisitors from '../../examples/unique-visitors/job.ts';
import { countOrIntervalTrigger } from '../../examples/unique-visitors/trigger.ts';
import unpaidOrders from '../../examples/unpaid-orders/job.ts';
import wordCount from '../../examples/word-count/job.ts';
import { startVia } from '../../src/local/via.ts';
import { play, told } from '../support/script.ts';

const linesOf = (file) =>
  readFileSync(new URL(`../../examples/${file}`, import.meta.url), 'utf8')
    .trim()
    .split('\n');

function run(job, lines) {
  const driver = createTestDriver(job);
  for (const line of lines) driver.send(job.input.decode(line));
  driver.end();
  return driver;
}

async function viaKinesis(job, lines, batchSize) {
  const results = [];
  const onResult = (result) => results.push(result);
  const via = await startVia(job, { source: 'kinesis', batchSize, onResult, onReject: expect.unreachable });
  await via.send(lines.map((text, index) => ({ text, origin: { file: 'example', line: index + 1 } })));
  await via.end().finally(() => via.close());
  return results;
}

it("area-sales climbs to each area's total for the hour", () => {
  const { results } = run(areaSales, linesOf('area-sales/orders.csv').slice(1));
  const of = (area) =>
    results.filter(({ key }) => key === area).map(({ value, final }) => (final ? `${value} final` : value));
  expect(of('north')).toEqual([245, 245, 290, '290 final']);
  expect(of('south')).toEqual([200, 500, 580, '580 final']);
});

it('page-views counts a repeated view once', () => {
  const finals = run(pageViews, linesOf('page-views/views.jsonl')).results.filter(({ final }) => final);
  expect(Object.fromEntries(finals.map(({ key, value }) => [key, value]))).toEqual({
    '/': 3,
    '/pricing': 2,
    '/docs': 1,
  });
});

it('word-count gives thirteen results, and finds records 9 and 12 late', () => {
  const { results, rejects } = run(wordCount, linesOf('word-count/words.csv'));
  expect(results.map(({ value }) => `${value.id}=${value.frequency}`)).toEqual([
    '1,2,3,4,5,7=12',
    ...Array(6).fill('6,8,10,11=8'),
    ...Array(6).fill('13=2'),
  ]);
  expect(rejects.map(({ reason, source }) => [reason, source.sent])).toEqual([
    ['late', 9],
    ['late', 12],
  ]);
});

describe('live-word-count', () => {
  it('counts its words', () => {
    const { results } = run(liveWordCount, linesOf('live-word-count/words.txt'));
    expect(Object.fromEntries(results.map(({ key, value }) => [key, value]))).toEqual({ to: 2, be: 2, or: 1, not: 1 });
  });

  it('keeps the last ten seconds of the minute', () => {
    const driver = createTestDriver(liveWordCount, { now: 0 });
    for (let time = 500; time < 60_000; time += 1000) {
      driver.advanceClock(time);
      driver.send('word');
    }
    driver.advanceClock(60_000);
    expect(told(driver)).toEqual([...[1, 2, 3, 4, 5].map((n) => `${n}0@${n}0000 early`), '60@59999 on-time final']);
  });
});

describe('unique-visitors', () => {
  const lines = linesOf('unique-visitors/visits.csv');

  it("counts each day's viewers, with days starting at 16:00 UTC", () => {
    const views = lines.map((line) => line.split(',')).filter((cells) => cells[3] === 'pv');
    const midnight = Date.parse('2026-01-01T16:00Z') / 1000;
    const viewers = (keep) => new Set(views.filter((cells) => keep(Number(cells[4]))).map(([user]) => user)).size;
    const { results } = run(uniqueVisitors, lines);
    expect(results.filter(({ final }) => final).map(({ value }) => value)).toEqual([
      viewers((time) => time < midnight),
      viewers((time) => time >= midnight),
    ]);
    expect(results.map(({ time }) => time)).toContain(views[999][4] * 1000);
    expect(results[0].time).toBe(views[0][4] * 1000 + 30 * 60_000);
  });

  it('gives the same through Kinesis', async () => {
    expect(await viaKinesis(uniqueVisitors, lines, 170)).toEqual(run(uniqueVisitors, lines).results);
  });

  it('has a trigger that skips a tick only when the count has just fired, and that can merge', () => {
    const options = { window: session(50), trigger: countOrIntervalTrigger(3, 20) };
    expect(told(play(options, '1@1 1@2 1@3 W21 1@30 W999'))).toEqual([
      '3@3 early',
      '4@41 early',
      '4@61 early',
      '4@79 on-time final',
    ]);
  });
});

describe('best-sellers', () => {
  const lines = linesOf('best-sellers/orders.jsonl');

  it("ranks each category's latest totals every minute, until midnight in Berlin", () => {
    const { results } = run(bestSellers, lines);
    const rankings = (category) =>
      results
        .filter(({ key }) => key === category)
        .map(({ value }) => value.map(({ product, revenue }) => `${product} ${revenue}`).join(', '));
    expect(rankings('tea')).toEqual([
      'sencha 8.9, assam 6.2',
      'assam 18.6, sencha 8.9, rooibos 4.1',
      'assam 18.6, sencha 8.9, rooibos 8.2',
      'assam 18.6, sencha 17.8, rooibos 8.2',
    ]);
    expect(rankings('pots')).toEqual([
      'kettle 34.5',
      ...Array(2).fill('kettle 34.5, teapot 21'),
      'teapot 42, kettle 34.5',
    ]);
    const day = { start: Date.parse('2026-01-04T23:00Z'), end: Date.parse('2026-01-05T23:00Z') };
    expect(results.filter(({ final }) => final).map(({ window }) => window)).toEqual([day, day]);
  });

  it('gives the same through Kinesis', async () => {
    expect(await viaKinesis(bestSellers, lines, 2)).toEqual(run(bestSellers, lines).results);
  });
});

describe('unpaid-orders', () => {
  const lines = linesOf('unpaid-orders/events.jsonl');

  it('reports an order that is never paid and one that is paid a second too late', () => {
    expect(run(unpaidOrders, lines).results.map(({ value, time }) => [value, time])).toEqual([
      [{ unpaid: 'o2' }, Date.parse('2026-01-05T09:16:30Z')],
      [{ unpaid: 'o5' }, Date.parse('2026-01-05T09:25:00Z')],
    ]);
  });

  it('gives the same through Kinesis', async () => {
    expect(await viaKinesis(unpaidOrders, lines, 2)).toEqual(run(unpaidOrders, lines).results);
  });
});
