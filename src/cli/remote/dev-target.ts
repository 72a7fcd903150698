import { type IncomingMessage, request } from 'node:http';
import { json as readJson } from 'node:stream/consumers';
import { KinesisClient } from '@aws-sdk/client-kinesis';
import type { ResultRow } from '../../aws/result-row.ts';
import { csv } from '../../job/input/csv.ts';
import type { Input } from '../../job/input/input.ts';
import { LocalClients } from '../../local/account.ts';
import {
  DEV_PROTOCOL,
  type DevJob,
  type DevResources,
  type FollowLine,
  NO_JOB_STATUS,
} from '../../local/dev/protocol.ts';
import { LOOPBACK } from '../../local/guard.ts';
import { show } from '../../windowing/errors.ts';
import type { Result } from '../../windowing/result.ts';
import { UsageError } from '../terminal/terminal.ts';
import type { Access } from './access.ts';
import { streamDestination } from './stream-destination.ts';
import type { Destination, Following, Target } from './target.ts';

/** `dev` answers nothing while a large batch keeps it busy. */
const FIND_TIMEOUT_MS = 30_000;

export async function findDev(port: number, name: string | undefined): Promise<Target> {
  let job: DevJob | undefined;
  try {
    job = (await readJson(await call(port, 'job', {}, AbortSignal.timeout(FIND_TIMEOUT_MS)))) as DevJob;
  } catch (error) {
    if (error instanceof UsageError) throw error;
    if ((error as NodeJS.ErrnoException).code === 'ECONNREFUSED') {
      throw new UsageError(
        `earlyfire dev is not running on port ${port}. Start it with "earlyfire dev JOB", give its --port, ` +
          "or name a deployed job's stack with --stack.",
      );
    }
  }
  if (job?.earlyfire !== DEV_PROTOCOL || !Number.isInteger(job.kinesisPort)) {
    throw new UsageError(`Port ${port} is not the page of this version of earlyfire dev. Give that with --port.`);
  }
  if (name !== undefined && name !== job.name) {
    throw new UsageError(`earlyfire dev on port ${port} runs ${show(job.name)}, not ${show(name)}. Check --port.`);
  }
  return devTarget(port, job);
}

export function devTarget(port: number, job: DevJob): Target {
  const clients = new LocalClients();
  return {
    input: inputOf(job),
    windows: job.windows,
    async destination(): Promise<Destination> {
      const client = new KinesisClient(clients.settings(`http://${LOOPBACK}:${job.kinesisPort}`));
      return streamDestination(client, { StreamName: job.streamName }, { name: `${job.name} in dev` });
    },
    rows: async (query): Promise<ResultRow[]> => (await readJson(await call(port, 'rows', query))) as ResultRow[],
    async windowRows(query): Promise<ResultRow[]> {
      if (job.windows.areShared) return (await readJson(await call(port, 'window', query))) as ResultRow[];
      throw new UsageError(
        `Each key of ${job.name} has windows of its own, so --all has no one window to read. Name a key, or use ` +
          'earlyfire tail --from-start.',
      );
    },
    follow: (following): Promise<void> => follow(port, job, following),
    async access(): Promise<Access> {
      const { manifest, ports, errors } = (await readJson(await call(port, 'resources', {}))) as DevResources;
      // Only the number is taken from the answer, so that no call can leave this machine.
      const endpointOf = (service: string): string => `http://${LOOPBACK}:${Number(ports[service])}`;
      return { manifest, errors, connect: (service, create) => create(clients.settings(endpointOf(service))) };
    },
    close: (): void => clients.close(),
  };
}

/** Enough of the job's input to cut a file into records. Decoding them is left to the job. */
function inputOf({ format, csv: declared }: DevJob): Input<unknown> {
  return declared === undefined ? { format, decode: (text): string => text } : csv(declared.columns, declared.options);
}

async function call(port: number, name: string, fields: object, signal?: AbortSignal): Promise<IncomingMessage> {
  const headers = { 'content-type': 'application/json' };
  const response = await new Promise<IncomingMessage>((resolve, reject): void => {
    request({ host: LOOPBACK, port, method: 'POST', path: `/api/${name}`, headers, agent: false, signal }, resolve)
      .on('error', reject)
      .end(JSON.stringify(fields));
  });
  if (response.statusCode === 200) return response;
  response.destroy();
  if (response.statusCode === NO_JOB_STATUS) {
    throw new UsageError(`earlyfire dev on port ${port} could not load its job, and shows why. Fix the job first.`);
  }
  throw new Error(`earlyfire dev answered with the status ${response.statusCode}.`);
}

async function follow(port: number, job: DevJob, following: Following): Promise<void> {
  const { key, fromStart, signal } = following;
  try {
    const response = await call(port, 'follow', { key, fromStart }, signal);
    following.notice(`Following ${job.name} in dev.`);
    let unfinished = '';
    for await (const text of response.setEncoding('utf8')) {
      const lines = (text as string).split('\n');
      lines[0] = unfinished + lines[0];
      unfinished = lines.pop() as string;
      const results: Result[] = [];
      for (const line of lines.map((json): FollowLine => JSON.parse(json))) {
        if (!('notice' in line)) results.push(line);
        else {
          following.onResults(results.splice(0));
          following.notice(line.notice);
        }
      }
      following.onResults(results);
    }
  } catch (error) {
    if (!signal.aborted && (error as NodeJS.ErrnoException).code !== 'ECONNRESET') throw error;
  }
  if (!signal.aborted) throw new Error('earlyfire dev has stopped, or tail fell too far behind it.');
}
