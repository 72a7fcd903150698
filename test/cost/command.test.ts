import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { count, defineJob, json, tumbling } from 'earlyfire';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { registerCost } from '../../src/cli/cost/command.ts';
import { type CostOptions, costJob } from '../../src/cli/cost/cost.ts';
import { readSample } from '../../src/cost/sample.ts';
import { openFile } from '../../src/files/source.ts';

const JOB = 'examples/area-sales/job.ts';
const SAMPLE = 'examples/area-sales/orders.csv';
const folder = mkdtempSync(join(tmpdir(), 'earlyfire-cost-'));
afterAll(() => rmSync(folder, { recursive: true }));

function fileOf(text: string) {
  writeFileSync(join(folder, 'sample.csv'), text);
  return join(folder, 'sample.csv');
}

/** The real options, with a short run. */
async function cost(sample: string, flags: string, columns?: number) {
  const program = new Command().exitOverride().configureOutput({ writeErr() {} });
  registerCost(program);
  const printed = { status: -1, out: '', err: '' };
  const writer = (name: 'out' | 'err') => ({
    columns,
    write(text: string) {
      printed[name] += text;
      return true;
    },
  });
  program.commands[0]?.action(async (job: string, file: string, options: CostOptions) => {
    printed.status = await costJob(job, file, options, { out: writer('out'), err: writer('err') }, 10_000);
  });
  await program.parseAsync(['cost', JOB, sample, ...flags.split(' ')], { from: 'user' });
  return printed;
}

test('the printed bill adds up, line by line', async () => {
  const { status, out } = await cost(SAMPLE, '--rate 5 --shards 2 --no-break-even');
  const number = (text = '') => Number(text.replaceAll(',', ''));
  const lines = [...out.matchAll(/ ([\d,.]+) {2}\D+\$([\d.]+) (each|a million) +\$([\d.]+) {2}(measured|modelled)$/gm)];
  expect(status).toBe(0);
  expect(lines).toHaveLength(17);
  let total = 0;
  for (const [, quantity, price, per, dollars] of lines) {
    const product = (number(quantity) * number(price)) / (per === 'each' ? 1 : 1e6);
    expect(Math.abs(product - number(dollars))).toBeLessThan(0.01);
    total += product;
  }
  expect(Math.abs(total - number(/^Total +\$([\d.]+)$/m.exec(out)?.[1]))).toBeLessThan(0.02);
  expect(out).toMatch(/^Results table +87,600 {2}write units/m);
  expect(out).toMatch(/^Managed Flink.*\$165\.60$/m);
  expect(out).toContain('It is cheaper without shuffle, whose streams alone cost $10.95');
  expect(out).toContain('The sample has 8 records and 2 keys.');
});

test("the construct's settings change their lines", async () => {
  const flags = '--rate 5 --batching-window 30 --metrics all --no-results-table --no-precise-timers --no-break-even';
  const { out } = await cost(SAMPLE, flags);
  expect(out).toMatch(/^Results table +0 {2}write units/m);
  expect(out).toMatch(/ 0 {2}queue requests/);
  expect(out).toMatch(/ 16 {2}custom metrics/);
  expect(out).toContain('batches of 30 s');
});

test('with shuffle the writers, their streams and their alarms are billed, and the other design is run too', async () => {
  const { status, out } = await cost(SAMPLE, '--rate 5 --shuffle --batching-window 30 --no-break-even');
  expect(status).toBe(0);
  expect(out).toContain('on 1 shard, shuffled to 1 writer,');
  expect(out).toMatch(/^Writers +[\d,]{6,} {2}requests/m);
  expect(out).toMatch(/^Writers' streams +730 {2}shard-hours .* \$10\.95/m);
  expect(out).toMatch(/ [\d,]{6,} {2}payload units/);
  expect(out).toMatch(/ 16 {2}alarm metrics/);
  expect(out).toMatch(/^Results table +87,600 {2}write units/m);
  const total = /^Total +(\S+)$/m.exec(out)?.[1];
  expect(out).toMatch(new RegExp(`It is cheaper without shuffle: \\$\\d\\.\\d\\d against \\${total}\\.`));
});

test("a queue's requests are billed, and its dead letters' alarm", async () => {
  const { out } = await cost(SAMPLE, '--rate 5 --source sqs --batching-window 30 --no-break-even');
  expect(out).toContain('5 records a second on a queue');
  // A receive and a delete for every ten of 13,140,000 messages.
  const requests = Number(/^Source queue +([\d,]+) {2}receives and deletes/m.exec(out)?.[1]?.replaceAll(',', ''));
  expect(requests / 2_628_000).toBeCloseTo(1, 0.7);
  expect(out).toMatch(/ 14 {2}alarm metrics/);
  expect(out).toContain('It is priced without shuffle, which takes only Kinesis sources.');
});

test('a job that falls behind gets no bill', async () => {
  const { status, out, err } = await cost(SAMPLE, '--rate 100 --batch-size 1 --no-compare');
  expect([status, out]).toEqual([1, '']);
  expect(err).toMatch(/cannot keep up with this rate: it ended \d+ s behind/);
});

test.each([
  ['', '--rate 1', 'It has no records.'],
  ['o1,1767272165000,g1,lots,north\n', '--rate 1', 'sample.csv:1: '],
  ['o1,1767272165000,g1,1,north\n', '--rate 2500 --shards 2', 'Give --shards 3 or more.'],
  ['', '--rate 1 --source sqs --shuffle', 'shuffle takes only Kinesis sources.'],
  ['', '--rate 1 --source sqs --shards 2', 'A queue has no shards.'],
  ['', '--rate 1 --source sqs --batching-window 0', 'Give --batch-size 10.'],
])('%j with %s is refused', async (text, flags, message) => {
  const { status, out, err } = await cost(fileOf(text), flags);
  expect([status, out]).toEqual([2, '']);
  expect(err).toContain(message);
});

test.each(['--rate -1', '--rate fast', '--rate 1000000', '--rate 1 --memory 64', '--shards 1'])(
  '%s is refused',
  async (flags) => {
    await expect(cost(SAMPLE, flags)).rejects.toThrow(/Give |required option '--rate/);
  },
);

test('the window index doubles the writes to the results table', async () => {
  const { out } = await cost(SAMPLE, '--rate 5 --shards 2 --results-by-window --no-break-even');
  expect(out).toMatch(/^Results table +175,200 {2}write units/m);
  const refused = await cost(SAMPLE, '--rate 5 --results-by-window --no-results-table');
  expect(refused).toMatchObject({ status: 2, err: expect.stringContaining('Leave out --no-results-table') });
});

test("a sample's keys are those of its events, after flatMap", async () => {
  const input = json().flatMap((order) => order.items);
  const job = defineJob({ name: 'items', input, key: (item) => item, window: tumbling('1m'), aggregate: count() });
  const file = await openFile(fileOf('{"items":["a","b"]}\n{"items":[]}\n{"items":["b","c"]}\n{}\n'));
  expect(await readSample(job, file, {})).toMatchObject({ keys: 3, invalid: 1 });
});

test('on a terminal a bar rises to 100%, and is gone before the bill', async () => {
  let now = Date.now();
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => (now += 200));
  onTestFinished(() => clock.mockRestore());
  const { err } = await cost(SAMPLE, '--rate 5 --no-break-even', 80);
  const percents = Array.from(err.matchAll(/(\d+)% {2}5 records a second/g), ([, percent]) => Number(percent));
  expect(percents.length).toBeGreaterThan(90);
  expect(percents).toEqual(percents.toSorted((a, b) => a - b));
  expect(err.endsWith('100%  5 records a second\r\x1b[K')).toBe(true);
});
