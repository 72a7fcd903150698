import { execSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { ChecksumSink } from './checksum.ts';
import { finalsQuery } from './queries.ts';
import type { Measurement, Request, Runner } from './runner.ts';
import { WORKLOADS } from './workloads.ts';

const PACKAGE = '@duckdb/node-api';
const VERSION = '1.5.6-r.1';
const DIRECTORY = join(import.meta.dirname, `../../node_modules/.cache/earlyfire/duckdb-${VERSION}`);

/** The little that is used of the package, whose own types are not installed with the project. */
interface DuckDb {
  version(): string;
  DuckDBInstance: {
    create(path: string, settings: object): Promise<{ connect(): Promise<Connection>; closeSync(): void }>;
  };
}

interface Connection {
  runAndReadAll(sql: string, values: object): Promise<{ getRows(): unknown[][] }>;
  closeSync(): void;
}

/** It is fetched from npm on first use, because it is large and only this benchmark needs it. */
function loadDuckDb(): DuckDb {
  if (!existsSync(join(DIRECTORY, 'node_modules', PACKAGE))) {
    console.error(`Fetching ${PACKAGE} from npm into ${DIRECTORY}`);
    mkdirSync(DIRECTORY, { recursive: true });
    writeFileSync(join(DIRECTORY, 'package.json'), '{ "private": true }');
    execSync(`npm install ${PACKAGE}@${VERSION} --no-audit --no-fund`, { cwd: DIRECTORY, stdio: ['ignore', 2, 2] });
  }
  return createRequire(join(DIRECTORY, 'package.json'))(PACKAGE);
}

/** A batch query on one thread, with no watermark and no early results: the least that the finals can cost. */
export async function startDuckDb(): Promise<Runner> {
  const duckDb = loadDuckDb();
  const instance = await duckDb.DuckDBInstance.create(':memory:', {
    threads: '1',
    autoinstall_known_extensions: 'false',
  });
  const connection = await instance.connect();
  return {
    version: duckDb.version().replace('v', ''),
    runtime: 'one thread',
    async ask({ workload, file }: Request): Promise<Measurement> {
      const startCpu = process.cpuUsage();
      const startMs = performance.now();
      const finals = await connection.runAndReadAll(finalsQuery(workload, WORKLOADS[workload].traffic.format), {
        file,
      });
      const wallMs = performance.now() - startMs;
      const { user, system } = process.cpuUsage(startCpu);
      const sink = new ChecksumSink();
      for (const [key, start, end, value] of finals.getRows()) {
        sink.addFinal(String(key), Number(start), Number(end), Number(value));
      }
      return { wallMs, cpuMs: (user + system) / 1_000, ...sink, results: sink.finals };
    },
    async close(): Promise<void> {
      connection.closeSync();
      instance.closeSync();
    },
  };
}
