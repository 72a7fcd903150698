/**
 * The size of each Lambda bundle, and its load time beside that of its SDK clients alone.
 *
 *   npm run bench:bundles [-- job.ts]
 */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { bundleHandler, bundleSource, lambdaBuildOptions } from '../infra/bundle.ts';
import { median } from './report.ts';

const MAX_BYTES = 790_000;
const MAX_LOAD_RATIO = 1.3;
const ROUNDS = 21;

/** What the handlers import of the SDK, and nothing else of it. */
const CLIENTS = `
  export { DynamoDBClient, BatchGetItemCommand, BatchWriteItemCommand, GetItemCommand, PutItemCommand, QueryCommand }
    from '@aws-sdk/client-dynamodb';
  export { KinesisClient, GetRecordsCommand, GetShardIteratorCommand, ListShardsCommand, PutRecordsCommand }
    from '@aws-sdk/client-kinesis';
  export { SchedulerClient, CreateScheduleCommand } from '@aws-sdk/client-scheduler';
  export { SQSClient, GetQueueAttributesCommand, SendMessageBatchCommand, SendMessageCommand }
    from '@aws-sdk/client-sqs';
  export { S3Client, GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';`;
const BUS_CLIENT = "export { EventBridgeClient, PutEventsCommand } from '@aws-sdk/client-eventbridge';";

/** In a new process, without Node's own start-up. */
function loadMs(bundle: string): number {
  const file = join(bundle, 'index.mjs');
  const script = `const start = performance.now(); await import(${JSON.stringify(pathToFileURL(file))});
    console.log(performance.now() - start);`;
  return Number(execFileSync(process.execPath, ['--input-type=module', '--eval', script], { encoding: 'utf8' }));
}

function bytesIn(bundle: string): number {
  return statSync(join(bundle, 'index.mjs')).size;
}

function measure(name: 'ingest' | 'fire', job: string, withEventBus: boolean, directory: string): boolean {
  const [bundle, clients] = [mkdtempSync(join(directory, name)), mkdtempSync(join(directory, 'clients'))];
  bundleHandler(name, job, withEventBus, bundle);
  // Built the same way, so that the ratio shows only what earlyfire and the job add.
  bundleSource(CLIENTS + (withEventBus ? BUS_CLIENT : ''), clients, lambdaBuildOptions());
  // In pairs, so that whatever else the machine is doing weighs on both sides.
  const pairs = Array.from({ length: ROUNDS }, () => ({ ours: loadMs(bundle), theirs: loadMs(clients) }));
  const ratio = median(pairs.map(({ ours, theirs }) => ours / theirs));
  const bytes = bytesIn(bundle);
  const met = bytes <= MAX_BYTES && ratio <= MAX_LOAD_RATIO;
  const cells = [
    `${name}${withEventBus ? ', with an event bus' : ''}`,
    `${Math.round(bytes / 1000)} KB`,
    `${Math.round(bytesIn(clients) / 1000)} KB`,
    `${median(pairs.map(({ ours }) => ours)).toFixed(0)} ms`,
    `${median(pairs.map(({ theirs }) => theirs)).toFixed(0)} ms`,
    `${ratio.toFixed(2)}${met ? '' : ' (target missed)'}`,
  ];
  console.log(`| ${cells.join(' | ')} |`);
  return met;
}

const job = resolve(process.argv[2] ?? join(import.meta.dirname, '../examples/area-sales/job.ts'));
const directory = mkdtempSync(join(tmpdir(), 'earlyfire-bench-'));
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}; medians of ${ROUNDS} pairs.`);
console.log(`Targets: at most ${MAX_BYTES / 1000} KB, and ${MAX_LOAD_RATIO} times the clients' load time.\n`);
console.log('| bundle | size | clients alone | load | clients alone | ratio |\n|---|---|---|---|---|---|');
try {
  for (const withEventBus of [false, true]) {
    for (const name of ['ingest', 'fire'] as const) {
      if (!measure(name, job, withEventBus, directory)) process.exitCode = 1;
    }
  }
} finally {
  rmSync(directory, { recursive: true, force: true });
}
