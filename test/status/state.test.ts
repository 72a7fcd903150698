import {
  continuousProcessingTimeTrigger,
  count,
  defineProcess,
  globalWindow,
  session,
  sliding,
  tumbling,
} from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { statusText } from '../../src/cli/status/print.ts';
import { parseLogLine } from '../../src/cli/status/read/logs.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { HOUR, MINUTE, SECOND, START } from '../support/traffic.ts';
import { statusOf, told } from './support.ts';

const NOW = START + 30 * SECOND;
/** Puts every snapshot and delta in segments of its own. */
const tuning = { ...DEFAULT_TUNING, inlineStateBytes: 0, inlineDeltaBytes: 0, segmentBytes: 200, bucketFromBytes: 0 };
const start = (job, options = {}) => deploy(job, { now: NOW, tuning, ...options });
const event = (key, time = NOW) => ({ key, value: 1, time });
const boundsOf = ({ key }) => key.windows.map(({ window }) => [window.start - START, window.end - START]);

describe('open windows, read with no job', () => {
  it('are those that the runtime itself finds, through merges, closings and new snapshots', async () => {
    const world = start(
      jobWith({ window: session('40s'), eventTime: { of: (e) => e.time, maxOutOfOrder: '1m' }, partitions: 3 }),
    );
    for (let turn = 0; turn < 25; turn++) {
      await world.wait(20 * SECOND);
      const keys = Array.from({ length: 12 }, (_, n) => `k${(turn * 7 + n * n) % 40}`);
      await world.send('a', ...keys.map((key, n) => event(key, world.time.now - ((n * 7919) % 55_000))));
      const windows = (await world.inspect()).flatMap(({ stages }) => stages[0].windows);
      const status = await statusOf(world, { key: 'k1' });
      expect(status.state.openWindows).toBe(windows.reduce((total, { keys }) => total + keys, 0));
      const own = windows.filter(({ firstKeys }) => firstKeys.includes('k1')).map(({ window }) => window);
      expect(status.key.windows.map(({ window }) => window)).toEqual(own.sort((a, b) => a.start - b.start));
    }
  });

  it('are whole sliding windows, where the state has slices', async () => {
    const world = start(jobWith({ window: sliding('3m', '1m') }));
    await world.send('a', event('a', START - MINUTE), event('a'), event('b'));
    const status = await statusOf(world, { key: 'a' });
    expect(status.state).toMatchObject({ openWindows: 3, keptAs: 'slices' });
    expect(boundsOf(status)).toEqual([-2, -1, 0].map((from) => [from * MINUTE, (from + 3) * MINUTE]));
  });

  it("have a process's timers, and leave out the events that wait for the watermark", async () => {
    const job = defineProcess({
      name: 'test',
      key: (each) => each.key,
      eventTime: { of: (each) => each.time },
      inOrder: true,
      expireAfter: '1d',
      onEvent(_event, context) {
        for (const hours of [2, 1]) context.registerEventTimeTimer(START + hours * HOUR);
      },
      onEventTime() {},
    });
    const world = start(job);
    await world.send('a', event(['shop', 7], START), event('other'));
    const status = await statusOf(world, { key: '["shop", 7]' });
    expect(status.state).toMatchObject({ openWindows: 1, keptAs: 'keys' });
    expect(status.key.windows).toMatchObject([
      { window: null, eventTimers: [START + HOUR, START + 2 * HOUR], expiresAt: START + 24 * HOUR },
    ]);
    expect((await statusOf(world, { key: String(NOW) })).key.windows).toEqual([]);
  });

  it("include a later stage's, in a writer of its own", async () => {
    const job = jobWith({ window: tumbling('1m'), partitions: 2 }).next({
      key: () => 'a',
      window: tumbling('1h'),
      aggregate: count(),
    });
    const world = start(job, { shuffle: true, polling: 'auto' });
    world.put('a', event('a'), event('b'));
    await world.wait(2 * MINUTE);
    world.put('a', event('a', world.time.now));
    await world.wait(10 * SECOND);
    const status = await statusOf(world, { key: 'a' });
    expect(status.key.windows.map(({ stage }) => stage)).toEqual([1, 2]);
    expect(boundsOf(status)).toEqual([
      [2 * MINUTE, 3 * MINUTE],
      [0, HOUR],
    ]);
    expect(status).toMatchObject({ healthy: true, state: { openWindows: 2, partitions: 2 } });
  });

  it('show processing-time timers, and no watermark', async () => {
    const world = start(
      jobWith({ window: globalWindow(), eventTime: undefined, trigger: continuousProcessingTimeTrigger('1m') }),
    );
    await world.send('a', event('a'));
    const status = await statusOf(world, { key: 'a' });
    expect(status.watermark).toBeUndefined();
    expect(status.key.windows).toMatchObject([{ window: null, unreported: true, processingTimers: [START + MINUTE] }]);
  });
});

describe('a segment that is gone', () => {
  const filled = async (options = {}) => {
    const world = start(jobWith({ window: tumbling('1h') }), { polling: 'auto', ...options });
    world.put('a', event('a'));
    await world.wait(10 * SECOND);
    return world;
  };

  it('is named, with its cure', async () => {
    const world = await filled({ shuffle: true });
    const [name] = world.segmentsBucket.objects.keys();
    world.segmentsBucket.objects.clear();
    expect(told(await statusOf(world))).toEqual([expect.stringContaining(`Put the object ${name} back`)]);
  });

  it('is no problem if a commit replaced it meanwhile', async () => {
    const world = await filled();
    const isFirstRead = ({ operation }) => operation === 'BatchGetItem' && world.slow.delete(isFirstRead);
    world.slow.set(isFirstRead, 100 * MINUTE);
    world.time.after(70 * MINUTE, () => world.put('a', event('b', world.time.now), event('c', world.time.now)));
    expect(await statusOf(world)).toMatchObject({ healthy: true, state: { openWindows: 2 } });
  });
});

describe('lag', () => {
  it("is the age of each shard's oldest unread record, across a split", async () => {
    const world = start(jobWith({ window: tumbling('1h') }), { shards: ['a', 'b'] });
    await world.send('a', event('a'));
    await world.wait(MINUTE);
    world.put('a', event('a'));
    await world.wait(MINUTE);
    world.put('a', event('a'));
    world.stream.split('b');
    const { inputs, watermark } = await statusOf(world);
    expect(inputs.map(({ lagMs }) => Math.round(lagMs / SECOND))).toEqual([60, 0, 0]);
    expect(inputs.map(({ id }) => id)).not.toContain('b');
    expect(watermark).toMatchObject({ time: null, heldBy: 'b' });
  });

  it('leaves out records from before startAt', async () => {
    const world = start(jobWith({ window: tumbling('1h') }), { startAt: NOW + HOUR, heartbeat: false });
    world.put('a', event('a'));
    await world.wait(2 * HOUR);
    expect(await statusOf(world)).toMatchObject({ healthy: true, inputs: [{ lagMs: 0 }] });
  });

  it('says how far it got through an empty history that is too long to cross', async () => {
    const world = start(jobWith({ window: tumbling('1h') }), { behaviour: { emptyReadMs: MINUTE }, heartbeat: false });
    await world.wait(20 * HOUR);
    const status = await statusOf(world);
    expect(status.inputs[0].lagMs).toBeUndefined();
    expect(statusText(status, undefined)).toMatch(/is healthy.*a: nothing unread before 2026-01-05T00:/s);
  });
});

describe('a call that is denied', () => {
  const asked = async (denied, more = {}) => {
    const world = start(jobWith({ window: tumbling('1h') }));
    await world.send('a', event('a'));
    return statusOf(world, { denied, ...more });
  };

  it('costs only its own part, and names the permission', async () => {
    const status = await asked(['BatchGetItem']);
    expect(status).toMatchObject({ healthy: true, inputs: [{ lagMs: 0 }], state: { openWindows: undefined } });
    expect(status.notes).toEqual([
      expect.stringContaining('It needs cloudformation:ListStackResources.'),
      expect.stringContaining('It needs dynamodb:BatchGetItem.'),
    ]);
  });

  it.each([
    [['dynamodb'], {}, 'It needs dynamodb:GetItem'],
    [['kinesis'], {}, 'Neither the source nor the alarms'],
    [['GetRecords'], {}, 'Neither the source nor the alarms'],
    [[], { isOldRelease: true }, "The state table's name"],
  ])('of %j %j leaves the job unchecked, not healthy', async (denied, more, message) => {
    expect(told(await asked(denied, more))).toEqual([expect.stringMatching(`^unchecked: .*${message}`)]);
  });
});

it("users' text stays text", async () => {
  const world = start(jobWith({ window: tumbling('1h') }));
  const key = '\u001b[2J\u202e\u009b';
  await world.send('a', event(key));
  const status = await statusOf(world, { key });
  const log = [{ at: NOW, from: 'ingest', level: 'ERROR', message: `bad\n${key}` }];
  const text = statusText({ ...status, log }, 100);
  expect(text).toContain('2026-01-05T00:00:00Z to 2026-01-05T01:00:00Z');
  expect(text).toContain('bad\\n\\u001b[2J\\u202e\\u009b');
  expect(text).toMatch(/^[ -~\n]*$/);
});

it.each([
  ['2026-01-05T00:00:00.000Z\tid\tERROR\tInvoke Error \t{"errorType":"Error","errorMessage":"No."}', 'No.'],
  ['REPORT RequestId: 1\tDuration: 60000.00 ms\tStatus: timeout\n', 'Lambda stopped the function. Status: timeout'],
  [
    'REPORT RequestId: 1\tStatus: error\tError Type: Runtime.OutOfMemory',
    'Lambda stopped the function. Status: error, Error Type: Runtime.OutOfMemory',
  ],
])("Lambda's line %j is an error", (line, message) => {
  expect(parseLogLine(line)).toEqual({ level: 'ERROR', message });
});
