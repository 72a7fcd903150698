import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { connect as connectTcp } from 'node:net';
import { join } from 'node:path';
import { DeleteStreamCommand, KinesisClient, PutRecordCommand } from '@aws-sdk/client-kinesis';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { continuousProcessingTimeTrigger, count, defineJob, tumbling } from 'earlyfire';
import { describe, expect, onTestFinished, test } from 'vitest';
import areaSales from '../../examples/area-sales/job.ts';
import { runDev } from '../../src/cli/dev/dev.ts';
import { runGet } from '../../src/cli/get/get.ts';
import { runSend } from '../../src/cli/send/send.ts';
import { runTail } from '../../src/cli/tail/tail.ts';
import {
  AREA_SALES,
  api,
  devFor,
  fakeTerminal,
  http,
  isolateAws,
  JSON_TYPE,
  MINUTE,
  NOON,
  order,
  stubServer,
  tempFile,
  until,
} from './support.ts';

const PUT_HEADERS = {
  'content-type': 'application/x-amz-json-1.1',
  'x-amz-target': 'Kinesis_20131202.PutRecord',
  'x-amz-date': '20260101T000000Z',
  authorization:
    'AWS4-HMAC-SHA256 Credential=a/20260101/us-east-1/kinesis/aws4_request, SignedHeaders=host, Signature=0',
};
const PUT = JSON.stringify({ StreamName: 'events', PartitionKey: '1', Data: btoa(order(0, 1, 'north')) });

function sdkClient(port: number, settings = {}) {
  const credentials = { accessKeyId: 'a', secretAccessKey: 'b' };
  const endpoint = `http://127.0.0.1:${port}`;
  const client = new KinesisClient({
    endpoint,
    region: 'eu-west-1',
    credentials,
    defaultsMode: 'standard',
    ...settings,
  });
  onTestFinished(() => client.destroy());
  return client;
}

describe('the Kinesis endpoint', () => {
  test('takes records over HTTP/2 and HTTP/1.1, by name or by ARN, and keeps its stream', async () => {
    const { port, job } = await devFor(areaSales);
    const [http2, http1] = [
      sdkClient(job.kinesisPort),
      sdkClient(job.kinesisPort, { requestHandler: new NodeHttpHandler() }),
    ];
    const record = (text: string) => ({ PartitionKey: '1', Data: Buffer.from(text) });
    await expect(http2.send(new DeleteStreamCommand({ StreamName: 'events' }))).rejects.toThrow('does not offer');
    await http2.send(new PutRecordCommand({ StreamName: 'events', ...record(order(1, 1, 'north')) }));
    await http1.send(new PutRecordCommand({ StreamName: 'events', ...record(order(2, 20, 'north')) }));
    const StreamARN = 'arn:aws:kinesis:eu-west-1:000000000000:stream/events';
    await http2.send(new PutRecordCommand({ StreamARN, ...record(order(61, 300, 'north')) }));
    await until(async () =>
      expect(await api(port, 'rows', { key: 'north', limit: 9 })).toMatchObject([{ value: 21, final: true }]),
    );
  });

  test('refuses browsers and other hosts in both protocols', async () => {
    const { port, job } = await devFor(areaSales);
    const session = connect(`http://127.0.0.1:${job.kinesisPort}`);
    onTestFinished(() => session.destroy());
    const statuses = async ({ host, ...more }: Record<string, string>) => {
      const headers = { ...PUT_HEADERS, ...more };
      const stream = session.request({ ':method': 'POST', ...headers, ...(host && { ':authority': host }) });
      const [reply] = await once(stream.end(PUT).resume(), 'response');
      const { status } = await http(job.kinesisPort, 'POST', '/', { ...headers, ...(host && { host }) }, PUT);
      return [status, reply[':status']];
    };
    expect(await statuses({ origin: 'http://shop.test' })).toEqual([403, 403]);
    expect(await statuses({ origin: `http://127.0.0.1:${port}` })).toEqual([403, 403]);
    expect(await statuses({ 'sec-fetch-site': 'cross-site' })).toEqual([403, 403]);
    expect(await statuses({ host: 'localhost.shop.test' })).toEqual([403, 403]);
    expect(await statuses({ host: 'localhost:9' })).toEqual([200, 200]);
    await until(async () => expect((await api(port, 'view')).counts.records).toBe(2));
  });

  test('outlives requests that are wrong, too large or cut short', async () => {
    const { kinesisPort } = (await devFor(areaSales)).job;
    const cbor = { ...PUT_HEADERS, 'content-type': 'application/x-amz-cbor-1.1' };
    for (const body of ['', 'null', '[]', '{', '{"StreamName":{},"Data":7}', '{"Records":[null]}']) {
      for (const headers of [PUT_HEADERS, cbor, { ...PUT_HEADERS, 'x-amz-target': 'Kinesis_20131202.PutRecords' }]) {
        expect((await http(kinesisPort, 'POST', '/', headers, body)).status, body).toBeGreaterThanOrEqual(400);
      }
    }
    expect((await http(kinesisPort, 'POST', '/', PUT_HEADERS, 'x'.repeat(8 << 20))).status).toBe(413);
    for (const start of ['P', 'PRI nonsense', 'POST / HTTP/1.1\r\nhost: localhost\r\ncontent-length: 9\r\n\r\n{']) {
      await once(connectTcp(kinesisPort, '127.0.0.1').end(start).resume(), 'close');
    }
    expect((await http(kinesisPort, 'POST', '/', PUT_HEADERS, PUT)).status).toBe(200);
  });
});

describe("the page's server", () => {
  test('answers its own origin and nothing else, and serves only its own files', async () => {
    const { port } = await devFor(areaSales);
    const send = async (headers: Record<string, string>, record = order(0, 1, 'north')) =>
      (await http(port, 'POST', '/api/send', { ...JSON_TYPE, ...headers }, JSON.stringify({ record }))).status;
    for (const origin of ['http://shop.test', 'null', 'http://127.0.0.1:9']) expect(await send({ origin })).toBe(403);
    expect(await send({ host: `shop.test:${port}`, origin: `http://shop.test:${port}` })).toBe(403);
    expect(await send({ 'sec-fetch-site': 'same-site' })).toBe(403);
    expect(await send({ 'content-type': 'text/plain' })).toBe(415);
    expect(await send({}, ' ')).toBe(400);
    expect(await send({}, 'x'.repeat(1 << 20))).toBe(413);
    expect(await send({ origin: `http://127.0.0.1:${port}` })).toBe(200);
    await until(async () => expect((await api(port, 'view')).counts.records).toBe(1));

    expect((await http(port, 'GET', '/')).headers['content-security-policy']).toContain("default-src 'none'");
    expect((await http(port, 'GET', '/', { host: 'shop.test', 'sec-fetch-dest': 'document' })).status).toBe(403);
    for (const path of ['/../dev.ts', '/%2e%2e/dev.ts', '/api/view']) {
      expect((await http(port, 'GET', path)).status).toBe(404);
    }
  });

  test('shows results that only the clock fires', async () => {
    const trigger = continuousProcessingTimeTrigger('1s');
    const { port } = await devFor(defineJob({ name: 'live', window: tumbling('1d'), trigger, aggregate: count() }));
    await api(port, 'send', { record: '{}' });
    await until(async () => expect((await api(port, 'view')).keys.rows).toMatchObject([{ key: '', values: [1] }]));
  });
});

describe('the commands, against dev', () => {
  test("send fits a file's rows to the job, tail follows, get reads, and none goes near AWS", async () => {
    let awsCalls = 0;
    isolateAws((await stubServer((_, response) => response.end(String(++awsCalls)))).url);
    const { port } = await devFor(areaSales);
    const [all, south] = [fakeTerminal(), fakeTerminal()];
    const tails = [runTail(undefined, { port }, all), runTail('south', { port }, south)];
    await until(() => expect(all.stderr + south.stderr).toMatch(/Following.*Following/s));

    const rows = [
      [58, 'north', '1,5'],
      [59, 'south', '7'],
      [59, 'north', 'many'],
      [119, 'north', '4'],
      [200, 'x', '0'],
    ];
    const lines = rows.map(([minute, area, amount]) => `${area};${amount};g;${NOON + Number(minute) * MINUTE};o`);
    const file = tempFile('orders.csv', `Area;Amount;goodsId;orderTime;orderId\n${lines.join('\n')}`);
    const sending = fakeTerminal();
    expect(await runSend(file, { port }, sending)).toBe(1);
    expect(sending.stderr).toMatch(/orders.csv:4: not sent: .*"many".*Sent 4 records .* left out 1 record\./s);

    const finals = (terminal: typeof all) => terminal.results().flatMap((r) => (r.final ? `${r.key} ${r.value}` : []));
    await until(() => expect(finals(all).sort()).toEqual(['north 1.5', 'north 4', 'south 7']));
    await until(() => expect(south.results()).toMatchObject([{ key: 'south', final: true }]));
    all.pressCtrlC();
    south.pressCtrlC();
    expect(await Promise.all(tails)).toEqual([0, 0]);

    const get = async (options: object) => {
      const terminal = fakeTerminal();
      await runGet('north', { port, limit: 10, ...options }, terminal);
      return terminal.results().map(({ value }) => value);
    };
    expect(await get({})).toEqual([1.5, 4]);
    expect(await get({ limit: 1 })).toEqual([4]);
    expect(await get({ from: '2026-01-01T13:00Z' })).toEqual([4]);
    expect(await get({ to: String(NOON + 60 * MINUTE) })).toEqual([1.5]);
    expect(await get({ final: true, limit: undefined })).toEqual([4]);
    await expect(get({ from: 'noon' })).rejects.toThrow('--from is "noon"');
    expect(awsCalls).toBe(0);
  });

  test('a terminal gets control characters escaped, and tail ends with its reader or with dev', async () => {
    const dev = await devFor(areaSales);
    const { port } = dev;
    await runSend(undefined, { port }, fakeTerminal(`${order(59, 5, '\x1b[2Jx')}\n${order(61, 1, 'x')}\n`));
    const table = fakeTerminal('', 100);
    const tail = runTail(undefined, { port, fromStart: true }, table).catch((error) => error.message);
    await until(() => expect(table.stdout).toMatch(/final +\\u001b\[2Jx +5/));
    expect(table.stdout).not.toContain('\x1b');
    expect(
      await runTail(undefined, { port, fromStart: true }, { ...fakeTerminal(), out: { write: () => false } }),
    ).toBe(0);
    await dev.close();
    expect(await tail).toContain('dev has stopped');
  });

  test('each wrong target is named', async () => {
    const send = (options: object) => runSend(undefined, options, fakeTerminal());
    const other = await stubServer((_, response) => response.end('hello'));
    isolateAws(other.url);
    const { port } = await devFor(areaSales);
    await expect(send({ port: other.port })).rejects.toThrow('is not the page of');
    await expect(send({ port, job: 'words' })).rejects.toThrow('runs "area-sales", not "words"');
    await expect(send({ port, profile: 'prod' })).rejects.toThrow('Name its stack with --stack');
    await expect(send({ port, stack: '' })).rejects.toThrow('--stack is empty');
    await expect(send({ port, stack: 'Shop' })).rejects.toThrow('Give one of them');
    await expect(send({ port, speed: 2 })).rejects.toThrow("Give the job's file with --job");
    await other.close();
    await expect(send({ port: other.port })).rejects.toThrow(`dev is not running on port ${other.port}`);
  });
});

describe('earlyfire dev', () => {
  test('names a port that is in use, and the flag for another', async () => {
    const { port } = await stubServer(() => {});
    const start = (options: { port: number; kinesisPort: number }) =>
      runDev(AREA_SALES, undefined, options, fakeTerminal());
    await expect(start({ port, kinesisPort: 0 })).rejects.toThrow(new RegExp(`Port ${port} is in use.* --port`));
    await expect(start({ port: 0, kinesisPort: port })).rejects.toThrow(/is in use.* --kinesis-port/);
  });

  test('closes a window of generated orders, outlives an uncaught error, and ends cleanly on Ctrl-C', async () => {
    const node = (...args: string[]) => {
      const child = spawn(process.execPath, ['--import', 'tsx', ...args], { cwd: join(import.meta.dirname, '../..') });
      onTestFinished(() => void child.kill('SIGKILL'));
      return child;
    };
    const code = `export { default } from ${JSON.stringify(AREA_SALES)};
      Promise.reject(new Error('stray'));`;
    const dev = node('src/cli/main.ts', 'dev', tempFile('job.ts', code), '-', '--port', '0');
    node('scripts/generate-orders.ts').stdout.pipe(dev.stdin.on('error', () => {}));
    const port = Number(/Page +http:\/\/127.0.0.1:(\d+)/.exec(String(await once(dev.stdout, 'data')))?.[1]);
    await until(async () => {
      const { lines } = (await api(port, 'view')).keys;
      expect(lines.filter((line) => line.final && line.values.length > 20).length).toBeGreaterThanOrEqual(5);
    });
    expect((await api(port, 'view')).problem).toContain('Uncaught error: stray');
    dev.kill('SIGINT');
    expect(await once(dev, 'exit')).toEqual([0, null]);
  });
});
