import { readFileSync } from 'node:fs';
import { session } from 'earlyfire';
import { createTestDriver } from 'earlyfire/testing';
import { describe, expect, it } from 'vitest';
import areaSales from '../../examples/area-sales/job.ts';
import liveWordCount from '../../examples/live-word-count/job.ts';
import pageViews from '../../examples/page-views/job.ts';
import uniqueVisitors from '../../examples/unique-visitors/job.ts';
import { countOrIntervalTrigger } from '../../examples/unique-visitors/trigger.ts';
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
    const results = [];
    const via = await startVia(uniqueVisitors, {
      source: 'kinesis',
      batchSize: 170,
      onResult: (result) => results.push(result),
      onReject: expect.unreachable,
    });
    await via.send(lines.map((text, index) => ({ text, origin: { file: 'visits.csv', line: index + 1 } })));
    await via.end().finally(() => via.close());
    expect(results).toEqual(run(uniqueVisitors, lines).results);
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
