import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { bundleHandler, bundleSource, lambdaBuildOptions } from '../infra/bundle.ts';
import { atMost, type Cell, median, table } from './report.ts';

const JOB = join(import.meta.dirname, '../examples/area-sales/job.ts');
const OUT = join(import.meta.dirname, 'out/bundles');
const MAX_KILOBYTES = 790;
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

function kilobytesIn(bundle: string): number {
  return statSync(join(bundle, 'index.mjs')).size / 1000;
}

function row(name: 'ingest' | 'fire', withEventBus: boolean): Cell[] {
  const [bundle, clients] = [join(OUT, name), join(OUT, 'clients')];
  bundleHandler(name, JOB, withEventBus, bundle);
  // Built the same way, so that the ratio shows only what earlyfire and the job add.
  bundleSource(CLIENTS + (withEventBus ? BUS_CLIENT : ''), clients, lambdaBuildOptions());
  // In pairs, so that whatever else the machine is doing weighs on both sides.
  const pairs = Array.from({ length: ROUNDS }, () => ({ ours: loadMs(bundle), theirs: loadMs(clients) }));
  return [
    `${name}${withEventBus ? ', with an event bus' : ''}`,
    ...atMost(kilobytesIn(bundle), MAX_KILOBYTES),
    kilobytesIn(clients),
    median(pairs.map(({ ours }) => ours)),
    median(pairs.map(({ theirs }) => theirs)),
    ...atMost(median(pairs.map(({ ours, theirs }) => ours / theirs)), MAX_LOAD_RATIO),
  ];
}

/** The size of each Lambda bundle, and its load time beside that of its SDK clients alone. */
export async function bundles(): Promise<string> {
  const rows = [false, true].flatMap((withEventBus) => [row('ingest', withEventBus), row('fire', withEventBus)]);
  const header = ['bundle', 'KB', 'target', 'clients alone', 'load, ms', 'clients alone', 'ratio', 'target'];
  return `Medians of ${ROUNDS} pairs.\n\n${table(header, rows)}`;
}
