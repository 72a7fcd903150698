import { randomBytes } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { StreamMapping } from '../../src/account/lambda/stream-mapping.ts';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { MINUTE } from '../support/traffic.ts';
import { finalsOf, salesJob, shuffled, totalsOf, trade } from './support.ts';

const errorsOf = (aws) => aws.logs.flatMap(({ errorMessage }) => errorMessage ?? []).join('\n');

describe('a job with shuffle', () => {
  it.each([1, 3])('gives exact finals from two shards, with %i partitions', async (partitions) => {
    const aws = shuffled(salesJob({ partitions }), { shards: ['a', 'b'] });
    const sales = await trade(aws, 90, { shards: ['a', 'b'] });
    await aws.wait(5 * MINUTE);
    expect(finalsOf(aws)).toEqual(totalsOf(sales));
    expect(aws.rejects).toEqual([]);
    expect(errorsOf(aws)).toBe('');
  });

  it('refuses a queue', async () => {
    const aws = shuffled(salesJob(), { queue: {}, polling: 'manual' });
    await expect(aws.send('', {})).rejects.toThrow(/shuffle needs a Kinesis source/);
  });

  it("judges an event late by another partition's timestamps, however dense the traffic", async () => {
    const lateOf = async (shuffle) => {
      const aws = shuffled(salesJob({ partitions: shuffle ? 3 : 1 }), { shuffle, polling: 'manual' });
      await aws.wait(5 * MINUTE);
      const end = aws.time.now - (aws.time.now % MINUTE) - MINUTE;
      const times = Array.from({ length: 600 }, (_, index) => (index % 3 === 2 ? end - 1 : end + 1700 + index));
      await aws.send('a', ...times.map((at, index) => ({ user: `u${(index * 7) % 11}`, at, amount: index })));
      await aws.wait(10_000);
      return aws.rejects.map(({ record }) => JSON.parse(record).amount).sort((a, b) => a - b);
    };
    const late = await lateOf(false);
    expect(late).toHaveLength(100);
    expect(await lateOf(true)).toEqual(late);
  });

  it("keeps the clock still while only another partition's events come, though they move no watermark", async () => {
    const aws = shuffled(salesJob());
    const at = Math.floor(aws.time.now);
    const everyone = Array.from({ length: 9 }, (_, user) => ({ user: `u${user}`, at, amount: 1 }));
    const stragglers = Array.from({ length: 12 }, () => ({ user: 'u0', at: at - 500, amount: 1 }));
    aws.put('a', ...everyone);
    for (const straggler of stragglers) {
      await aws.wait(10_000);
      aws.put('a', straggler);
    }
    aws.put('a', ...everyone);
    await aws.wait(10 * MINUTE);
    expect(finalsOf(aws)).toEqual(totalsOf([...everyone, ...stragglers, ...everyone]));
  });

  it("foresees a producer's next upload from another partition's events", async () => {
    const aws = shuffled(salesJob());
    const sales = [];
    for (let upload = 0; upload < 2; upload++) {
      const now = Math.floor(aws.time.now);
      const everyone = (at) => Array.from({ length: 6 }, (_, user) => ({ user: `u${user}`, at, amount: 1 }));
      const buffered = Array.from({ length: 60 }, (_, at) => ({ user: 'u0', at: now - 2000 * (60 - at), amount: 1 }));
      const uploaded = [...(upload > 0 ? everyone(now - 2 * MINUTE) : []), ...buffered, ...everyone(now)];
      aws.put('a', ...uploaded);
      sales.push(...uploaded);
      await aws.wait(2 * MINUTE);
    }
    await aws.wait(10 * MINUTE);
    expect(finalsOf(aws)).toEqual(totalsOf(sales));
  });

  it('counts once when a batch reaches only some writers, and comes again cut otherwise', async () => {
    const aws = shuffled(salesJob(), { polling: 'manual' });
    const first = await trade(aws, 10);
    aws.down.add('shuffle-1:PutRecord');
    await expect(aws.deliver('a')).rejects.toThrow();
    aws.down.clear();
    const second = await trade(aws, 10);
    await aws.deliver('a');
    await aws.wait(5 * MINUTE);
    expect(finalsOf(aws)).toEqual(totalsOf([...first, ...second]));
  });

  it('closes no window of a drained stream while its envelopes wait', async () => {
    const aws = shuffled(salesJob({ partitions: 2 }), { shuffleBatchSize: 1 });
    await aws.wait(MINUTE - (aws.time.now % MINUTE) + 1000);
    const first = await trade(aws, 8);
    await aws.wait(8000);
    aws.writers[1].mapping.hold();
    await aws.heartbeat();
    const second = await trade(aws, 8);
    await aws.wait(15 * MINUTE);
    aws.writers[1].mapping.release();
    await aws.wait(10 * MINUTE);
    expect(aws.rejects).toEqual([]);
    expect(finalsOf(aws)).toEqual(totalsOf([...first, ...second]));
  });

  it('probes a quiet shard about once for all partitions', async () => {
    const probesWith = async (partitions) => {
      const aws = shuffled(salesJob({ partitions }), { shards: ['a', 'b'] });
      const sales = await trade(aws, 200, { users: 40, perSecond: 4 });
      await aws.wait(5 * MINUTE);
      expect(finalsOf(aws)).toEqual(totalsOf(sales));
      return aws.callNames('GetShardIterator').length;
    };
    expect(await probesWith(6)).toBeLessThan(2 * (await probesWith(1)));
  });

  it('sends a large share in pieces, and a record larger than an envelope through the bucket', async () => {
    const aws = shuffled(salesJob(), { tuning: { ...DEFAULT_TUNING, envelopeBytes: 400 } });
    const large = { user: 'u1', at: Math.floor(aws.time.now), amount: 5, note: randomBytes(2000).toString('hex') };
    aws.put('a', large);
    const sales = await trade(aws, 5, { perSecond: 200 });
    await aws.wait(5 * MINUTE);
    expect(finalsOf(aws)).toEqual(totalsOf([large, ...sales]));
    expect([...aws.rejectsBucket.objects.keys()]).toEqual([expect.stringMatching(/^envelopes\//)]);
  });

  it('keeps large segments in the bucket, reads them back when cold, and deletes them', async () => {
    const aws = shuffled(salesJob({ partitions: 1 }));
    await aws.wait(MINUTE - (aws.time.now % MINUTE) + 1000);
    const first = await trade(aws, 10, { perSecond: 1000, users: 100_003 });
    await aws.wait(6000);
    expect(aws.segmentsBucket.objects.size).toBeGreaterThan(0);
    aws.redeploy();
    const second = await trade(aws, 3);
    await aws.wait(20 * MINUTE);
    expect(aws.callNames('segments:GetObject')).not.toEqual([]);
    expect(finalsOf(aws)).toEqual(totalsOf([...first, ...second]));
    expect(aws.segmentsBucket.objects.size).toBe(0);
  });

  it.each([
    [23, 0],
    [25, 1],
  ])('says that totals may be short after a writer was down for %i hours: %i times', async (hours, times) => {
    const aws = shuffled(salesJob({ partitions: 1 }));
    aws.writers[0].mapping.hold();
    await trade(aws, 2);
    await aws.wait(hours * 60 * MINUTE);
    aws.writers[0].mapping.release();
    await aws.wait(MINUTE);
    expect(aws.logs.filter(({ message }) => /Totals may be short/.test(message))).toHaveLength(times);
    expect(aws.logs.filter(({ Failures }) => Failures)).toHaveLength(times);
  });

  it('gets through a batch whose callbacks take longer than the router has', async () => {
    const aws = shuffled(salesJob({ filter: () => !aws.time.spend(150) }));
    const sales = await trade(aws, 1, { perSecond: 600 });
    await aws.wait(20 * MINUTE);
    expect(errorsOf(aws)).toMatch(/router left part of a batch for a retry/);
    expect(finalsOf(aws)).toEqual(totalsOf(sales));
  });

  it('takes a flood of repeated envelopes in a few steps', async () => {
    const aws = shuffled(salesJob({ partitions: 2 }));
    aws.writers[0].mapping.hold();
    aws.down.add('shuffle-1:PutRecord');
    const sales = await trade(aws, 2);
    await aws.wait(4 * MINUTE);
    aws.down.clear();
    expect(aws.writers[0].stream.usage.records).toBeGreaterThan(50);
    aws.writers[0].mapping.release();
    await aws.wait(3 * MINUTE);
    expect(aws.logs.filter(({ Repeats, from }) => Repeats && from === 'writer-0').length).toBeLessThan(3);
    expect(finalsOf(aws)).toEqual(totalsOf(sales));
  });

  it('rejects unreadable records once, with their text and their place in the source', async () => {
    const aws = shuffled(salesJob());
    aws.put('a', '{"user":', { user: null, at: aws.time.now, amount: 1 });
    await aws.wait(MINUTE);
    expect(aws.rejects.map(({ reason, source }) => [reason, source.shardId])).toEqual([
      ['invalid', 'a'],
      ['invalid', 'a'],
    ]);
    expect(aws.rejects.map(({ record }) => record)).toContain('{"user":');
  });

  it('rejects a record whose key is not the same twice, and counts none in the wrong partition', async () => {
    let calls = 0;
    const aws = shuffled(salesJob({ key: () => `k${calls++}` }));
    const sales = await trade(aws, 10);
    await aws.wait(5 * MINUTE);
    expect(aws.rejects[0].message).toMatch(/another key than when it was shuffled/);
    expect(aws.rejects.length + Object.keys(finalsOf(aws)).length).toBe(sales.length);
  });

  it('gets through an envelope whose callbacks outlast the function', async () => {
    const filter = () => {
      aws.time.spend(1500);
      return true;
    };
    const aws = shuffled(salesJob({ partitions: 1, filter }), { timeoutMs: 20_000 });
    const sales = await trade(aws, 1, { perSecond: 14 });
    await aws.wait(10 * MINUTE);
    expect(finalsOf(aws)).toEqual(totalsOf(sales));
  });
});

describe('a deployment that changes shuffle', () => {
  it('turns it on in mid-window, with no short window', async () => {
    const aws = shuffled(salesJob(), { shuffle: false });
    const before = await trade(aws, 30);
    aws.redeploy(undefined, { shuffle: true }, 20_000);
    const after = await trade(aws, 60);
    await aws.wait(5 * MINUTE);
    expect(finalsOf(aws)).toEqual(totalsOf([...before, ...after]));
  });

  it('refuses to turn it off while envelopes could be on their way, and loses nothing', async () => {
    const aws = shuffled(salesJob(), { shuffle: false });
    const first = await trade(aws, 10);
    aws.redeploy(undefined, { shuffle: true }, 10 * MINUTE);
    const second = await trade(aws, 10);
    aws.redeploy(undefined, { shuffle: false });
    const third = await trade(aws, 10);
    expect(errorsOf(aws)).toMatch(/partitions was 3, shuffled with the bucket segments and is now 3/);
    aws.redeploy(undefined, { shuffle: true });
    await aws.wait(10 * MINUTE);
    expect(finalsOf(aws)).toEqual(totalsOf([...first, ...second, ...third]));
  });

  it("does not take a new source's records for repeats of the old one's envelopes", async () => {
    const jobAt = (stateVersion) => salesJob({ eventTime: undefined, partitions: 1, stateVersion });
    const aws = shuffled(jobAt(1), { stream: { firstSequenceNumber: 9000 } });
    const other = aws.account.kinesis.createStream('other', { shards: ['a'], firstSequenceNumber: 1000 });
    other.put(JSON.stringify({ user: 'new', amount: 100 }), { shardId: 'a' });
    await aws.wait(5000);
    aws.put('a', { user: 'old', amount: 1 });
    await aws.wait(3500);
    aws.mapping.hold();
    const source = { kind: 'kinesis', arn: other.arn, streamName: 'other' };
    aws.redeploy(jobAt(2), { config: (usual) => ({ ...usual, source }) });
    new StreamMapping(aws.account, other, aws.ingest, { batchSize: 100, batchingWindowMs: 3000 });
    await aws.wait(5 * MINUTE);
    expect(aws.finals()).toEqual([100]);
    expect(aws.rejects).toMatchObject([
      { record: '{"user":"old","amount":1}', message: expect.stringMatching(/^source: /) },
    ]);
  });

  it('adds partitions with a new stateVersion, and a shard that then goes quiet holds none of them back', async () => {
    const aws = shuffled(salesJob({ partitions: 1 }), { shards: ['a', 'b'] });
    await trade(aws, 10, { shards: ['a', 'b'] });
    aws.writers[0].mapping.hold();
    await trade(aws, 6, { shards: ['b'] });
    await aws.wait(5000);
    aws.redeploy(salesJob({ stateVersion: 2 }));
    await aws.wait(2 * MINUTE);
    const sales = await trade(aws, 30);
    await aws.wait(10 * MINUTE);
    expect(finalsOf(aws)).toMatchObject(totalsOf(sales));
  });

  it('keeps every reject of a batch that only some partitions had applied when shuffle was turned on', async () => {
    const aws = shuffled(salesJob(), { shuffle: false });
    const isFirstCheckpoint = ({ operation, input }) => operation === 'PutItem' && input.Item.pk.S === 'partition#0';
    aws.account.network.down.add(isFirstCheckpoint);
    for (let count = 0; count < 10; count++) aws.put('a', { user: 'u', at: 'never', amount: count });
    await aws.wait(10_000);
    aws.redeploy(undefined, { shuffle: true });
    await aws.wait(10_000);
    aws.account.network.down.clear();
    await aws.wait(MINUTE);
    expect(aws.rejects).toHaveLength(10);
  });
});
