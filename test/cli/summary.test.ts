import { mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { file, folder, job, jsonLines, run, T } from './harness.ts';

const MINUTE = 60_000;
const rows = (...minutes: number[]) => minutes.map((minute) => `${T + minute * MINUTE},a,1\n`).join('');
const EVENTBRIDGE = ['Created', 'Deleted']
  .map((type) => JSON.stringify({ 'detail-type': type, source: 's3', time: T, detail: { amount: 1 } }))
  .join('\n');
const BY_TYPE = "input: e.json(), key: (event) => event['detail-type'], aggregate: e.count()";

describe.each([undefined, 'kinesis'] as const)('via %s', (via) => {
  test('every event is accounted for, with a warning for those that no reject shows', async () => {
    const options = `filter: (sale) => sale.amount > 0, eventId: (sale) => sale.time, window: e.sliding('2m', '1m')`;
    const stats = file('');
    const { err } = await run(job(options), file(`${rows(0, 0, 1.5, 0.5)}${T},a,0\n`), {
      via,
      stats,
      batchSize: via && 1,
    });
    expect(JSON.parse(readFileSync(stats, 'utf8'))).toMatchObject({
      events: 5,
      counted: 3,
      filtered: 1,
      repeats: 1,
      partlyLate: 1,
      outsideWindows: 0,
      late: 0,
    });
    expect(err).toContain('0 rejects. 3 events counted (1 partly late), 1 filtered, 1 repeat.');
    expect(err).toMatch(
      /warning: 20% of the records were late for some.*maxOutOfOrder: '(1m|90s)' would have been enough/,
    );
  });

  test('events between sliding windows get a warning that size and slide may be swapped', async () => {
    const { err } = await run(job("window: e.sliding('1m', '3m')"), file(rows(0, 1, 2)), { via });
    expect(err).toMatch(/1 event counted, 2 outside every window\.\n.*warning: 2 events fell between.*swapped/);
  });

  test('an envelope is named in the reject, and left closed by unwrap: false', async () => {
    const opened = await run(job(BY_TYPE), file(EVENTBRIDGE), { via });
    expect(opened.err).toMatch(/:1: invalid: key: .*EventBridge event.*unwrap: false/);
    const closed = await run(job(`${BY_TYPE}, unwrap: false`), file(EVENTBRIDGE), { via });
    expect(closed.values()).toEqual([
      ['Created', 1],
      ['Deleted', 1],
    ]);
  });

  test('stages and flatMap run on a Records file', async () => {
    const source = readFileSync(job('input: e.json().flatMap((file) => file.Records)'), 'utf8');
    const staged = source.replace(/\}\);$/, '}).next({ aggregate: e.max((total) => total.value) });');
    const Records = ['a', 'b', 'b'].map((city) => ({ time: T, city, amount: 2 }));
    const { values } = await run(file(staged, 'ts'), file(JSON.stringify({ Records }).repeat(2)), { via });
    expect(values()).toEqual([['', 8]]);
  });
});

describe('the summary', () => {
  test('names a maxOutOfOrder with which nothing is late, and --sort gives the same results', async () => {
    const input = file(rows(200, 3, 100, 0.3, 150));
    const [, enough] = /maxOutOfOrder: '(\w+)' would have been enough/.exec((await run(job(), input)).err);
    expect(enough).toBe('200m');
    const waited = await run(job(`eventTime: { of: (sale) => sale.time, maxOutOfOrder: '${enough}' }`), input);
    const sorted = await run(job(), input, { sort: true });
    expect([waited.err, sorted.err]).toEqual(Array(2).fill('earlyfire: 5 records, 5 results, 0 rejects.\n'));
    expect(jsonLines(sorted.out).map(({ id }) => id)).toEqual(jsonLines(waited.out).map(({ id }) => id));
  });

  test('blames the one line whose year is wrong, and not the rows after it', async () => {
    const input = file(rows(0, 365 * 1440, 2, 3, 4));
    const warning = (await run(job(), input)).err.split('\n').at(-2);
    expect(warning).toMatch(/warning: .*moved 1 year at once by line 2 of .* left 3 behind, so check it first/);
  });

  test.each([
    ["filter: (sale) => sale.city === 'A'", rows(0), /Nothing was counted, because the filter dropped every event/],
    ["input: e.json(), filter: (event) => event.source === 's3'", EVENTBRIDGE, /Nothing was counted.*unwrap: false/],
    ['input: e.json()', '{"Records":[{}]}', /Records array.*flatMap\(\(record\) => record.Records\)/],
    ["input: (line) => line.split(' ')", 'a b', /returned an array.*flatMap/],
    ['input: () => null', 'a', /returned null.*flatMap/],
    ['input: e.json()', `{"time":${T},"city":"a","amount":"1.5"}`, /the string "1.5"/],
  ])('names the cause for a job with %s', async (options, content, message) => {
    expect((await run(job(options), file(content))).err).toMatch(message);
  });

  test('has nothing to say of a job whose events are arrays', async () => {
    const options =
      "input: (line) => line.split(' '), key: (cells) => cells[0], eventTime: undefined, aggregate: e.count()";
    const { status, values } = await run(job(options), file('a b\n'));
    expect([status, values()]).toEqual([0, [['a', 1]]]);
  });
});

test("several files are read in the order given, a folder's by name, and rejects keep their place when sorted", async () => {
  const day = mkdtempSync(join(folder, 'day'));
  mkdirSync(join(day, '09'));
  writeFileSync(join(day, '09/part'), gzipSync(`amount;city;time\n2;b;${T + MINUTE}\n`));
  writeFileSync(join(day, '10.csv'), `${T + 2 * MINUTE},c,4\n${T + 2 * MINUTE},d,-1\n`);
  writeFileSync(join(day, '.DS_Store'), 'rubbish');
  symlinkSync(day, join(day, 'again'));
  const sales = job('key: (sale) => (sale.amount > 0 ? sale.city : null)');
  const first = file(rows(0));
  for (const [paths, sort] of [
    [[first, day], false],
    [[day, first], true],
  ] as const) {
    const { values, err } = await run(sales, [...paths], { sort });
    expect(values().join(' ')).toBe('a,1 b,2 c,4');
    expect(err).toMatch(/10\.csv:2: invalid.*\n.*4 records, 3 results, 1 reject/);
  }
  expect((await run(sales, day, { stats: join(day, '10.csv') })).err).toMatch(/would overwrite the input/);
});

test('a process runs on a file, in process and through the handlers', async () => {
  const source = `import * as e from 'earlyfire';
    export default e.defineProcess({
      name: 'p', input: e.csv({ time: 'epoch-millis', city: 'string', amount: 'number' }), key: (sale) => sale.city,
      eventTime: { of: (sale) => sale.time },
      onEvent: (_, context) => context.registerEventTimeTimer(context.timestamp + 1),
      onEventTime: (time, context) => context.emit(time - ${T}),
    });`;
  for (const via of [undefined, 'kinesis'] as const) {
    expect((await run(file(source, 'ts'), file(rows(1, 0)), { via, sort: true })).values().join(' ')).toBe(
      'a,1 a,60001',
    );
  }
});
