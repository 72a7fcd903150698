import { renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { runDev } from '../../src/cli/dev/dev.ts';
import { runGet } from '../../src/cli/get/get.ts';
import { runTail } from '../../src/cli/tail/tail.ts';
import { api, devCommand, fakeTerminal, order, salesJob, tempFile, until } from './support.ts';

const SUM = 'e.sum((order) => order.amount)';
const valuesOf = async (port: number, key = 'north') =>
  ((await api(port, 'rows', { key, limit: 9 })) as { value: unknown }[]).map(({ value }) => value);
const becomes = (port: number, values: unknown[]) => until(async () => expect(await valuesOf(port)).toEqual(values));

test('saving a file that the job imports replays what was sent, and an error leaves the job running', async () => {
  const path = tempFile(
    'job.ts',
    salesJob('e.sum((order) => order.amount * rate)', "import { rate } from './rate.ts';"),
  );
  const rate = join(dirname(path), 'rate.ts');
  const { port, terminal } = await devCommand(path);
  expect(terminal.stderr).toContain('Could not resolve "./rate.ts"');
  await expect(runGet('north', { port }, fakeTerminal())).rejects.toThrow('could not load its job');
  await api(port, 'send', { record: [order(0, 5, 'north'), order(61, 7, 'north')].join('\n') });
  writeFileSync(rate, 'export const rate = 1;');
  await becomes(port, [5]);

  const tail = fakeTerminal();
  const tailing = runTail(undefined, { port }, tail);
  await until(() => expect(tail.stderr).toContain('Following'));
  // As an editor saves: to another name first.
  writeFileSync(`${rate}~`, 'export const rate = 10;');
  renameSync(`${rate}~`, rate);
  await until(() => expect(tail.results()).toMatchObject([{ value: 50 }]));
  expect(tail.stderr).toContain('The job was reloaded');
  tail.pressCtrlC();
  await tailing;

  writeFileSync(rate, "export const rate = 1; throw new Error('no rate today');");
  await until(async () => expect((await api(port, 'view')).problem).toContain('no rate today'));
  await api(port, 'send', { record: order(121, 0, 'north') });
  await becomes(port, [50, 70]);
});

test('closed windows stay closed across a save, until a record comes', async () => {
  const path = tempFile('job.ts', salesJob(SUM));
  const { port } = await devCommand(path);
  await api(port, 'send', { record: [order(0, 5, 'north'), order(1, 7, 'north')].join('\n') });
  await api(port, 'close');
  expect(await valuesOf(port)).toEqual([12]);
  writeFileSync(path, salesJob('e.count()'));
  await becomes(port, [2]);
  await api(port, 'send', { record: [order(2, 1, 'north'), order(61, 1, 'north')].join('\n') });
  await becomes(port, [3]);
  expect((await api(port, 'view')).counts).toMatchObject({ records: 2, late: 0 });
});

test("a folder is read again when the job's columns change, and not counted twice", async () => {
  const file = tempFile(
    'orders.csv',
    `id,time,goods,amount,area,tip\n${order(0, 5, 'north')},2\n${order(61, 1, 'x')},0\n`,
  );
  const path = tempFile('job.ts', salesJob(SUM));
  const { port, terminal } = await devCommand(path, dirname(file));
  await becomes(port, [5]);
  writeFileSync(path, salesJob('e.sum((order) => order.tip)').replace("goods: 'string'", "tip: 'number'"));
  await becomes(port, [2]);
  expect(terminal.stderr).toContain('starts afresh from');
  await until(async () => expect((await api(port, 'view')).counts).toMatchObject({ records: 2, invalid: 0 }));
});

test('a path that is no job ends the command', async () => {
  await expect(runDev('nowhere.ts', undefined, { port: 0 }, fakeTerminal())).rejects.toThrow('no such file');
});
