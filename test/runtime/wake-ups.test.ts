import { continuousEventTimeTrigger, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import liveWordCount from '../../examples/live-word-count/job.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { START } from '../support/traffic.ts';
import { keepBusy, minutely, scripted, tenSeconds } from './support.ts';

describe('when traffic stops', () => {
  it.each([
    ['live', 1_000_000],
    ['replayed', 0],
  ])('the last %s window closes, and then nothing runs', async (_kind, time) => {
    const world = deploy(tenSeconds({ eventTime: { of: ({ time }) => time, maxOutOfOrder: '10s' } }), {
      now: 1_000_000,
      heartbeat: false,
    });
    await world.send('a', { value: 1, time });
    await world.wait(31_000);
    expect(world.finals()).toEqual([1]);
    world.calls.length = 0;
    await world.wait(86_000_000);
    expect(world.callNames()).toEqual([]);
    await world.heartbeat();
    expect(world.callNames('scheduler')).toEqual([]);
    expect(world.callNames('state:PutItem')).toHaveLength(1);
  });

  it.each([1, 4])('a replay that a pause made late recovers, in %i partitions', async (partitions) => {
    const world = deploy(tenSeconds({ partitions }), { now: 86_400_000 });
    await world.send('a', { value: 1, time: 0 });
    await world.wait(31_000);
    for (let time = 1000; time <= 100_000; time += 1000) {
      await world.wait(1000);
      await world.send('a', { value: 1, time });
    }
    expect(world.rejects).toHaveLength(29);
  });

  it('a fast replay has not armed a wake-up for every batch', async () => {
    const world = deploy(jobWith({ window: tumbling('1h') }), { now: 86_400_000 });
    for (let minute = 0; minute < 50; minute++) await world.send('a', { value: 1, time: minute * 60_000 });
    expect(world.armed).toHaveLength(2);
    await world.wait(700_000);
    expect(world.finals()).toEqual([50]);
  });

  it('ticks go on by the clock, one wake-up each', async () => {
    const world = deploy(jobWith({ window: tumbling('1h'), trigger: continuousEventTimeTrigger('10m') }));
    await world.send('a', ...Array.from({ length: 50 }, (_, key) => ({ key, value: 1, time: 0 })));
    await world.wait(3_600_000);
    expect(world.results.main).toHaveLength(300);
    expect(world.armed).toHaveLength(6);
  });

  it('a stream of nothing but filtered records still closes the last window', async () => {
    const world = deploy(tenSeconds({ filter: (event) => !event.noise }));
    await world.send('a', { value: 1, time: 0 });
    await keepBusy(world, 'a', 35_000, { noise: true });
    expect(world.finals()).toEqual([1]);
  });

  it('the heartbeat makes up for a wake-up that could not be armed', async () => {
    const world = deploy(tenSeconds());
    world.down.add('CreateSchedule');
    await world.send('a', { value: 1, time: 0 });
    await world.wait(301_000);
    expect(world.finals()).toEqual([1]);
  });

  it('a batch of pure repeats arms the wake-up that its first try could not', async () => {
    const world = deploy(tenSeconds());
    world.down.add('CreateSchedule');
    await world.send('a', { value: 1, time: 0 });
    world.down.clear();
    await world.deliver('a', 0);
    await world.wait(31_000);
    expect(world.finals()).toEqual([1]);
  });
});

it('a wake-up that could not arm the next one fails, so that Lambda repeats it', async () => {
  const world = scripted(tenSeconds({ eventTime: undefined }));
  world.down.add('CreateSchedule');
  await world.send('a', { value: 1 });
  await expect(world.heartbeat()).rejects.toThrow('CreateSchedule');
});

describe('whatever Scheduler does', () => {
  const waitUntil = (world, ms) => world.time.runUntil(START + ms);

  /** `fault` befalls every entry. */
  function start(job, { delayMs = 0, fault = undefined, ...options } = {}) {
    const world = scripted(job, { preciseTimers: false, behaviour: { schedulerDelayMs: () => delayMs }, ...options });
    world.account.faults.draw = (kinds) => kinds.find((kind) => kind === fault);
    return world;
  }

  async function expectNothingLeft(world) {
    const [view] = await world.inspect();
    expect(view).toMatchObject({ stages: [{ windows: [] }], outboxDepth: 0 });
    expect([view.nextEventTimer, view.nextProcessingTimer]).toEqual([undefined, undefined]);
    expect([world.account.scheduler.entries, world.timerQueue.messages]).toEqual([[], []]);
    expect(world.ingest.usage.errors + world.fire.usage.errors).toBe(0);
  }

  it.each([
    ['Scheduler on time', 1, {}],
    ['Scheduler 59 s late', 10, { delayMs: 59_000 }],
    ['Scheduler calling twice', 10, { delayMs: 3000, fault: 'doubled wake-up' }],
    ['precise timers ahead of a late Scheduler', 10, { delayMs: 40_000, preciseTimers: true }],
  ])('sixty words over a minute give six results and leave nothing, with %s', async (_name, everySeconds, options) => {
    const world = start(liveWordCount, options);
    for (let second = everySeconds - 1; second < 60; second += everySeconds) {
      await waitUntil(world, second * 1000 + 500);
      await world.send('a', ...Array(everySeconds).fill('flink'));
    }
    const results = world.results.main;
    expect(results).toHaveLength(5);
    await waitUntil(world, 600_000);
    expect(results.map(({ value, time, timing, pane, final }) => [value, time - START, timing, pane, final])).toEqual([
      [10, 10_000, 'early', 0, false],
      [20, 20_000, 'early', 1, false],
      [30, 30_000, 'early', 2, false],
      [40, 40_000, 'early', 3, false],
      [50, 50_000, 'early', 4, false],
      [60, 59_999, 'on-time', 5, true],
    ]);
    expect(world.rows).toEqual([{ ...results[5], stateVersion: 1 }]);
    expect(world.armed).toHaveLength(6);
    await expectNothingLeft(world);
  });

  it('with no further event, each wake-up arms the next', async () => {
    const world = start(liveWordCount);
    await world.send('a', 'flink');
    for (const [index, second] of [11, 21, 31, 41, 51, 60].entries()) {
      expect(world.account.scheduler.entries.map(({ at }) => at)).toEqual([START + second * 1000]);
      await waitUntil(world, second * 1000);
      expect(world.results.main).toHaveLength(index + 1);
    }
    await expectNothingLeft(world);
  });

  it('a wake-up that comes a minute late, and twice, closes its window once and with only its own events', async () => {
    const world = start(minutely({ eventTime: undefined }), { delayMs: 59_000, fault: 'doubled wake-up' });
    world.account.random.pick = (choices) => choices.at(-1);
    await waitUntil(world, 30_000);
    await world.send('a', { value: 1 });
    await waitUntil(world, 80_000);
    await world.send('a', { value: 2 });
    await waitUntil(world, 600_000);
    expect(world.fire.usage.invocations).toBe(2 * world.armed.length);
    expect(world.results.main.map(({ window, value }) => [window.start - START, value])).toEqual([
      [0, 1],
      [60_000, 2],
    ]);
    await expectNothingLeft(world);
  });

  it('the heartbeat makes up for a lost wake-up, and then only notes each visit to the silent shard', async () => {
    const world = start(liveWordCount, { fault: 'lost wake-up', heartbeat: true });
    await world.send('a', 'flink');
    await waitUntil(world, 299_999);
    expect(world.results.main).toEqual([]);
    await waitUntil(world, 300_000);
    expect(world.results.main).toHaveLength(6);
    world.calls.length = 0;
    await waitUntil(world, 1_200_000);
    expect(world.fire.usage.invocations).toBe(4);
    expect(world.callNames('state:PutItem')).toHaveLength(3);
    const others = world
      .callNames()
      .filter((name) => !/^(state:(GetItem|PutItem|Query)$|events:|recovery:)/.test(name));
    expect(others).toEqual([]);
  });
});
