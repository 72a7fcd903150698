import { count, countTrigger, sum, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { HOUR, MINUTE, SECOND, START, steady } from '../support/traffic.ts';
import { bare, checkpointItemOf, hourly, keyed, minutely, polled, scripted, tenSeconds } from './support.ts';

describe('a deployment', () => {
  const started = async () => {
    const world = bare(hourly(), { shards: ['a', 'b'] });
    await world.send('a', { value: 1, time: 0 });
    await world.send('b', { value: 1, time: 0 });
    return world;
  };

  it.each([
    [{ window: tumbling('2h') }, 'window was tumbling(3600000) offset 0 and is now tumbling(7200000) offset 0'],
    [{ aggregate: count() }, 'aggregate was sum and is now count'],
    [{ trigger: countTrigger(2) }, 'trigger was event-time and is now count'],
    [{ allowedLateness: 5 }, 'allowedLateness was 0 and is now 5'],
    [{ eventTime: undefined }, 'time was event and is now processing'],
    [{ partitions: 4 }, 'partitions was 1 and is now 4'],
  ])('that changes the fingerprint is refused, and can be taken back: %#', async (change, message) => {
    const world = await started();
    const stored = world.stateTable.items();
    world.redeploy(hourly(change));
    const refusal = await world.send('a', { value: 2, time: 0 }).catch((error) => error.message);
    expect(refusal).toContain(message);
    expect(refusal).toContain('set stateVersion to 2');
    expect(world.stateTable.items()).toEqual(stored);
    world.redeploy(hourly());
    await world.deliver('a');
    await world.endInput();
    expect(world.finals()).toEqual([4]);
  });

  it('that changes a callback just works', async () => {
    const world = await started();
    world.redeploy(hourly({ aggregate: sum((event) => event.value * 10), skipUnchanged: true }));
    await world.send('a', { value: 1, time: 0 });
    await world.endInput();
    expect(world.finals()).toEqual([12]);
  });

  it('that raises stateVersion starts afresh where the stream is, and shuts the old code out', async () => {
    const world = await started();
    let old;
    const keepWarm = (runtime) => {
      old = runtime;
      return runtime.inspect();
    };
    await world.time.runThrough(world.withRuntime(keepWarm));
    world.redeploy(hourly({ aggregate: count(), partitions: 3, stateVersion: 2 }));
    await world.send('a', ...['x', 'y', 'z', 'w'].map((key) => ({ key, value: 9, time: 0 })));
    await expect(world.time.runThrough(old.heartbeat(60_000))).rejects.toThrow(
      "stateVersion is 1, but the stored state's is 2",
    );
    // Shard b has said nothing since. Only its carried offset lets a peek find it empty.
    await world.wait(2 * HOUR);
    expect(world.finals()).toEqual([1, 1, 1, 1]);
    expect(world.results.main[0].id).toMatch(/^test:2:/);
  });

  it('with fewer partitions still delivers what the others had committed', async () => {
    const world = bare(hourly({ trigger: countTrigger(1), partitions: 4 }));
    world.down.add('main').add('CreateSchedule');
    await world.send('a', ...Array.from({ length: 40 }, (_, key) => ({ key, value: 1, time: 0 }))).catch(() => {});
    world.redeploy(hourly({ partitions: 2, stateVersion: 2 }));
    world.down.clear();
    await world.wait(300_000);
    await world.heartbeat();
    expect(world.results.main).toHaveLength(40);
  });

  it('of an older release refuses a newer format, and leaves it alone', async () => {
    const world = await started();
    const newer = {
      ...checkpointItemOf(world),
      format: { N: '2' },
      version: { N: '9' },
      body: { B: new Uint8Array([1]) },
    };
    world.stateTable.store(newer, newer);
    await expect(world.send('a', { value: 1, time: 0 })).rejects.toThrow(/has format 2.*reads up to format 1/);
    expect(checkpointItemOf(world)).toBe(newer);
  });
});

it('a job that no longer fits its stored state is refused', async () => {
  const world = deploy(jobWith({ window: tumbling('1m') }), { now: START });
  await world.send('a', { value: 1, time: START });
  world.redeploy(jobWith({ window: tumbling('1h') }));
  await expect(world.heartbeat()).rejects.toThrow('no longer fits its stored state');
});

describe('after stateVersion is raised, a straggler is late', () => {
  it.each([
    ['as it is', {}, {}],
    ['with lateness newly allowed', {}, { allowedLateness: '1h' }],
    ['with more partitions', {}, { partitions: 3 }],
    ['with fewer partitions', { partitions: 3 }, {}],
    ['with as many partitions', { partitions: 3 }, { partitions: 3 }],
    ['in a job that had no event time', { eventTime: undefined }, {}],
  ])('%s', async (_name, before, after) => {
    for (const key of ['north', 'south', 'east']) {
      const world = polled(minutely(before), { now: START + 59 * SECOND, polling: 'manual' });
      await world.send('a', ...steady(START - 1, START + 59_999, SECOND).map((event) => ({ ...event, key })));
      await world.wait(5 * MINUTE);
      expect(world.rows).toMatchObject([{ value: 60, final: true }]);
      world.redeploy(minutely({ ...after, stateVersion: 2 }));
      await world.send('a', { key, value: 1, time: START + 30 * SECOND }, { key, value: 7, time: world.time.now });
      await world.wait(2 * HOUR);
      expect(world.rows.map(({ value }) => value)).toEqual([60, 7]);
      expect(world.logs.find(({ level }) => level === 'WARN').message).toContain('dropped for a new stateVersion');
      expect(world.rejects).toMatchObject([
        { reason: 'late', message: expect.stringContaining('before stateVersion was raised') },
      ]);
    }
  });
});

it('a job that goes from processing time to event time opens no window that the clock had closed', async () => {
  const world = scripted(tenSeconds({ eventTime: undefined }));
  await world.send('a', { value: 1 });
  await world.wait(30 * SECOND);
  world.redeploy(tenSeconds({ stateVersion: 2 }));
  await world.send('a', { value: 5, time: START });
  expect(world.rejects.map(({ reason }) => reason)).toEqual(['late']);
});

it('a raised stateVersion takes over the watermark of a replay, and not the clock', async () => {
  const old = START - 3_600_000;
  const world = scripted(tenSeconds());
  await world.send('a', { value: 1, time: old });
  world.redeploy(tenSeconds({ stateVersion: 2 }));
  await world.send('a', { value: 1, time: old + SECOND });
  expect(world.rejects).toEqual([]);
});

it('a partition that starts afresh late takes over what another has closed meanwhile', async () => {
  const [old, raised] = [{ partitions: 3 }, { partitions: 2, stateVersion: 2 }].map((options) =>
    tenSeconds({ ...options }),
  );
  const world = scripted(old);
  await world.send('a', ...keyed(20));
  const writesToSecond = ({ input }) => input.Item?.pk.S === 'partition#1';
  world.down.add(writesToSecond);
  world.redeploy(raised);
  await expect(world.heartbeat()).rejects.toThrow('is down');
  // The old code is still running, and its wake-up closes the first partition's window.
  world.redeploy(old);
  await world.wait(60 * SECOND);
  expect(world.finals()).not.toEqual([]);
  world.down.clear();
  world.redeploy(raised);
  await world.heartbeat();
  expect((await world.inspect())[1].watermark).toBeGreaterThanOrEqual(START + 10 * SECOND - 1);
});
