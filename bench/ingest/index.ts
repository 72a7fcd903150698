import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { bundleHandler } from '../../infra/bundle.ts';
import { nodeOf, versionOf } from '../../scripts/check-bundles/lambda-node.ts';
import { CONFIG_VARIABLE, type Config } from '../../src/aws/config.ts';
import { buildWorker } from '../flink/build-worker.ts';
import { writeOrders } from '../flink/orders.ts';
import { WORKLOADS } from '../flink/workloads.ts';
import { atMost, median, table } from '../report.ts';
import { SHARD_ID, startServices } from './services.ts';

export interface Task {
  readonly bundle: string;
  readonly file: string;
  readonly streamArn: string;
  readonly shardId: string;
  readonly batchSize: number;
  readonly rounds: number;
}

/** CPU time for one batch. That of `ingest` includes parsing the event. */
export interface Round {
  readonly parseMs: number;
  readonly runMs: number;
  readonly ingestMs: number;
}

const BATCH_SIZE = 5_000;
const BATCHES_PER_ROUND = 20;
const WARM_UPS = 3;
const ROUNDS = 7;
const TARGET = 1.5;
const CONFIG: Config = {
  deployment: 'bench',
  stateTable: 'state',
  source: { kind: 'kinesis', arn: 'arn:aws:kinesis:us-east-1:000000000000:stream/orders', streamName: 'orders' },
  scheduler: { group: 'bench', roleArn: 'arn:aws:iam::000000000000:role/bench-scheduler' },
  fireFunctionArn: 'arn:aws:lambda:us-east-1:000000000000:function:bench-fire',
  sinks: [],
  rejectsBucket: 'rejects',
  metrics: 'alarms',
};

/** The deployed bundle on Lambda's version of Node, with its real SDK clients calling a server in this process. */
export async function ingestCpu(): Promise<string> {
  const node = nodeOf('nodejs24.x');
  const directory = join(import.meta.dirname, '../out/ingest');
  bundleHandler('ingest', join(import.meta.dirname, 'job.ts'), false, directory);
  const worker = await buildWorker('ingest');
  const events = (WARM_UPS + ROUNDS) * BATCHES_PER_ROUND * BATCH_SIZE;
  const task: Task = {
    bundle: join(directory, 'index.mjs'),
    file: await writeOrders(WORKLOADS.json.traffic, events),
    streamArn: CONFIG.source.arn,
    shardId: SHARD_ID,
    batchSize: BATCH_SIZE,
    rounds: WARM_UPS + ROUNDS,
  };
  const server = await startServices();
  const env = {
    [CONFIG_VARIABLE]: JSON.stringify(CONFIG),
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'local',
    AWS_SECRET_ACCESS_KEY: 'local',
    AWS_ENDPOINT_URL: server.endpoint,
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  const { stdout } = await promisify(execFile)(node, [worker, JSON.stringify(task)], { env }).finally(server.close);
  const logged = stdout
    .trim()
    .split('\n')
    .map((line): { Events?: number; rounds?: Round[] } => JSON.parse(line));
  const counted = logged.reduce((total, { Events = 0 }) => total + Events, 0);
  if (counted !== events) throw new Error(`ingest counted ${counted} of ${events} events.\n${stdout.slice(-2000)}`);
  return format(logged.at(-1)?.rounds?.slice(WARM_UPS) ?? [], versionOf(node));
}

function format(rounds: readonly Round[], version: string): string {
  const of = (field: keyof Round): number => median(rounds.map((round) => round[field]));
  const ratio = median(rounds.map(({ ingestMs, parseMs, runMs }) => ingestMs / (parseMs + runMs)));
  const rows = [
    ["parsing Lambda's event, ms", of('parseMs'), ''],
    ['run on the same records, ms', of('runMs'), ''],
    ['ingest, with that parsing, ms', of('ingestMs'), ''],
    ['ingest ÷ the sum of the first two', ...atMost(ratio, TARGET)],
    ['events through ingest for each second of CPU', (1000 * BATCH_SIZE) / of('ingestMs'), ''],
  ];
  const method = `Node ${version}; medians of ${rounds.length} rounds, each the mean of ${BATCHES_PER_ROUND} batches.`;
  return `${method}\n\n${table(['CPU time for a batch', 'measured', 'target'], rows)}`;
}
