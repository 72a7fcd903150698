import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingHttpHeaders, type RequestListener, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, vi } from 'vitest';
import { runDev } from '../../src/cli/dev/dev.ts';
import type { Job } from '../../src/job/job.ts';
import { type DevOptions, startDev } from '../../src/local/dev/dev.ts';

export const AREA_SALES = join(import.meta.dirname, '../../examples/area-sales/job.ts');
/** 2026-01-01 12:00 UTC. */
export const NOON = 1767268800000;
export const MINUTE = 60_000;

export const order = (minute: number, amount: number | string, area: string) =>
  `o,${NOON + minute * MINUTE},g,${amount},${area}`;

export const until = <Value>(check: () => Value | Promise<Value>) =>
  vi.waitFor(check, { timeout: 60_000, interval: 25 });

export function fakeTerminal(input: string | AsyncIterable<Uint8Array> = '', columns?: number) {
  const controller = new AbortController();
  const writer = (name: 'stdout' | 'stderr') => (written: string) => {
    terminal[name] += written;
    return true;
  };
  const terminal = {
    stdout: '',
    stderr: '',
    out: { columns, write: writer('stdout') },
    err: { write: writer('stderr') },
    interrupt: controller.signal,
    standardInput: () => ({
      name: 'stdin',
      chunks: typeof input === 'string' ? Readable.from([Buffer.from(input)]) : input,
    }),
    pressCtrlC: () => controller.abort(),
    results: () => (terminal.stdout.match(/.+/g) ?? []).map((line) => JSON.parse(line)),
  };
  onTestFinished(terminal.pressCtrlC);
  return terminal;
}

export function tempFile(name: string, contents: string | Buffer) {
  const folder = mkdtempSync(join(tmpdir(), 'earlyfire-dev-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

export async function stubServer(listener: RequestListener) {
  const server = createServer(listener);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  const close = () => new Promise<void>((resolve) => server.close(() => resolve()).closeAllConnections());
  onTestFinished(close);
  return { port, url: `http://127.0.0.1:${port}`, close };
}

export function http(port: number, method: string, path: string, headers: Record<string, string> = {}, body = '') {
  return new Promise<{ status?: number; headers: IncomingHttpHeaders; body: string }>((resolve, reject) => {
    request({ host: '127.0.0.1', port, method, path, headers, agent: false }, async (response) =>
      resolve({ status: response.statusCode, headers: response.headers, body: await text(response) }),
    )
      .on('error', reject)
      .end(body);
  });
}

export const JSON_TYPE = { 'content-type': 'application/json' };

export async function api(port: number, name: string, fields: object = {}) {
  return JSON.parse((await http(port, 'POST', `/api/${name}`, JSON_TYPE, JSON.stringify(fields))).body);
}

export async function devFor(job: Job, options: Partial<DevOptions> = {}) {
  const dev = await startDev(job, { port: 0, kinesisPort: 0, ...options });
  onTestFinished(dev.close);
  return dev;
}

/** The `dev` command, until the test ends. */
export async function devCommand(jobPath: string, file?: string) {
  const terminal = fakeTerminal();
  const done = runDev(jobPath, file, { port: 0 }, terminal);
  onTestFinished(async () => {
    terminal.pressCtrlC();
    expect(await done).toBe(0);
  });
  await Promise.race([done, until(() => expect(terminal.stdout).toContain('Page'))]);
  return { terminal, port: Number(/Page +http:\/\/127.0.0.1:(\d+)/.exec(terminal.stdout)?.[1]) };
}

/** The text of a job's file that reads what `order` writes. `e` is the package. */
export const salesJob = (aggregate: string, head = '') => `import * as e from 'earlyfire';
${head}
export default e.defineJob({
  ...{
    name: 'sales',
    input: e.csv({ id: 'string', time: 'epoch-millis', goods: 'string', amount: 'number', area: 'string' }),
    key: (order) => order.area,
    eventTime: { of: (order) => order.time },
    window: e.tumbling('1h'),
  },
  aggregate: ${aggregate},
});`;

/** Hides the user's own AWS set-up, and sends every service to `endpoint`. */
export function isolateAws(endpoint: string, variables: Record<string, string | undefined> = {}) {
  for (const name of Object.keys(process.env)) if (/^AWS_(?!EC2_META|SDK_JS)/.test(name)) vi.stubEnv(name, undefined);
  const all = {
    AWS_CONFIG_FILE: tempFile('config', ''),
    AWS_SHARED_CREDENTIALS_FILE: tempFile('credentials', ''),
    AWS_ACCESS_KEY_ID: 'local',
    AWS_SECRET_ACCESS_KEY: 'local',
    AWS_REGION: 'us-east-1',
    AWS_ENDPOINT_URL: endpoint,
    ...variables,
  };
  for (const [name, value] of Object.entries(all)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/** CloudFormation with one stack, `Shop`, whose constructs have these manifests. */
export async function stubStack(manifests: Record<string, object>, variables: Record<string, string | undefined> = {}) {
  const signatures: string[] = [];
  const outputs = Object.entries(manifests).map(
    ([id, manifest]) =>
      `<member><OutputKey>${id}Manifest0A1B2C3D</OutputKey><Description>earlyfire job manifest</Description>` +
      `<OutputValue>${JSON.stringify({ format: 1, job: 'area-sales', sinks: [], ...manifest })}</OutputValue></member>`,
  );
  const server = await stubServer(async (incoming, response) => {
    signatures.push(String(incoming.headers.authorization));
    const name = new URLSearchParams(await text(incoming)).get('StackName');
    response.writeHead(name === 'Shop' ? 200 : 400, { 'content-type': 'text/xml' });
    response.end(
      name === 'Shop'
        ? '<DescribeStacksResponse><DescribeStacksResult><Stacks><member><StackStatus>CREATE_COMPLETE</StackStatus>' +
            `<Outputs><member><OutputKey>Other</OutputKey><OutputValue>x</OutputValue></member>${outputs.join('')}</Outputs>` +
            '</member></Stacks></DescribeStacksResult></DescribeStacksResponse>'
        : `<ErrorResponse><Error><Code>ValidationError</Code><Message>Stack with id ${name} does not exist</Message></Error></ErrorResponse>`,
    );
  });
  isolateAws(server.url, { ...variables, AWS_ENDPOINT_URL_CLOUDFORMATION: server.url });
  return signatures;
}
