import { continuousEventTimeTrigger, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { keepBusy, scripted, tenSeconds } from './support.ts';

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
