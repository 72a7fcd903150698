// Gives the same records to the deployed `ingest` bundle and to `run`, in turns, and reports the CPU time of each.
import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import type { IngestHandler } from '../../functions/ingest.ts';
import { readRecords } from '../../src/files/read-records.ts';
import { runRecords } from '../../src/files/run-records.ts';
import { openFile } from '../../src/files/source.ts';
import type { Round, Task } from './index.ts';
import job from './job.ts';

const task: Task = JSON.parse(process.argv[2] as string);
const { handler }: { handler: IngestHandler } = await import(pathToFileURL(task.bundle).href);
const context = { invokedFunctionArn: '', getRemainingTimeInMillis: (): number => 60_000 };
const lines = readFileSync(task.file, 'utf8').trimEnd().split('\n');
let sent = 0;

/** With every field that Lambda sends. */
function eventText(records: readonly string[]): string {
  const Records = records.map((record): object => {
    const sequenceNumber = `4959033827149025660855969253836157109592157598913${1_000_000 + sent++}`;
    return {
      kinesis: {
        kinesisSchemaVersion: '1.0',
        partitionKey: String(sent % 100),
        sequenceNumber,
        data: Buffer.from(record).toString('base64'),
        approximateArrivalTimestamp: Date.now() / 1000,
      },
      eventSource: 'aws:kinesis',
      eventVersion: '1.0',
      eventID: `${task.shardId}:${sequenceNumber}`,
      eventName: 'aws:kinesis:record',
      invokeIdentityArn: 'arn:aws:iam::000000000000:role/bench-ingest',
      awsRegion: 'us-east-1',
      eventSourceARN: task.streamArn,
    };
  });
  return JSON.stringify({ Records });
}

async function cpuMsOf(work: () => unknown): Promise<number> {
  const start = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000;
}

function fail({ message }: { message: string }): never {
  throw new Error(message);
}

/** Means for one batch, so that garbage collection counts. */
async function round(records: readonly string[]): Promise<Round> {
  const batches = records.length / task.batchSize;
  // As bytes, which the collector does not have to move.
  const bodies = Array.from({ length: batches }, (_, index): Buffer => {
    return Buffer.from(eventText(records.slice(index * task.batchSize, (index + 1) * task.batchSize)));
  });
  let [parseMs, ingestMs] = [0, 0];
  for (const body of bodies) {
    const text = body.toString();
    parseMs += await cpuMsOf(() => JSON.parse(text));
  }
  for (const body of bodies) {
    const text = body.toString();
    ingestMs += await cpuMsOf(() => handler(JSON.parse(text), context));
  }
  const output = { result(): void {}, reject: fail, failure: fail };
  const runMs = await cpuMsOf(async () => runRecords(job, readRecords(await openFile(task.file), job.input), output));
  return { parseMs: parseMs / batches, ingestMs: ingestMs / batches, runMs: (runMs * task.batchSize) / lines.length };
}

const perRound = lines.length / task.rounds;
const rounds: Round[] = [];
for (let from = 0; from < lines.length; from += perRound) rounds.push(await round(lines.slice(from, from + perRound)));
console.log(JSON.stringify({ rounds }));
