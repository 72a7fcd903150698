import { countTrigger, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { queueEventRecord } from '../../src/account/lambda/pollers.ts';
import { RecentIds } from '../../src/runtime/recent-ids.ts';
import { clearThroughAfter, newQueueFlow, noteMessages, oldestLately } from '../../src/runtime/sources/queue/flow.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { HOUR, live, MINUTE, SECOND, START, steady } from '../support/traffic.ts';
import { expectExact, minutely, polled, scripted } from './support.ts';

const tenSeconds = jobWith({ window: tumbling('10s') });
const daily = jobWith({ eventTime: undefined, window: tumbling('1d') });
const start = (options = {}, job = tenSeconds) => deploy(job, { now: START, polling: 'auto', queue: {}, ...options });
const EMPTY = { visible: 0, inFlight: 0, delayed: 0 };

it('closes its last window within two minutes of the last message', async () => {
  const world = start();
  world.put('', { value: 1, time: START });
  await world.wait(100 * SECOND);
  expect(world.finals()).toEqual([1]);
});

describe('a backlog that drains, shuffled,', () => {
  const deliverBatch = async (world) => {
    const messages = world.queue.receive(10);
    const Records = messages.map((message) => queueEventRecord(world.queue.arn, { ...message, receipt: message.id }));
    await world.time.runThrough(world.ingest.invoke({ Records }));
    for (const { id } of messages) world.queue.delete(id);
  };
  const withBacklog = async () => {
    const world = start({ polling: 'manual', behaviour: { shufflesQueues: true } });
    const sent = await live(world, 10 * MINUTE, 6 * SECOND);
    await world.wait(10 * MINUTE);
    return { world, sent };
  };

  it('holds the watermark', async () => {
    const { world, sent } = await withBacklog();
    for (let batch = 0; batch < 9; batch++) {
      await deliverBatch(world);
      await world.wait(20 * SECOND);
    }
    expect(world.results.main).toEqual([]);
    world.mapping.release();
    await expectExact(world, sent);
  });

  it.each([1, 59])('loses nothing to counts that are all zero for %i s', async (seconds) => {
    const { world, sent } = await withBacklog();
    world.queue.reportedCounts = EMPTY;
    await deliverBatch(world);
    await world.wait(seconds * SECOND);
    world.queue.reportedCounts = undefined;
    await world.wait(MINUTE);
    world.mapping.release();
    await expectExact(world, sent);
  });

  it('loses nothing to counts that stay zero while it delivers', async () => {
    const { world, sent } = await withBacklog();
    world.queue.reportedCounts = EMPTY;
    while (world.queue.messages.length > 0) {
      await deliverBatch(world);
      await world.wait(20 * SECOND);
    }
    await expectExact(world, sent);
  });
});

it('waits for a message that has a delay of its own', async () => {
  const world = start({ queue: { visibilityMs: MINUTE } });
  world.queue.send(JSON.stringify({ value: 1, time: START }), { delayMs: 15 * MINUTE });
  await expectExact(world, 1 + (await live(world, 16 * MINUTE, 5 * SECOND)));
});

describe('message ids', () => {
  const deliverAgain = (world, id, sentAt) => {
    const attributes = { SentTimestamp: String(sentAt), ApproximateReceiveCount: '2' };
    const Records = [{ eventSourceARN: world.queue.arn, messageId: id, body: '{"value":1}', attributes }];
    return world.time.runThrough(world.ingest.invoke({ Records }));
  };

  it('outlast an outage that is longer than the redrive span', async () => {
    const world = start({ polling: 'manual' }, daily);
    await deliverAgain(world, 'first', START);
    await world.wait(2 * HOUR);
    await world.send('', { value: 2 });
    await deliverAgain(world, 'first', START);
    await world.endInput();
    expect(world.finals()).toEqual([3]);
  });

  it('are known to a new container', async () => {
    const world = start({ polling: 'manual' }, daily);
    await deliverAgain(world, 'first', START);
    world.redeploy();
    await deliverAgain(world, 'first', START);
    await world.endInput();
    expect(world.finals()).toEqual([1]);
  });

  it('are bounded in number, and a redelivery from before them is reported', async () => {
    const tuning = { ...DEFAULT_TUNING, maxMessageIds: 400 };
    const world = start({ polling: 'manual', tuning, queue: { maxReceiveCount: 100 } }, daily);
    await deliverAgain(world, 'first', START);
    for (let batch = 0; batch < 100; batch++) {
      await world.wait(SECOND);
      await world.send('', ...steady(0, 40, 1));
      if (batch === 7) await deliverAgain(world, 'first', START);
    }
    // An id takes nine bytes that do not compress, and the log may hold three times its snapshot.
    expect(Math.max(...world.logs.map(({ StateBytes }) => StateBytes ?? 0))).toBeLessThan(450 * 12 * 3);
    expect(world.logs.filter(({ Repeats }) => Repeats)).toHaveLength(1);
    expect(world.logs.filter(({ PossibleRepeats }) => PossibleRepeats)).toEqual([]);
    await deliverAgain(world, 'first', START);
    expect(world.logs.at(-1)).toMatchObject({ PossibleRepeats: 1, Failures: 1 });
  });

  it('that were forgotten leave a report when their message comes again', async () => {
    const tuning = { ...DEFAULT_TUNING, maxMessageIds: 8 };
    const world = scripted(daily, { queue: {}, tuning });
    for (let batch = 0; batch < 4; batch++) {
      await world.wait(SECOND);
      await world.send('', ...steady(0, 8, 1));
    }
    const attributes = { SentTimestamp: String(START), ApproximateReceiveCount: '2' };
    const Records = [{ eventSourceARN: world.queue.arn, messageId: 'old', body: '{"value":1}', attributes }];
    await world.time.runThrough(world.ingest.invoke({ Records }));
    expect(world.logs.at(-1)).toMatchObject({ PossibleRepeats: 1 });
  });

  it('take no memory once they have expired', () => {
    const ids = new RecentIds(HOUR);
    ids.add('an id', 0);
    ids.expire(2 * HOUR);
    expect(ids.size).toBe(0);
  });
});

it("a queue's batch that is committed does not fail for what follows", async () => {
  const world = polled(minutely({ trigger: countTrigger(1) }), { polling: 'manual', queue: {} });
  world.before.set('main', async () => void world.down.add('state:PutItem'));
  await world.send('', { value: 1, time: START });
  expect(world.queue.messages).toEqual([]);
  world.before.clear();
  world.down.clear();
  await world.wait(10 * MINUTE);
  expect(world.rows).toMatchObject([{ value: 1 }]);
});

it("a queue's batch that is committed succeeds, whatever fails afterwards", async () => {
  const world = scripted(jobWith({ window: tumbling('10s'), eventTime: undefined }), { queue: {} });
  world.before.set('rejects', () => world.down.add('state'));
  await world.send('', 'broken');
  expect(world.logs.filter(({ message }) => message?.includes('A batch is committed'))).toHaveLength(1);
});

describe("a queue's counts", () => {
  const timing = { visibilityMs: 30 * SECOND };
  const EMPTY = { visible: 0, inFlight: 0, delayed: 0 };
  /** Checks every 16 s, and gives how far the queue is clear after the last. */
  const watch = (flow, seconds, counts, heardAt = 0) =>
    seconds.map((second) => clearThroughAfter(flow, timing, { counts, at: second * SECOND, heardAt })).at(-1);

  it('that were zero are no longer believed once a message from before them arrives', () => {
    const flow = newQueueFlow();
    watch(flow, [100, 116, 132, 148], EMPTY);
    noteMessages(flow, timing, 1, 50 * SECOND, 150 * SECOND);
    expect(watch(flow, [164], EMPTY)).toBe(-Infinity);
  });

  it('clear a busy queue up to the settling time ago, from a delay and a delivery before the first check', () => {
    const flow = newQueueFlow();
    noteMessages(flow, timing, 10, 100 * SECOND, 100 * SECOND);
    const counts = { ...EMPTY, inFlight: 1, delayMs: 40 * SECOND };
    const whileDelivering = [100, 116, 132, 148, 164].map((second) => watch(flow, [second], counts, second * SECOND));
    expect(whileDelivering.at(-1)).toBe((164 - 90 - 40) * SECOND);
    // Over 30 s with a message waiting and none delivered.
    expect(watch(flow, [180, 196], counts, 164 * SECOND)).toBe(-Infinity);
  });

  it('are not held back by a message that was applied minutes ago', () => {
    const flow = newQueueFlow();
    noteMessages(flow, timing, 1, 0, 0);
    expect(oldestLately(flow, timing, 2 * MINUTE)).toBe(Infinity);
  });
});
