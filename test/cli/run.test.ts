import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { Progress } from '../../src/cli/terminal/progress.ts';
import { file, folder, job, jsonLines, run, start, T } from './harness.ts';

afterEach(() => void vi.useRealTimers());

const SALES = `${T},a,1\n${T + 1},b,2\n${T + 60_000},a,4\n`;
const VALUES = [
  ['a', 1],
  ['b', 2],
  ['a', 4],
];

describe('run', () => {
  test('prints JSON lines and a count of rejects', async () => {
    const { status, values, err } = await run(job(), file(SALES));
    expect([status, values(), err]).toEqual([0, VALUES, 'earlyfire: 3 records, 3 results, 0 rejects.\n']);
  });

  test.each([undefined, 'kinesis'] as const)('keeps rejects and counts, and exits with 1 (via %s)', async (via) => {
    const input = file(`Amount;City;Time\n1,5;a;${T}\nNaN;a;${T}\n1;a;${T + 60_000}\n1;a;${T}\n1;a;99999999999999\n`);
    const [rejects, stats] = [file(''), file('')];
    const { status, values, err } = await run(job(), input, { rejects, stats, via });
    expect([status, values()]).toEqual([
      1,
      [
        ['a', 1.5],
        ['a', 1],
      ],
    ]);
    expect(jsonLines(readFileSync(rejects, 'utf8'))).toMatchObject([
      {
        reason: 'invalid',
        record: `NaN;a;${T}`,
        message: expect.stringMatching(/"amount"/),
        source: { file: input, line: 3 },
      },
      { reason: 'late', source: { file: input, line: 5 } },
      { reason: 'future', source: { file: input, line: 6 } },
    ]);
    const counts = JSON.parse(readFileSync(stats, 'utf8'));
    expect(counts).toMatchObject({ events: 5, results: 2, late: 1, invalid: 1, future: 1 });
    expect(counts.writeUnits > 0).toBe(via !== undefined);
    expect(err).toContain(`${input}:3: invalid: Column "amount"`);
    expect(err).toContain('3 rejects (1 late, 1 invalid, 1 future)');
  });

  test('reports a callback that fails, prints the other results, and exits with 2', async () => {
    const failing = job(
      'aggregate: e.processWindow((_, { key }) => { if (key === "b") throw new Error("boom"); return 1; })',
    );
    const rejects = file('');
    const { status, values, err } = await run(failing, file(SALES), { rejects });
    expect([status, values()]).toEqual([
      2,
      [
        ['a', 1],
        ['a', 1],
      ],
    ]);
    expect(err).toMatch(/failed for the key "b".*boom/);
    expect(jsonLines(readFileSync(rejects, 'utf8'))[0]).toMatchObject({ reason: 'failed', key: 'b' });
  });

  test('warns of epoch seconds taken for milliseconds', async () => {
    expect((await run(job(), file('1700000040,a,1\n'))).err).toMatch(/warning: .*1970-01-20.*'epoch-seconds'/);
  });

  test('warns of a file that is mostly late, and still exits with 0', async () => {
    const newestFirst = Array.from({ length: 10 }, (_, row) => `${T - row * 60_000},a,1\n`).join('');
    const { status, err } = await run(job(), file(newestFirst));
    expect([status, err]).toEqual([
      0,
      expect.stringMatching(/warning: 90% of the records were late.*Sort it.*maxOutOfOrder/),
    ]);
  });

  test('prints a table on a terminal, with hostile text escaped', async () => {
    const { out } = await run(job(), file(`${T},"\x1b[2J\n\u202e",1\n${T},北京,2\n`), {}, { columns: 100 });
    expect(out.split('\n')).toEqual([
      'WINDOW (UTC)               FIRED AT      TIMING          KEY                VALUE',
      '2023-11-14 22:14 to 22:15  22:14:59.999  on-time, final  \\u001b[2J\\n\\u202e      1',
      '2023-11-14 22:14 to 22:15  22:14:59.999  on-time, final  北京                   2',
      '',
    ]);
    const zoned = await run(
      job("window: e.tumbling('1d', { timeZone: 'Asia/Tokyo' })"),
      file(SALES),
      {},
      { columns: 100 },
    );
    expect(zoned.out).toMatch(/^WINDOW \(Asia\/Tokyo\)/);
    const global = await run(job('window: e.globalWindow()'), file(SALES), {}, { columns: 80 });
    expect(global.out).toMatch(/^global +2023-11-14 22:15:00 .* a +5$/m);
  });

  test.each([
    ['idleTimeout', "window: e.tumbling('20ms'), eventTime: { of: (sale) => sale.time, idleTimeout: '30ms' }"],
    ['a processing-time timer', "window: e.tumbling('20ms'), eventTime: undefined"],
  ])('fires by %s while standard input is quiet', async (_, options) => {
    const { stdin, status, values } = start(job(options));
    stdin.write(`${T},a,1\n`);
    await vi.waitFor(() => expect(values()).toEqual([['a', 1]]), 30_000);
    stdin.end();
    expect(await status).toBe(0);
  });

  test('waits for the next upload on standard input', async () => {
    vi.useFakeTimers({ toFake: ['Date'], now: T + 300_000 });
    const { stdin, status, values } = start(job());
    const upload = (from) => Array.from({ length: 5 }, (_, minute) => `${from + minute * 60_000},a,1\n`).join('');
    stdin.write(upload(T + 30_000));
    await vi.waitFor(() => expect(values()).toHaveLength(4), 30_000);
    vi.setSystemTime(T + 600_000);
    stdin.end(upload(T + 330_000));
    expect([await status, values().length]).toEqual([0, 10]);
  });

  test('does not take a stalled reader of its output for a quiet input', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    const stalling = () => Boolean(vi.setSystemTime(Date.now() + 600_000));
    const rows = Array.from({ length: 10_000 }, (_, row) => `${T + row * 100},a,1\n`);
    const { err } = await run(job(), file(rows.join('')), {}, { write: stalling });
    expect(err).toBe('earlyfire: 10000 records, 17 results, 0 rejects.\n');
  });

  test('leaves open windows unreported when the input breaks off', async () => {
    const { status, out, err } = await run(job('input: e.json()'), file(`[{"time":${T},"city":"a","amount":1},`));
    expect([status, out, err]).toEqual([2, '', expect.stringMatching(/never closed/)]);
  });

  test('draws a progress bar only on a terminal, and clears it', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    for (const [columns, expected] of [
      [80, /█{12}░{12} {2}50% {2}1,234 records\r.\[K$/],
      [undefined, /^$/],
    ] as const) {
      let drawn = '';
      const write = (text: string) => {
        drawn += text;
        return true;
      };
      const progress = new Progress(
        [
          { name: 'f', chunks: new PassThrough().end('12345'), totalBytes: 6 },
          { name: 'g', chunks: new PassThrough(), totalBytes: 4 },
        ],
        { columns, write },
      );
      for await (const _ of progress.sources[0].chunks) vi.setSystemTime(Date.now() + 1000);
      progress.update(1234);
      progress.clear();
      expect(drawn).toMatch(expected);
    }
  });
});

describe('a wrong call or job exits with 2', () => {
  test.each<[() => Parameters<typeof run>, RegExp]>([
    [() => ['none.ts'], /none.ts: there is no such file/],
    [() => [file(SALES), job()], /is not a job.*data after it/],
    [() => [job(), 'none.csv'], /Cannot read none.csv: there is no such file/],
    [() => [job(), mkdtempSync(join(folder, 'empty'))], /holds no file/],
    [() => [job(), ['-', '-']], /read only once/],
    [() => [job('eventTime: undefined'), file(SALES), { sort: true }], /--sort goes by event time/],
    [() => [job("window: e.tumbling('soon')")], /Cannot load the job.*"soon"/],
    [() => [file('export default {', 'ts')], /\.ts:1:17: Expected/],
    [() => [file("import 'left-out';", 'js')], /Could not resolve "left-out"/],
    [() => [file('export default 5', 'mjs')], /exports 5, not a job/],
    [
      () => [file(readFileSync(job(), 'utf8').replace('export default', 'export const sales ='), 'ts')],
      /export default sales;/,
    ],
    [() => [job(), file(SALES), { shards: 2 }], /--shards needs --via kinesis/],
    [() => [job(), file(SALES), { via: 'sqs', shuffle: true }], /--shuffle needs --via kinesis/],
    [
      () => [
        file(readFileSync('examples/best-sellers/job.ts', 'utf8').replace('name:', 'partitions: 2, name:'), 'ts'),
        file(SALES),
        { via: 'sqs' },
      ],
      /stages and 2 partitions.*Use --via kinesis/,
    ],
    [() => [job(), file(SALES), { encoding: 'klingon' }], /encoding "klingon" is unknown/],
    [() => [job(), file(SALES), { stats: join(folder, 'no/such') }], /Cannot write the --stats file/],
  ])('case %#', async (args, message) => {
    expect(await run(...args())).toMatchObject({ status: 2, out: '', err: expect.stringMatching(message) });
  });

  test('before --rejects can overwrite the input', async () => {
    const input = file(SALES);
    expect(await run(job(), input, { rejects: input })).toMatchObject({
      status: 2,
      err: expect.stringMatching(/overwrite the input/),
    });
    expect(readFileSync(input, 'utf8')).toBe(SALES);
  });
});

describe('the process', () => {
  function earlyfire(...args: string[]) {
    const child = spawn(process.execPath, ['--import', 'tsx', 'src/cli/main.ts', ...args]);
    let err = '';
    child.stderr.on('data', (data) => {
      err += data;
    });
    return { child, closed: once(child, 'close').then(([status]) => ({ status, err })) };
  }

  test('ends cleanly when its reader goes away', async () => {
    const rows = Array.from({ length: 50_000 }, (_, row) => `${T - (50_000 - row) * 60_000},a,1\n`);
    const { child, closed } = earlyfire('run', job(), file(rows.join('')));
    await once(child.stdout, 'data');
    child.stdout.destroy();
    expect(await closed).toEqual({ status: 0, err: expect.stringMatching(/^earlyfire: Stopped early[^\n]*\n$/) });
  });

  test("ends with 130 on Ctrl-C, and keeps a CommonJS job's logging out of the results", async () => {
    const source = `const e = require('earlyfire'); console.log('loaded');
      module.exports = e.defineJob({ name: 'n', window: e.globalWindow(), trigger: e.countTrigger(1), aggregate: e.count() });`;
    const { child, closed } = earlyfire('run', file(source, 'js'));
    child.stdin.write('{}\n');
    expect(JSON.parse((await once(child.stdout, 'data'))[0])).toMatchObject({ value: 1 });
    child.kill('SIGINT');
    expect(await closed).toEqual({ status: 130, err: expect.stringMatching(/^loaded\nearlyfire: Stopped early/) });
  });

  test('exits with 2 for a wrong flag', async () => {
    const { closed } = earlyfire('run', 'job.ts', '--batch-size', '0');
    expect(await closed).toEqual({ status: 2, err: expect.stringMatching(/whole number from 1 to 10000/) });
  });
});
