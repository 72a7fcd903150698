import { Template } from 'aws-cdk-lib/assertions';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { aggregate, continuousEventTimeTrigger, sliding, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { WindowJob } from '../../infra/index.ts';
import { jobFile, newStack, sourceQueue } from '../infra/synthesize.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { DAY, finalTotal, HOUR, live, MINUTE, SECOND, START, steady } from '../support/traffic.ts';

/** Set it to 1440 for weeks that are busy throughout, which take minutes. */
const BUSY_MINUTES_A_DAY = Number(process.env.BUSY_MINUTES_A_DAY ?? 20);

function templateOf(sourceOf, eventTime = '') {
  const entry = jobFile(`import { count, defineJob, tumbling } from 'earlyfire';
    export default defineJob({ name: 'test', eventTime: { of: () => 0, ${eventTime} }, window: tumbling('1h'), aggregate: count() });`);
  const stack = newStack();
  new WindowJob(stack, 'Job', { entry, source: sourceOf(stack) });
  return Template.fromStack(stack).toJSON();
}

const newStream = (stack) => new Stream(stack, 'Events');
const ON_STREAM = templateOf(newStream);
const ON_QUEUE = templateOf(sourceQueue);
const WITHOUT_IDLE_TIMEOUT = templateOf(newStream, 'idleTimeout: false');

const hourly = (eventTime = {}, options = {}) =>
  jobWith({ window: tumbling('1h'), eventTime: { of: (event) => event.time, ...eventTime }, ...options });
const start = (job, options = {}) => deploy(job, { now: START, polling: 'auto', ...options });
const alarmsOf = (world, template = ON_STREAM) => [...new Set(world.alarms(template).map(({ name }) => name))].sort();

describe('a healthy job sets off no alarm in a week', () => {
  const behaviour = { schedulerDelayMs: () => 45 * SECOND, countsAgeMs: () => MINUTE };

  it.each([
    ['on a stream with an unused shard', ON_STREAM, { shards: ['a', 'unused'] }],
    ['on a queue', ON_QUEUE, { queue: {} }],
  ])(
    'busy and then quiet each day, %s',
    async (_name, template, options) => {
      const job = hourly({}, { trigger: continuousEventTimeTrigger('10m') });
      const world = start(job, { ...options, behaviour });
      let sent = 0;
      for (let day = 1; day <= 7; day++) {
        sent += await live(world, BUSY_MINUTES_A_DAY * MINUTE, 10 * SECOND);
        await world.wait(START + day * DAY - world.time.now);
      }
      await world.wait(2 * HOUR);
      expect(finalTotal(world)).toBe(sent);
      expect(alarmsOf(world, template)).toEqual([]);
    },
    1_800_000,
  );

  it.each([
    ['by default', {}],
    ['with the clock off', { followClock: false }],
  ])('with one upload a day, %s', async (_name, eventTime) => {
    const world = start(hourly(eventTime), { behaviour });
    for (let day = 1; day <= 7; day++) {
      await world.wait(DAY);
      world.put('a', ...steady(world.time.now - DAY, world.time.now, 20 * MINUTE));
    }
    await world.wait(HOUR);
    expect(finalTotal(world)).toBe(7 * 72 - 1);
    expect(alarmsOf(world)).toEqual([]);
  });
});

describe('each failure sets off its own alarm', () => {
  const minutely = (eventTime = {}, options = {}) => hourly(eventTime, { window: tumbling('1m'), ...options });

  it.each([
    [1, []],
    [3, ['LateEvents']],
  ])('%i late events in 200', async (late, expected) => {
    const world = start(minutely());
    world.put(
      'a',
      ...steady(START - 200 * SECOND, START, SECOND),
      ...Array(late).fill({ value: 1, time: START - HOUR }),
    );
    await world.wait(10 * MINUTE);
    expect(world.rejects).toHaveLength(late);
    expect(alarmsOf(world)).toEqual(expected);
  });

  it('nothing but late events', async () => {
    const world = start(minutely());
    world.put('a', { value: 1, time: START });
    await world.wait(20 * MINUTE);
    world.put('a', { value: 1, time: START });
    await world.wait(10 * MINUTE);
    expect(alarmsOf(world)).toEqual(['LateEvents']);
  });

  it('partly late events', async () => {
    const world = start(hourly({}, { window: sliding('10m', '1m') }));
    world.put('a', { value: 1, time: START }, { value: 1, time: START - 2 * MINUTE });
    await world.wait(10 * MINUTE);
    expect(world.rejects).toEqual([]);
    expect(alarmsOf(world)).toEqual(['LateEvents']);
  });

  it('an unused shard, with idleTimeout: false', async () => {
    const world = start(minutely({ idleTimeout: false }), { shards: ['a', 'unused'] });
    await live(world, 25 * MINUTE, 20 * SECOND);
    expect(alarmsOf(world, WITHOUT_IDLE_TIMEOUT)).toEqual(['WatermarkLag']);
  });

  it('a shard that Lambda does not read, until it does', async () => {
    const world = start(minutely(), { shards: ['a', 'b'] });
    world.mapping.hold('b');
    await live(world, 25 * MINUTE, 20 * SECOND, (n) => (n === 0 ? 'b' : 'a'));
    expect(alarmsOf(world)).toEqual(['SourceUnread', 'WatermarkLag']);
    world.mapping.release('b');
    await world.wait(20 * MINUTE);
    expect(world.alarms(ON_STREAM).filter(({ until }) => until === undefined)).toEqual([]);
    expect(finalTotal(world)).toBe(75);
  });

  it('dead letters that nobody redrives', async () => {
    const world = start(minutely(), { queue: {} });
    world.sourceDeadLetters.send('{}');
    await live(world, 40 * MINUTE, MINUTE);
    expect(alarmsOf(world, ON_QUEUE)).toEqual(['SourceDeadLetters', 'WatermarkLag']);
  });

  it('CreateSchedule failing', async () => {
    const world = start(hourly());
    world.down.add('CreateSchedule');
    await live(world, 30 * MINUTE, MINUTE);
    expect(alarmsOf(world)).toEqual(['FireFailing', 'JobFailures', 'WakeUpsFailed']);
  });

  it('a callback that never returns', async () => {
    const add = (total) => world.time.spend(Infinity) ?? total;
    const world = start(hourly({}, { aggregate: aggregate({ create: () => 0, add, result: (total) => total }) }));
    world.put('a', { time: START });
    await world.wait(30 * MINUTE);
    expect(alarmsOf(world)).toEqual(['Backlog', 'IngestFailing', 'SourceUnread']);
  });

  it('a sink that is healthy, but slower than the job', async () => {
    const world = start(minutely(), { resultsTable: false, sinks: { main: 'sqs' } });
    world.slow.set('main', 4 * SECOND);
    world.put('a', ...Array.from({ length: 30_000 }, (_, key) => ({ key, value: 1, time: START })));
    await world.wait(20 * MINUTE);
    expect(alarmsOf(world)).toEqual(['ResultsStale']);
  });

  it('memory filling up', async () => {
    const world = start(hourly());
    for (const [memoryInUse, expected] of [
      [0.6, []],
      [0.8, ['MemoryHigh']],
    ]) {
      world.account.behaviour.memoryInUse = memoryInUse;
      await live(world, 10 * MINUTE, MINUTE);
      expect(alarmsOf(world)).toEqual(expected);
    }
  });
});
