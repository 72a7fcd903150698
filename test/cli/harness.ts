import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { type RunOptions, runJob } from '../../src/cli/run/run.ts';

export const folder = mkdtempSync(join(process.env.EARLYFIRE_SCRATCH ?? tmpdir(), 'earlyfire-run-'));

let files = 0;
export function file(content: string | Buffer, extension = 'csv') {
  const path = join(folder, `${files++}.${extension}`);
  writeFileSync(path, content);
  return path;
}

/** Outside any project, so only the running copy can supply `earlyfire`. */
export function job(options = '') {
  const source = `import * as e from 'earlyfire';
    export default e.defineJob({
      name: 'sales',
      input: e.csv({ time: 'epoch-millis', city: 'string', amount: 'number' }),
      key: (sale: { city: string }) => sale.city,
      eventTime: { of: (sale) => sale.time },
      window: e.tumbling('1m'),
      aggregate: e.sum((sale) => sale.amount),
      ...{ ${options} },
    });`;
  return file(source, 'ts');
}

export const jsonLines = (text: string) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

export function start(jobPath: string, path?: string | string[], options: RunOptions = {}, out: object = {}) {
  const seen = { out: '', err: '' };
  const stdin = new PassThrough();
  const interrupt = new AbortController();
  const writer = (name: 'out' | 'err') => ({
    write(text: string) {
      seen[name] += text;
      return true;
    },
  });
  const status = runJob(jobPath, path, options, {
    out: { ...writer('out'), ...out },
    err: writer('err'),
    interrupt: interrupt.signal,
    standardInput: () => ({ name: 'stdin', chunks: stdin }),
  });
  return { seen, stdin, interrupt, status, values: () => jsonLines(seen.out).map(({ key, value }) => [key, value]) };
}

export async function run(...args: Parameters<typeof start>) {
  const { seen, status, values } = start(...args);
  return { status: await status, ...seen, values };
}

export const T = 1_700_000_040_000;
