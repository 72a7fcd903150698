import { continuousEventTimeTrigger, count, defineJob, session, sliding, tumbling } from 'earlyfire';
import { describe, expect, onTestFinished, test } from 'vitest';
import { runGet } from '../../src/cli/get/get.ts';
import { runTail } from '../../src/cli/tail/tail.ts';
import { startLocalPipeline } from '../../src/local/pipeline.ts';
import { busiestShops, quietShops } from './jobs.ts';
import { api, devFor, fakeTerminal, MINUTE, NOON, stubStack, until } from './support.ts';

const base = { name: 'visits', eventTime: { of: (visit) => visit.time }, aggregate: count() };
const visit = (minute: number, shop: string) => JSON.stringify({ time: NOON + minute * MINUTE, shop, till: 7 });

async function inDev(job, records: string[]) {
  const { port } = await devFor(job);
  await api(port, 'send', { record: records.join('\n') });
  await until(async () => expect((await api(port, 'view')).counts.records).toBe(1));
  return { port };
}

async function deployed(job, records: string[], manifest = {}) {
  const pipeline = await startLocalPipeline(job, { polling: 'manual', resultsByWindow: true });
  onTestFinished(() => pipeline.close());
  const { source, resultsTable } = pipeline.services.config;
  await stubStack({ Visits: { source, resultsTable: resultsTable?.name, ...manifest } }, pipeline.environment);
  await pipeline.put(records);
  await pipeline.drain();
  return { stack: 'Shop' };
}

async function get(key, options, columns?: number) {
  const terminal = fakeTerminal('', columns);
  await runGet(key, options, terminal);
  if (columns !== undefined) return terminal.stdout;
  return terminal.stderr || terminal.results().map(({ key, keyParts, value }) => `${keyParts ?? key}: ${value}`);
}

describe.each([
  ['dev', inDev],
  ['a deployed job', deployed],
])('get, from %s', (_, start) => {
  test('reads the last hour of a sliding job, for one array key or for all', async () => {
    const job = defineJob({
      ...base,
      key: (visit) => [visit.shop, visit.till],
      window: sliding('1h', '20m'),
      trigger: continuousEventTimeTrigger('5m'),
    });
    const minutes = [1, 11, 21, 31, 41, 51, 61];
    const target = await start(job, [...minutes.flatMap((at) => [visit(at, 'a'), visit(at, 'b')]), visit(69, 'c')]);
    expect(await get(['a', '7'], { ...target, limit: 1 })).toEqual(['a,7: 1']);
    for (const key of [['a', '7'], '["a","7"]', '["a", 7]']) {
      expect(await get(key, { ...target, final: true })).toEqual(['a,7: 6']);
    }
    expect(await get(['c', '7'], { ...target, final: true })).toContain('There is no final result');

    const all = { ...target, all: true };
    expect(await get([], { ...all, at: '2026-01-01T13:09Z' })).toEqual(['a,7: 5', 'b,7: 5']);
    expect(await get([], { ...all, final: true })).toEqual(['a,7: 6', 'b,7: 6']);
    expect(await get([], { ...all, final: true, at: '2026-01-01T12:45Z' })).toEqual(['a,7: 4', 'b,7: 4']);
    expect(await get([], all)).toContain('No window that ends after now has a result. Add --final');
  });

  test('reads only the last stage of a job that has two', async () => {
    const records = [visit(1, 'a'), visit(2, 'b'), visit(7, 'b'), visit(20, 'b'), visit(26, 'c')];
    const target = await start(busiestShops, records, { timeZone: 'Europe/Berlin' });
    expect((await get([], { ...target, all: true, at: '2026-01-01T12:00Z' }, 100)).split('\n')).toEqual([
      'WINDOW (Europe/Berlin)                FIRED AT      TIMING          KEY  shop  visits',
      '2026-01-01 00:00 to 2026-01-02 00:00  13:25:00      early           ""   b          3',
      '                                                                         a          1',
      '',
    ]);
    expect(await get('b', target)).toContain('There is no result');
  });

  test("reads each key's last result of a process", async () => {
    const records = [visit(0, 'a'), visit(1, 'b'), visit(20, 'a'), visit(40, 'c')];
    const target = await start(quietShops, records, { isProcess: true });
    expect((await get([], { ...target, all: true }, 100)).split('\n')).toEqual([
      'TIME (UTC)           KEY  alert  visits',
      '2026-01-01 12:30:00  a    quiet       2',
      '2026-01-01 12:11:00  b    quiet       1',
      '',
    ]);
    expect(await get('a', target)).toHaveLength(1);
  });

  test("shows a zoned job's windows in its zone", async () => {
    const timeZone = 'Asia/Tokyo';
    const job = defineJob({ ...base, window: tumbling('1d', { timeZone }) });
    const target = await start(job, [visit(0, 'a'), visit(200, 'a')], { timeZone });
    expect(await get([], target, 100)).toMatch(/WINDOW \(Asia\/Tokyo\).*\n2026-01-01 00:00 to 2026-01-02 00:00 /);
  });
});

test('get refuses what cannot be answered', async () => {
  const target = await inDev(defineJob({ ...base, window: session('1m') }), [visit(0, 'a')]);
  await expect(get([], { ...target, all: true })).rejects.toThrow('has windows of its own');
  await expect(get('a', { ...target, all: true })).rejects.toThrow('Leave out either');
  await expect(get([], { ...target, all: true, from: '2026-01-01' })).rejects.toThrow('Choose the window with --at');
  await expect(get('a', { ...target, at: '2026-01-01' })).rejects.toThrow('--at is for --all');
});

test('tail gives every result of a process, and of a last stage', async () => {
  const records = [visit(0, 'a'), visit(4, 'b'), visit(20, 'a'), visit(40, 'c')];
  const tail = async (job, key, expected) => {
    const terminal = fakeTerminal();
    const done = runTail(key, { ...(await inDev(job, records)), fromStart: true }, terminal);
    await until(() => expect(terminal.results().map(({ value }) => value)).toEqual(expected));
    terminal.pressCtrlC();
    await done;
  };
  await tail(
    quietShops,
    'a',
    [1, 2].map((visits) => ({ alert: 'quiet', visits })),
  );
  await tail(
    busiestShops,
    [],
    [
      [
        { shop: 'a', visits: 2 },
        { shop: 'b', visits: 1 },
      ],
    ],
  );
});
