import { isNamed } from '../../../aws/clients.ts';
import type { StateStore } from '../../../runtime/ports.ts';
import type { Checkpoint } from '../../../runtime/storage/head.ts';
import { TOLERATED_MS } from '../limits.ts';
import type { InputStatus } from '../report.ts';
import { type Alarm, readAlarms } from './alarms.ts';
import { type Asking, couldNotRead, orNote } from './asking.ts';
import { type Checkpoints, readCheckpoint, readCheckpoints, storeOf } from './heads.ts';
import { type Invokers, readInvokers } from './invokers.ts';
import { QUEUE_ACTIONS, readQueue } from './queue.ts';
import type { Resources } from './resources.ts';
import { readRetentionMs, readShards, STREAM_ACTIONS } from './shards.ts';
import { type OpenWindows, readWindows } from './windows.ts';

/** All that was read of a job. A part is absent if it could not be. */
export interface Facts extends Pick<Asking, 'manifest' | 'stack' | 'errors'>, Stored {
  /** When the checkpoints were read. Ages are counted to this, however long the rest took. */
  readonly now: number;
  readonly resources: Resources;
  readonly alarms: readonly Alarm[] | undefined;
  readonly invokers: Invokers;
}

interface Stored {
  checkpoints?: Checkpoints;
  windows?: OpenWindows | undefined;
  inputs?: readonly InputStatus[];
  retentionMs?: number | undefined;
  stateFailure?: Failure;
  sourceFailure?: Failure;
}

export interface Failure {
  readonly isGone: boolean;
  readonly message: string;
}

const GONE = ['ResourceNotFoundException', 'QueueDoesNotExist'];

export async function readFacts(asking: Asking, resources: Resources, key: string | undefined): Promise<Facts> {
  const { manifest, stack, errors, clock } = asking;
  const now = clock.now();
  const [stored, alarms, invokers] = await Promise.all([
    readStored(asking, resources, key),
    readAlarms(asking, resources),
    readInvokers(asking, resources),
  ]);
  return { manifest, stack, errors, now, resources, alarms, invokers, ...stored };
}

async function readStored(asking: Asking, resources: Resources, key: string | undefined): Promise<Stored> {
  const { stateTable, segmentsBucket } = resources;
  if (stateTable === undefined) {
    const message = "The state table's name is in neither the job's manifest nor what was read of its stack.";
    return { stateFailure: { isGone: false, message } };
  }
  const store = storeOf(asking, stateTable, segmentsBucket);
  let checkpoints: Checkpoints;
  try {
    checkpoints = await readCheckpoints(store, asking.manifest.partitions);
  } catch (error) {
    return { stateFailure: failureOf(`the state table ${stateTable}`, 'dynamodb:GetItem', error) };
  }
  // First, since the offsets grow stale while a large state is read.
  const source = await readSource(asking, store, checkpoints);
  const actions = `dynamodb:BatchGetItem${segmentsBucket ? ', s3:GetObject and s3:ListBucket' : ''}`;
  const read = (): Promise<OpenWindows> => readWindows(store, checkpoints, key);
  return { checkpoints, ...source, windows: await orNote(asking, 'the open windows', actions, read) };
}

async function readSource(asking: Asking, store: StateStore, checkpoints: Checkpoints): Promise<Stored> {
  const { source } = asking.manifest;
  try {
    if (source.kind === 'sqs') {
      const readFirst = async (): Promise<Checkpoint | undefined> => (await readCheckpoint(store, 0))?.checkpoint;
      return { inputs: [await readQueue(asking, source, readFirst)] };
    }
    const inputs = await readShards(asking, source, checkpoints);
    const isBehind = inputs.some(({ lagMs = 0 }): boolean => lagMs >= TOLERATED_MS);
    return { inputs, retentionMs: isBehind ? await readRetentionMs(asking, source) : undefined };
  } catch (error) {
    const actions = source.kind === 'sqs' ? QUEUE_ACTIONS : STREAM_ACTIONS;
    return { sourceFailure: failureOf(`the source ${source.arn}`, actions, error) };
  }
}

function failureOf(what: string, actions: string, error: unknown): Failure {
  return { isGone: GONE.some((name): boolean => isNamed(error, name)), message: couldNotRead(what, actions, error) };
}
