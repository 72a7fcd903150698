import { isNamed } from '../../../aws/clients.ts';
import type { StateStore } from '../../../runtime/storage/store.ts';
import { type Alarm, readAlarms } from './alarms.ts';
import { type Asking, couldNotRead, orNote } from './asking.ts';
import { type Checkpoints, readCheckpoints, storeOf } from './checkpoints.ts';
import { type Invokers, readInvokers } from './invokers.ts';
import type { Resources } from './resources.ts';
import { type Lags, type SourceKind, sourceKindOf } from './source.ts';
import { type OpenWindows, readWindows } from './windows.ts';

/** All that was read of a job. A part is absent if it could not be. */
export interface Facts extends Pick<Asking, 'manifest' | 'stack' | 'errors'>, Stored {
  /** When the checkpoints were read. Ages are counted to this, however long the rest took. */
  readonly now: number;
  readonly sourceKind: SourceKind;
  readonly resources: Resources;
  readonly alarms: readonly Alarm[] | undefined;
  readonly invokers: Invokers;
}

interface Stored extends Partial<Lags> {
  checkpoints?: Checkpoints;
  windows?: OpenWindows | undefined;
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
  return {
    manifest,
    stack,
    errors,
    now,
    sourceKind: sourceKindOf(manifest.source),
    resources,
    alarms,
    invokers,
    ...stored,
  };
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
  const { read, actions } = sourceKindOf(source);
  try {
    return await read(asking, store, checkpoints);
  } catch (error) {
    return { sourceFailure: failureOf(`the source ${source.arn}`, actions, error) };
  }
}

function failureOf(what: string, actions: string, error: unknown): Failure {
  return { isGone: GONE.some((name): boolean => isNamed(error, name)), message: couldNotRead(what, actions, error) };
}
