import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadJob } from '../../src/cli/load-job.ts';
import { devCommand, devFor, until } from '../dev/support.ts';
import { file, folder, job, run, T } from './harness.ts';

const MINUTE = 60_000;
const sales = (...rows: [number, string][]) =>
  file(rows.map(([minutes, city]) => `${T + minutes * MINUTE},${city},1\n`).join(''));
const moduleOf = (source: string) => file(`import * as e from 'earlyfire'; export default ${source};`, 'ts');
const SALES = `name: 'sales', input: e.csv({ time: 'epoch-millis', city: 'string', amount: 'number' }),
  key: (sale) => sale.city, eventTime: { of: (sale) => sale.time }`;

describe('empty windows at the end of a file', () => {
  const ZEROS = "reportEmptyFor: '1h', filter: (sale) => sale.city === 'Oslo',";
  const valuesOf = async (...args: Parameters<typeof run>) => (await run(...args)).values().map(([, value]) => value);

  it.each([
    {},
    { sort: true },
    { via: 'kinesis' as const },
    { via: 'kinesis' as const, shuffle: true },
    { via: 'sqs' as const },
  ])('go on as far as the filtered records do, with %j', async (options) => {
    expect(await valuesOf(job(ZEROS), sales([0, 'Oslo'], [3, 'Rome'], [1, 'Rome']), options)).toEqual([1, 0, 0, 0]);
  });

  it('go on that far when dev closes its windows', async () => {
    const definition = await loadJob(job(ZEROS));
    const { session } = await devFor(definition);
    for (const row of [`${T},Oslo,1`, `${T + 2 * MINUTE},Rome,1`]) await session.put(row);
    await session.closeWindows();
    expect(session.run.board.counts.results).toBe(3);
  });

  it("go on to a record's filtered events", async () => {
    const input = 'input: e.json().flatMap((order) => order.sales),';
    const order = [0, 2].map((minutes) => ({ time: T + minutes * MINUTE, city: minutes ? 'Rome' : 'Oslo', amount: 1 }));
    expect(await valuesOf(job(ZEROS + input), file(JSON.stringify({ sales: order })))).toEqual([1, 0, 0]);
  });

  it('take no notice of a filtered time that is unreadable or far in the future', async () => {
    const times = [T, 'soon', Date.now() + 600 * MINUTE];
    const lines = times.map((time, at) => JSON.stringify({ time, city: at ? 'Rome' : 'Oslo', amount: 1 }));
    const { values, status } = await run(job(`${ZEROS} input: e.json()`), file(lines.join('\n')));
    expect([status, values()]).toEqual([0, [['Oslo', 1]]]);
  });
});

describe('a log event of several lines', () => {
  const messages = ['ERROR one\n', 'ERROR two\n  at f()\nCaused by: ERROR "TopicArn"\n', '{"a":1}\n{"a":2}'];
  const delivery = JSON.stringify({ messageType: 'DATA_MESSAGE', logEvents: messages.map((message) => ({ message })) });
  const LOGS = job(
    `input: e.text(), key: undefined, eventTime: { of: () => ${T} }, aggregate: e.collect((text) => text)`,
  );

  it.each([{}, { sort: true }, { via: 'kinesis' as const }])('is one event for text(), with %j', async (options) => {
    const { values } = await run(LOGS, file(delivery, 'json'), options);
    expect(values()).toEqual([['', messages.map((message) => message.trimEnd())]]);
  });
});

describe('what a writer has not committed', () => {
  const root = mkdtempSync(join(folder, 'spark-'));
  for (const name of ['_2024.csv', 'day=1/part-0', '_temporary/0/part-0', 'day=1/part-0._COPYING_', '__magic/part-0']) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), `${T},Oslo,1\n`);
  }

  it('is left out of a folder, with a notice', async () => {
    const { values, err } = await run(job(), root);
    expect(values()).toEqual([['Oslo', 2]]);
    expect(err).toContain(`Left out ${join(root, '__magic')} and 2 more like it`);
  });

  it("is left out of a shell's list, and read when it is named alone", async () => {
    const [temporary, committed] = [join(root, '_temporary'), join(root, '_2024.csv')];
    const listed = await run(job(), [temporary, committed]);
    expect([listed.values(), listed.err]).toEqual([[['Oslo', 1]], expect.stringContaining(`Left out ${temporary},`)]);
    expect((await run(job(), temporary)).values()).toEqual([['Oslo', 1]]);
  });
});

it("run and dev warn of windows that straddle the next stage's", async () => {
  const rollUp = moduleOf(`e.defineJob({ ${SALES}, window: e.tumbling('1h'), aggregate: e.count() })
    .next({ window: e.calendar('day', { timeZone: 'Asia/Kolkata' }), aggregate: e.count() })`);
  expect((await run(rollUp, sales([0, 'Oslo']))).err).toMatch(/warning: .* straddle .*timeZone: 'Asia\/Kolkata'/);
  const { terminal } = await devCommand(rollUp);
  await until(() => expect(terminal.stderr).toMatch(/warning: .* straddle /));
});
