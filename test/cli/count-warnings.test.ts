import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { devCommand, until } from '../dev/support.ts';
import { file, job, jsonLines, run, T } from './harness.ts';

const MINUTE = 60_000;
const sales = (...rows: [number, string][]) =>
  file(rows.map(([minutes, city]) => `${T + minutes * MINUTE},${city},1\n`).join(''));
const moduleOf = (source: string) => file(`import * as e from 'earlyfire'; export default ${source};`, 'ts');
const SALES = `name: 'sales', input: e.csv({ time: 'epoch-millis', city: 'string', amount: 'number' }),
  key: (sale) => sale.city, eventTime: { of: (sale) => sale.time }`;

describe.each([{}, { via: 'kinesis' as const }])('with %j', (options) => {
  it('warns of a timer that expireAfter dropped', async () => {
    const timers = moduleOf(`e.defineProcess({ ${SALES}, expireAfter: '1m',
      onEvent: (sale, context) => context.registerEventTimeTimer(sale.time + (sale.city === 'Oslo' ? 90_000 : 30_000)),
      onEventTime: (_, context) => context.emit('due') })`);
    const { values, err } = await run(timers, sales([0, 'Oslo'], [0, 'Rome']), options);
    expect(values()).toEqual([['Rome', 'due']]);
    expect(err).toContain('warning: expireAfter forgot 1 key with a timer still to come');
  });

  it('keeps a result that was late for a later stage as a reject', async () => {
    const staged = moduleOf(`e.defineProcess({ ${SALES}, onEvent: (sale, context) => context.emit(sale.amount) })
      .next({ window: e.tumbling('1m'), aggregate: e.count() })`);
    const [rejects, stats] = [file('', 'jsonl'), file('', 'json')];
    const { status, err } = await run(staged, sales([0, 'Oslo'], [5, 'Oslo'], [0, 'Rome']), {
      ...options,
      rejects,
      stats,
    });
    expect(status).toBe(0);
    expect(err).toContain('3 records, 2 results, 1 reject (1 late).');
    expect(err).toMatch(/warning: A later stage left out 1 result .* --sort/);
    expect(jsonLines(readFileSync(rejects, 'utf8'))).toMatchObject([{ reason: 'late', contents: { key: 'Rome' } }]);
    expect(JSON.parse(readFileSync(stats, 'utf8'))).toMatchObject({ late: 1, failed: 0, counted: 3 });
  });

  it('warns of a session that began behind the watermark', async () => {
    const { err } = await run(job("window: e.session('5m')"), sales([0, 'Oslo'], [6, 'Rome'], [3, 'Oslo']), options);
    expect(err).toMatch(/warning: 33% of the records .* began a session behind the watermark.* --sort/);
  });
});

it('dev warns once of timers that expireAfter dropped', async () => {
  const timers = moduleOf(`e.defineProcess({ ${SALES}, expireAfter: '1m',
    onEvent: (sale, context) => context.registerEventTimeTimer(sale.time + 90_000), onEventTime() {} })`);
  const { terminal } = await devCommand(timers, sales([0, 'Oslo'], [5, 'Rome'], [10, 'Bern']));
  await until(() => expect(terminal.stderr.match(/warning: expireAfter forgot a key/g)).toHaveLength(1));
});
