import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { unpack } from '../../src/aws/unpack/unpack.ts';
import { sendSource } from '../../src/cli/send/send.ts';
import { listSources } from '../../src/files/list-sources.ts';
import { count, csv, defineJob, json, text, tumbling } from '../../src/index.ts';
import { fakeTerminal, tempFile } from '../dev/support.ts';

const BASE = { name: 'n', eventTime: { of: (event) => event.t }, window: tumbling('1m'), aggregate: count() };

async function send(paths: string[], { job, input }: { job?; input? }) {
  const sent: string[] = [];
  const terminal = fakeTerminal();
  const destination = {
    name: 'the stream',
    limits: { entries: 500, bytes: 1e6 },
    overheadBytes: 0,
    whyRefused: () => undefined,
    restMs: () => 0,
    async put(records) {
      sent.push(...records.map(({ data }) => String(data)));
      return [];
    },
  };
  const source = await listSources(paths, terminal.standardInput);
  const target = { input, destination: async () => destination };
  return { status: await sendSource({ source, target, job, options: {}, terminal }), sent, err: terminal.stderr };
}

test("sends a folder's files by name, each by its own header, and names the file of a row that is left out", async () => {
  const folder = dirname(tempFile('z.csv', 't,k\n3,c\n'));
  mkdirSync(join(folder, 'day'));
  writeFileSync(join(folder, 'day/1.gz'), gzipSync('k;t\na;1\nb;x\n'));
  const { status, sent, err } = await send([folder], { input: csv({ t: 'number', k: 'string' }) });
  expect([status, sent]).toEqual([1, ['1,a', '3,c']]);
  expect(err).toMatch(/1\.gz:3: not sent.*\n.*Sent 2 records to the stream, and left out 1 record/);
});

test('opens an envelope only when it knows that the job would', async () => {
  const envelope = '{"detail-type":"Order","source":"shop","detail":{"t":1}}';
  const path = tempFile('events.json', envelope + envelope);
  expect((await send([path], { job: defineJob(BASE) })).sent).toEqual(['{"t":1}', '{"t":1}']);
  expect((await send([path], { job: defineJob({ ...BASE, unwrap: false }) })).sent).toEqual([envelope, envelope]);
  expect((await send([path], { input: json() })).sent).toEqual([envelope, envelope]);
});

test("warns that a flatMap job's late reject is safe to send again only with an eventId", async () => {
  const rejects = (message: string) => {
    return [tempFile('rejects.jsonl', JSON.stringify({ reason: 'late', message, record: '{}', source: { sent: 1 } }))];
  };
  const job = defineJob({ ...BASE, input: json().flatMap((order) => order.lines) });
  expect((await send(rejects('Late.'), { job })).err).toMatch(/safe only with an eventId, which this job lacks/);
  expect((await send(rejects('Event 2 of 3: Late.'), {})).err).toMatch(/safe only with an eventId/);
  expect((await send(rejects('Late.'), { job: defineJob(BASE) })).err).not.toMatch(/eventId/);
});

test("leaves out a later stage's late results, even where one begins the rejects file", async () => {
  const result = { reason: 'late', message: 'Its window had closed.', key: 'a', window: null, contents: { value: 1 } };
  const record = { reason: 'late', message: 'Its window had closed.', record: '{"t":1}', source: { sent: 1 } };
  const rejects = tempFile('rejects.jsonl', [result, record, result].map((entry) => JSON.stringify(entry)).join('\n'));
  const { status, sent, err } = await send([rejects], { input: json() });
  expect([status, sent]).toEqual([0, ['{"t":1}']]);
  expect(err).toContain('late for a later stage are left out');
});

test('sends a rejected log event of several lines so that it stays one event', async () => {
  const reject = { reason: 'late', message: 'Too late.', record: 'ERROR\n  at f()', source: { sent: 1 } };
  const { sent } = await send([tempFile('rejects.jsonl', JSON.stringify(reject))], { input: text() });
  expect(sent.flatMap((data) => unpack(data, text()))).toMatchObject([{ text: reject.record }]);
});
