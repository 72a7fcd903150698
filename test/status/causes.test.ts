import { Template } from 'aws-cdk-lib/assertions';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { aggregate, continuousEventTimeTrigger, tumbling } from 'earlyfire';
import { describe, expect, it } from 'vitest';
import { WindowJob } from '../../infra/index.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { jobFile, newStack, sourceQueue } from '../infra/synthesize.ts';
import { deploy } from '../support/deployment.ts';
import { jobWith } from '../support/script.ts';
import { DAY, HOUR, live, MINUTE, SECOND, START, steady } from '../support/traffic.ts';
import { statusOf, told } from './support.ts';

function templateOf(sourceOf, props = {}) {
  const entry = jobFile(`import { count, defineJob, tumbling } from 'earlyfire';
    export default defineJob({ name: 'test', key: () => '', eventTime: { of: () => 0 }, window: tumbling('1h'),
      aggregate: count(), partitions: 2 });`);
  const stack = newStack();
  new WindowJob(stack, 'Job', { entry, source: sourceOf(stack), ...props });
  return Template.fromStack(stack).toJSON();
}

const newStream = (stack) => new Stream(stack, 'Events');
const PLAIN = { template: templateOf(newStream, { lateAlarmPercent: 0 }), options: {} };
const QUEUE = { template: templateOf(sourceQueue), options: { queue: {} } };
const SHUFFLED = { template: templateOf(newStream, { shuffle: true }), options: { shuffle: true } };
const DESIGNS = Object.entries({ 'on a stream': PLAIN, 'on a queue': QUEUE, 'with shuffle': SHUFFLED });
/** With these denied, only the job's own state and source can name a cause. */
const BLIND = { denied: ['cloudwatch', 'lambda', 'logs', 'scheduler'] };

const minutely = (options = {}) => jobWith({ window: tumbling('1m'), partitions: 2, ...options });
const hourly = (options = {}) => minutely({ window: tumbling('1h'), ...options });

function start({ template, options: usual }, job, options = {}) {
  const world = deploy(job, { now: START, polling: 'auto', ...usual, ...options });
  const status = (asked = {}) => statusOf(world, { template, ...asked });
  /** The problems, once it has been checked that just these alarms are on. */
  const problems = async (alarms, asked = {}) => {
    const found = await status(asked);
    const on = found.alarms.filter(({ state }) => state === 'ALARM').map(({ name }) => name);
    expect(on.sort()).toEqual(alarms);
    return told(found);
  };
  return { world, status, problems, blind: async (asked = {}) => told(await status({ ...BLIND, ...asked })) };
}

const lines = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

describe.each(DESIGNS)('%s', (_name, design) => {
  it('a healthy job needs no attention when new, busy, quiet for weeks, or just woken', async () => {
    const behaviour = { schedulerDelayMs: () => 45 * SECOND, countsAgeMs: () => MINUTE };
    const job = hourly({ trigger: continuousEventTimeTrigger('10m') });
    const { world, status } = start(design, job, { shards: ['a', 'unused'], behaviour, keepsHistory: false });
    const expectHealthy = async () => {
      for (const isOldRelease of [false, true]) {
        const found = await status({ job, isOldRelease, denied: ['cloudwatch'] });
        expect(found).toMatchObject({ healthy: true, problems: [] });
      }
    };
    await expectHealthy();
    for (let turn = 0; turn < 35; turn++) {
      await live(world, 110 * SECOND, 10 * SECOND);
      await expectHealthy();
    }
    for (const ms of [...Array(20).fill(4 * MINUTE), DAY, (design === PLAIN ? 14 : 1) * DAY]) {
      await world.wait(ms);
      await expectHealthy();
    }
    world.put('a', { value: 1, time: world.time.now });
    await expectHealthy();
  }, 300_000);

  it('SinkFailing', async () => {
    const { world, problems, blind } = start(design, minutely(), { sinks: { main: 'sqs' } });
    world.down.add('main');
    await live(world, 20 * MINUTE, 30 * SECOND);
    const failing =
      /^undelivered: Delivery to arn:aws:sqs:\S+:main has been failing for 1\d minutes, and it lacks 1\d results/;
    expect(await problems(['ResultsStale', 'SinkFailing'])).toEqual(lines(`${failing.source}.*main is down`));
    expect(await blind()).toEqual(lines(failing));
  });

  it('a job that no longer fits its state', async () => {
    const { world, status, blind } = start(design, hourly());
    await live(world, MINUTE, 10 * SECOND);
    const job = minutely();
    world.redeploy(job);
    const refused = /^refused: .*window was tumbling\(3600000\).* and is now tumbling\(60000\).* set stateVersion to 2/;
    expect(await blind({ job })).toEqual(lines(refused));
    await live(world, 25 * MINUTE, MINUTE);
    // An earlier release's manifest has no fingerprint, so there the log has to say it.
    expect(told(await status({ isOldRelease: true })).join()).toMatch(
      /log of (ingest|writer) says: The job no longer fits/,
    );
  });
});

describe('each alarm has its cause named', () => {
  it('IngestFailing and Backlog: a callback that never returns', async () => {
    let world;
    const add = (total) => world.time.spend(Infinity) ?? total;
    const started = start(PLAIN, hourly({ aggregate: aggregate({ create: () => 0, add, result: (total) => total }) }));
    ({ world } = started);
    world.put('a', { time: START });
    await world.wait(30 * MINUTE);
    const found = await started.status();
    expect(found.alarms).toContainEqual({ name: 'IngestFailing', state: 'ALARM' });
    expect(told(found)).toEqual(
      lines(/^failing: .* is not reading shard a, where a record has waited 30 minutes.*timed out/),
    );
  });

  it('Backlog: a job that is slower than its stream', async () => {
    const { world, problems } = start(PLAIN, hourly(), { batchSize: 1 });
    world.slow.set('state:PutItem', 2 * SECOND);
    world.put('a', ...steady(START - 1000 * SECOND, START, SECOND));
    await world.wait(20 * MINUTE);
    expect(await problems(['Backlog'])).toEqual(
      lines(/^behind: .* is reading shard a, but is \d+ minutes behind.*expires in 23 hours/),
    );
  });

  it('Backlog: a queue that nothing reads', async () => {
    const { world, problems, blind } = start(QUEUE, hourly());
    await live(world, MINUTE, 10 * SECOND);
    await world.wait(MINUTE);
    world.mapping.hold();
    await live(world, 25 * MINUTE, MINUTE);
    const unread = /^unread: The queue holds 25 messages, and the job has applied none for 2\d minutes/;
    expect(await problems(['Backlog'], { throttled: ['ingest'] })).toEqual(
      lines(/^not-invoked: .*ingest.*concurrency is 0/, unread),
    );
    expect(await blind()).toEqual(lines(unread));
  });

  it('FireFailing and WakeUpsFailed: the fire function throws', async () => {
    const createFireHandler = () => () => Promise.reject(new Error('No key for this.'));
    const { world, problems, blind } = start(PLAIN, minutely(), { handlers: { createFireHandler } });
    world.put('a', { value: 1, time: START });
    await world.wait(30 * MINUTE);
    expect(await problems(['FireFailing', 'WakeUpsFailed'])).toEqual(
      lines(
        /^wake-ups: The job was due to wake \d+ minutes ago.*fire says: No key for this/,
        /ran out of retries.*purge-queue/,
      ),
    );
    expect(await blind()).toEqual(lines(/due to wake/, /ran out of retries/));
  });

  it('HeartbeatMissing', async () => {
    const { world, problems } = start(PLAIN, hourly(), { heartbeat: false });
    await world.wait(20 * MINUTE);
    expect(await problems(['HeartbeatMissing'], { heartbeat: 'DISABLED' })).toEqual(
      lines(/^not-invoked: The heartbeat's schedule is disabled/),
    );
    expect(await problems(['HeartbeatMissing'], { throttled: ['fire'] })).toEqual(
      lines(/^not-invoked: Lambda does not run fire/),
    );
    expect(await problems(['HeartbeatMissing'])).toEqual(
      lines(/^alarm: .*Nothing has called the fire function.*Check its schedule/),
    );
  });

  it('JobFailures: an aggregate that throws', async () => {
    const result = () => {
      throw new Error('Cannot divide.');
    };
    const { world, problems } = start(
      PLAIN,
      minutely({ aggregate: aggregate({ create: () => 0, add: () => 1, result }) }),
    );
    world.put('a', { time: START });
    await world.wait(4 * MINUTE);
    expect(await problems(['JobFailures'])).toEqual(
      lines(/^alarm: The alarm JobFailures is on.*Cannot divide.*s3:\/\/rejects/),
    );
  });

  it('UnreadableRecords, and LateEvents at one event in a thousand with lateAlarmPercent: 0', async () => {
    const { world, problems } = start(PLAIN, minutely());
    world.put('a', ...steady(START - 1000 * SECOND, START, SECOND));
    await world.wait(2 * MINUTE);
    expect(await problems([])).toEqual([]);
    world.put('a', 'not JSON', { value: 1, time: START - HOUR });
    await world.wait(2 * MINUTE);
    expect(await problems(['LateEvents', 'UnreadableRecords'])).toEqual(
      lines(/^alarm: .*could not be read.*s3:\/\/rejects\/rejects\//, /^alarm: .*missed a window that had closed/),
    );
  });

  it('ResultsStale: a slow sink', async () => {
    const { world, problems } = start(PLAIN, minutely({ partitions: 1 }), {
      resultsTable: false,
      sinks: { main: 'sqs' },
    });
    world.slow.set('main', 4 * SECOND);
    world.put('a', ...Array.from({ length: 30_000 }, (_, key) => ({ key, value: 1, time: START })));
    await world.wait(14 * MINUTE);
    expect(await problems(['ResultsStale'])).toEqual(
      lines(/^undelivered: Delivery to \S+main is 1\d minutes behind.*more capacity/),
    );
  });

  it('MemoryHigh', async () => {
    const { world, problems } = start(PLAIN, hourly(), { behaviour: { memoryInUse: 0.8 } });
    await live(world, 3 * MINUTE, MINUTE);
    expect(await problems(['MemoryHigh'])).toEqual(lines(/^alarm: .*three quarters of its memory.*Raise memorySize/));
  });

  it('WatermarkLag: an unused shard, with idleTimeout: false', async () => {
    const job = minutely({ eventTime: { of: (event) => event.time, idleTimeout: false } });
    const { world, problems, blind } = start(PLAIN, job, { shards: ['a', 'unused'] });
    await live(world, 25 * MINUTE, 20 * SECOND);
    const held = lines(/^watermark: Results are 2\d minutes overdue, because shard unused holds.*followClock: false/);
    expect(await problems(['WatermarkLag'])).toEqual(held);
    expect(await blind()).toEqual(held);
  });

  it('SourceDeadLetters', async () => {
    const { world, problems } = start(QUEUE, minutely());
    world.sourceDeadLetters.send('{}');
    await live(world, 40 * MINUTE, MINUTE);
    expect(await problems(['SourceDeadLetters', 'WatermarkLag'])).toEqual(
      lines(
        /^dead-letters: .*holds 1 message/,
        /^watermark: .*the queue holds the watermark back. Its dead-letter queue/,
      ),
    );
  });

  it('WriterBacklog: a writer whose mapping is off', async () => {
    const { world, problems, blind } = start(SHUFFLED, hourly());
    await live(world, MINUTE, 10 * SECOND);
    world.writers[1].mapping.hold();
    await live(world, 35 * MINUTE, MINUTE);
    const unread = /^unread: Partition 1 is not reading shard a, where a record has waited 3\d minutes/;
    expect(await problems(['WriterBacklog'], { disabled: ['writer-1'] })).toEqual(
      lines(/^not-invoked: .*mapping of writer 1 is disabled.*--uuid of-writer-1 --enabled/, unread),
    );
    expect((await blind())[0]).toMatch(new RegExp(`${unread.source}.*For writer 1, check`));
  });

  it('WriterFailing', async () => {
    const { world, problems } = start(SHUFFLED, hourly());
    await live(world, MINUTE, 10 * SECOND);
    world.writers[0].deploy({ timeoutMs: 1000, load: () => () => Promise.reject(new Error('Out of memory')) });
    await live(world, 20 * MINUTE, MINUTE);
    expect((await problems(['WriterFailing']))[0]).toMatch(
      /^failing: Partition 0 is not reading.*writer says: Out of memory/,
    );
  });
});

describe.each([
  ['plain', PLAIN],
  ['with shuffle', SHUFFLED],
])('a stream that is not read, %s', (_name, design) => {
  it('SourceUnread, and then a loss that needs attention until its window has closed', async () => {
    const { world, status, problems, blind } = start(design, hourly({ window: tumbling('7d') }));
    await live(world, MINUTE, 10 * SECOND);
    await world.wait(MINUTE);
    world.mapping.hold();
    await live(world, 30 * MINUTE, MINUTE);
    const unread = /^unread: The job is not reading shard a, where a record has waited 29 minutes/;
    expect(await problems(['SourceUnread'], { disabled: ['ingest'] })).toEqual(
      lines(/^not-invoked: The event source mapping of ingest is disabled/, unread),
    );
    expect(await blind()).toEqual(lines(unread));

    await live(world, 25 * HOUR, 10 * MINUTE);
    expect((await blind())[0]).toContain('Unread records are expiring');
    world.mapping.release();
    await world.wait(HOUR);
    const loss = lines(/^loss: Totals may be short: events from 2026-01-05T00:0.* because they expired unread/);
    expect(await blind()).toEqual(loss);
    await world.wait(25 * HOUR);
    expect(await blind()).toEqual(loss);
    await world.wait(DAY);
    expect(await status(BLIND)).toMatchObject({ healthy: true, gaps: [{ cause: 'expired', needsAttention: false }] });
  }, 120_000);

  it('Scheduler takes no wake-up', async () => {
    const { world, status, blind } = start(design, hourly());
    world.down.add('CreateSchedule');
    await live(world, 30 * MINUTE, MINUTE);
    const found = await status();
    expect(found.alarms).toContainEqual({ name: 'JobFailures', state: 'ALARM' });
    expect(told(found)[0]).toMatch(
      /^wake-ups: Scheduler has taken no wake-up for 2\d minutes.*CreateSchedule on \S+ is down/,
    );
    expect((await blind())[0]).toMatch(/^wake-ups: Scheduler has taken no wake-up/);
  });
});

describe('what the job finds by itself', () => {
  const restoreAfter = async (world, ms) => {
    await live(world, 10 * MINUTE, 10 * SECOND);
    const saved = structuredClone(world.stateTable.items());
    await live(world, ms, 10 * SECOND);
    for (const item of world.stateTable.items()) world.stateTable.store(item, undefined);
    for (const item of saved) world.stateTable.store(item, item);
    world.redeploy();
    await live(world, 10 * MINUTE, 10 * SECOND);
  };

  it('a table that was restored under a stream is only noted', async () => {
    const { world, status } = start(PLAIN, hourly());
    await restoreAfter(world, 20 * MINUTE);
    const notes = lines(/the job found its state put back/);
    expect(await status()).toMatchObject({ healthy: true, gaps: [], notes });
  });

  it('under a queue it is a loss', async () => {
    const { world, blind } = start(QUEUE, hourly());
    await restoreAfter(world, 20 * MINUTE);
    expect(await blind()).toEqual(lines(/^loss: .*because the queue gave them to a state that was then lost/));
  });

  it('a gap from before the job began is shown, and needs no attention', async () => {
    const { world, status } = start(PLAIN, hourly(), { startAt: START });
    await live(world, 10 * MINUTE, MINUTE);
    expect(await status()).toMatchObject({ healthy: true, gaps: [{ cause: 'startAt', to: START }] });
  });

  it('undelivered results that storage has lost', async () => {
    const tuning = { ...DEFAULT_TUNING, inlineOutboxBytes: 0, bucketFromBytes: 0 };
    const { world, blind } = start(SHUFFLED, minutely(), { tuning });
    world.down.add('main');
    await live(world, 3 * MINUTE, MINUTE);
    await world.wait(2 * MINUTE);
    world.segmentsBucket.objects.clear();
    world.down.clear();
    await world.wait(10 * MINUTE);
    expect(await blind()).toEqual(lines(/^loss: At \S+ the job found that storage had lost 3 undelivered results/));
  });

  it("WatermarkLag: a shard whose producer's clock is years slow", async () => {
    const { world, problems, blind } = start(PLAIN, minutely(), { shards: ['a', 'b'] });
    for (let turn = 0; turn < 90; turn++) {
      world.put('b', { key: 'reset', value: 1, time: world.time.now - 2000 * DAY });
      await live(world, 20 * SECOND, 20 * SECOND);
    }
    const held = lines(/^watermark: .*shard b holds the watermark back.*have got only to 2020-.*producer's clock/);
    expect(await problems(['WatermarkLag'])).toEqual(held);
    expect(await blind()).toEqual(held);
  });
});
