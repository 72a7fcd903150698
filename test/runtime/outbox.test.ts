import { aggregate, countTrigger, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { acknowledge, add, emptyOutbox, isFull, isHeldBy, lease } from '../../src/runtime/outbox/outbox.ts';
import { Relay } from '../../src/runtime/outbox/relay.ts';
import { systemClock } from '../../src/runtime/platform.ts';
import { logBytes } from '../../src/runtime/storage/log.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { HOUR, MINUTE, SECOND, START } from '../support/traffic.ts';
import { at, bare, hourly, minutely, polled, scripted, segmentItemsOf, tenSeconds } from './support.ts';

const segmentsOf = (world) => new Map(segmentItemsOf(world).map(({ sk, body }) => [sk.S, body.B]));

describe('the outbox', () => {
  const everyEvent = hourly({ trigger: countTrigger(1), window: tumbling('1d') });

  it('keeps an hour of results for a sink that is down, and does not hold up the other', async () => {
    const world = bare(everyEvent, { sinks: { up: 'direct', down: 'direct' } });
    world.down.add('down');
    for (let sent = 1; sent <= 720; sent++) {
      await world.send('a', { value: 1, time: world.time.now });
      expect(world.results.up).toHaveLength(sent);
      await world.wait(5000);
    }
    expect(world.callNames('down').length).toBeLessThan(70);
    expect(world.logs.findLast(({ level }) => level === undefined)).toMatchObject({
      OutboxDepth: 720,
      SinkFailingSeconds: expect.closeTo(3600, -2),
    });
    world.down.clear();
    await world.wait(61_000);
    expect(world.results.down).toEqual(world.results.up);
    expect(segmentsOf(world).size).toBe(0);
  });

  it('gets everything to a sink that is too slow for a full parcel', async () => {
    const received = [];
    const slowSink = ({ clock }) => ({
      name: 'slow',
      async send({ results }, signal) {
        await clock.sleep(50 * results.length, signal);
        signal.throwIfAborted();
        received.push(...results);
        return [];
      },
    });
    const world = bare(everyEvent, { extras: (container) => ({ sinks: [slowSink(container)] }) });
    await world.send('a', ...Array.from({ length: 1000 }, () => ({ value: 1, time: 0 })));
    await world.wait(600_000);
    expect(received).toHaveLength(1000);
  });

  it('stops ingestion when it is full, and loses nothing', async () => {
    const world = bare(everyEvent, { tuning: { ...DEFAULT_TUNING, outboxBytes: 1 } });
    world.down.add('main');
    await world.send('a', { value: 1, time: 0 });
    await expect(world.send('a', { value: 2, time: 0 })).rejects.toThrow('its outbox is full');
    world.down.clear();
    await world.wait(5000);
    await world.deliver('a');
    expect(world.results.main.map(({ value }) => value)).toEqual([1, 3]);
  });

  it("keeps the contents of a window whose result threw, and goes on to the others'", async () => {
    const result = (total) => (total === 13 ? JSON.parse('unlucky') : total);
    const fragile = aggregate({ create: () => 0, add: (total, event) => total + event.value, merge: (a) => a, result });
    const world = bare(hourly({ aggregate: fragile }));
    await world.send('a', { key: 'a', value: 13, time: 0 }, { key: 'b', value: 1, time: 0 });
    await world.wait(2 * HOUR);
    expect(world.finals()).toEqual([1]);
    expect(world.rejects).toMatchObject([
      { reason: 'failed', key: 'a', contents: 13, window: { start: 0, end: HOUR } },
    ]);
    expect(await world.inspect()).toMatchObject([{ stages: [{ windows: [] }], outboxDepth: 0 }]);
  });
});

it.each([33, 100])('an outbox with commits of %i KB is full at 256 MB, and not before', async (kilobytes) => {
  // One buffer stands for every segment, so that the test needs no such memory.
  const room = Buffer.alloc(2 ** 20);
  const blobs = {
    stage: ({ length }) => ({ version: 1, nonce: 'n', parts: 1, size: length }),
    read: async (links) => links.map(({ size }) => room.subarray(0, size)),
  };
  const outbox = emptyOutbox();
  const addition = { count: 1, bytes: room.subarray(0, kilobytes * 1024), now: 0 };
  while (!isFull(outbox, DEFAULT_TUNING)) await add(outbox, addition, blobs, DEFAULT_TUNING);
  expect(Math.floor(logBytes(outbox.log) / 2 ** 20)).toBe(256);
});

describe('a send to a sink', () => {
  const start = (options = {}) => scripted(tenSeconds(), { resultsTable: false, ...options });
  /** Closes one window for each of `keys`. */
  const closing = (keys) => [
    ...keys.map((key) => ({ key, value: 1, time: START - MINUTE })),
    { value: 1, time: START },
  ];

  it("a receipt from a lease that has ended leaves the next holder's lease alone", () => {
    const outbox = { ...emptyOutbox(), added: 5 };
    lease(outbox, 'main', 'next', 1000);
    acknowledge(outbox, 'main', 'earlier', { sent: 2, failed: false }, 0);
    expect(isHeldBy(outbox, 'main', 'next')).toBe(true);
    expect(outbox.sinks.main).toMatchObject({ sent: 2, busyUntil: 1000 });
  });

  it('a sink that is down is tried less and less often', async () => {
    const world = start();
    world.down.add('main');
    await world.send('a', ...closing(['x']));
    await world.wait(MINUTE);
    const tries = world.calls.filter(({ resource }) => resource === 'main').map(({ time }) => time);
    const pauses = tries.slice(1).map((time, before) => time - tries[before]);
    expect(tries.length).toBeGreaterThanOrEqual(5);
    expect(tries.length).toBeLessThanOrEqual(8);
    expect(pauses).toEqual(pauses.toSorted((a, b) => a - b));
    expect(pauses.at(-1)).toBeGreaterThanOrEqual(4 * pauses[0]);
  });

  it('a sink that has failed is sent a few results at a time, in case it is only slow', async () => {
    const world = start();
    world.down.add('main');
    await world.send('a', ...closing(Array.from({ length: 60 }, (_, key) => key)));
    await world.wait(5 * SECOND);
    const sizes = world.calls.filter(({ resource }) => resource === 'main').map(({ input }) => input.length);
    expect(sizes.slice(0, 2)).toEqual([60, 25]);
  });

  it('a quick sink is sent more and more results at a time', async () => {
    const world = start();
    await world.send('a', ...closing(Array.from({ length: 400 }, (_, key) => key)));
    expect(world.calls.filter(({ resource }) => resource === 'main').map(({ input }) => input.length)).toEqual([
      100, 300,
    ]);
  });

  it('a quick sink gets its results from a function that has little time', async () => {
    const world = start({ timeoutMs: 10 * SECOND });
    await world.send('a', ...closing(['x']));
    expect(world.finals()).toEqual([1]);
  });

  it('no send is begun that its lease would cut short', async () => {
    const world = start({ tuning: { ...DEFAULT_TUNING, resultsPerSend: 1 } });
    world.slow.set('main', 3 * SECOND);
    await world.send('a', ...closing([1, 2, 3, 4, 5, 6, 7, 8]));
    await world.wait(20 * SECOND);
    expect(world.logs.filter(({ level }) => level === 'WARN')).toEqual([]);
    expect(world.results.main.filter(({ key }) => key !== '')).toHaveLength(8);
  });

  it('a send that is abandoned because a commit failed is not blamed on the sink', async () => {
    const world = start({ sinks: { main: 'direct', slow: 'direct' } });
    world.slow.set('slow', 5 * SECOND);
    world.before.set('main', () => world.down.add('state'));
    await expect(world.send('a', ...closing(['x']))).rejects.toThrow('is down');
    expect(world.logs.filter(({ message }) => message?.includes('A sink failed'))).toEqual([]);
  });

  it('the age of the outbox is that of its oldest result, though no reject is waiting', async () => {
    const world = start();
    world.down.add('main');
    await world.send('a', ...closing(['x']));
    await world.wait(MINUTE);
    await world.heartbeat();
    expect(world.logs.at(-1).OutboxAgeSeconds).toBeCloseTo(60, -1);
  });

  it('a refused result is kept once, though two invocations sent it', async () => {
    const world = start({ timeoutMs: 5 * MINUTE, sinks: { main: 'direct', dead: 'direct' } });
    world.sinks.main.refuses = ({ key }) => key === 'x';
    world.down.add('dead');
    // The first sender's receipt is held up until its lease has ended, and a heartbeat has sent the result again.
    world.before.set('main', () => {
      world.before.delete('main');
      world.before.set('state:PutItem', async () => {
        world.before.delete('state:PutItem');
        await world.time.sleep(27 * SECOND);
        await world.fire.invoke({ format: 1, heartbeat: true });
      });
    });
    await world.send('a', ...closing(['x']));
    await world.wait(MINUTE);
    expect(world.calls.filter(({ resource }) => resource === 'main').length).toBeGreaterThan(1);
    expect(world.rejects.map(({ reason }) => reason)).toEqual(['failed']);
  });
});

describe('a delivery that takes long', () => {
  const job = jobWith({ window: tumbling('10s'), eventTime: { of: ({ time }) => time, followClock: false } });

  const start = (options = {}) =>
    deploy(job, { now: START, heartbeat: false, resultsTable: false, timeoutMs: 5 * MINUTE, ...options });

  const closing = (count) => [
    ...Array.from({ length: count }, (_, key) => ({ key, value: 1, time: START - MINUTE })),
    { value: 1, time: START },
  ];

  const ONE_BY_ONE = { tuning: { ...DEFAULT_TUNING, resultsPerSend: 1 } };

  it('a batch that was slow to commit still delivers its own results', async () => {
    const world = start();
    world.slow.set('state:GetItem', 11 * SECOND);
    await world.send('a', ...closing(1));
    expect(world.finals()).toEqual([1]);
  });

  it('a batch leaves a long delivery to a wake-up, and gets back to its shard', async () => {
    const world = start(ONE_BY_ONE);
    world.slow.set('main', 2 * SECOND);
    await world.send('a', ...closing(40));
    expect(world.time.now - START).toBeLessThan(30 * SECOND);
    await world.wait(2 * MINUTE);
    expect(world.finals()).toHaveLength(40);
  });

  it('a segment that is gone when a delivery reads it is not blamed on the sink', async () => {
    const world = start({ tuning: { ...DEFAULT_TUNING, inlineOutboxBytes: 0 } });
    world.down.add('main');
    await world.send('a', ...closing(1));
    world.down.delete('main');
    const warnings = () => world.logs.filter(({ message }) => message?.includes('A sink failed'));
    const before = warnings().length;
    // While the read is under way, a heartbeat whose clock has passed the lease delivers and collects the segment.
    world.before.set('BatchGetItem', async () => {
      world.before.delete('BatchGetItem');
      world.account.behaviour.clockSkewMs = () => MINUTE;
      await world.fire.invoke({ format: 1, heartbeat: true });
    });
    await world.wait(MINUTE);
    expect(world.callNames('BatchGetItem')).toHaveLength(2);
    expect(world.finals()).toEqual([1]);
    expect(warnings()).toHaveLength(before);
  });

  it('a slow sink gets each result once', async () => {
    const world = polled(minutely(), { resultsTable: false, sinks: { main: 'sqs' } });
    world.slow.set('main', 4 * SECOND);
    world.put('a', ...Array.from({ length: 5000 }, (_, key) => ({ key, value: 1, time: START })));
    await world.wait(10 * MINUTE);
    expect(world.results.main).toHaveLength(5000);
    expect(world.logs.filter(({ level }) => level === 'WARN')).toEqual([]);
  });

  it('a step that a slow sink keeps busy ends before its time-out', async () => {
    const world = scripted(tenSeconds(), { timeoutMs: 12 * SECOND });
    world.slow.set('main', 13 * SECOND);
    await world.send('a', at(START - MINUTE), at(START));
    expect(world.ingest.usage.errors).toBe(0);
    // A call is listed once it has reached the sink.
    await world.wait(13 * SECOND);
    expect(world.calls.find(({ resource }) => resource === 'main')?.caller).toMatch(/ingest/i);
  });
});

it('takes no receipt for an outbox that has started again since the send', async () => {
  const filled = (epoch, added) => ({ epoch, results: { ...emptyOutbox(), added }, rejects: emptyOutbox() });
  const channel = { outbox: 'results', sink: 'main', neededMs: () => 0, sends: () => [] };
  const relay = new Relay([channel], { clock: systemClock }, () => {});
  relay.proceed(filled('old', 5), { read: async () => [] }, [], [channel], Date.now() + MINUTE);
  await relay.settle();
  const [old, rebuilt] = [filled('old', 5), filled('new', 2)];
  for (const outboxes of [old, rebuilt]) relay.acknowledge(outboxes, 0, () => {});
  expect([old.results.trimmed, rebuilt.results.trimmed]).toEqual([5, 0]);
});
