import type { QueueConfig, SourceConfig, StreamConfig } from '../../../aws/config.ts';
import type { Checkpoint } from '../../../runtime/checkpoint/checkpoint.ts';
import type { StateStore } from '../../../runtime/storage/store.ts';
import { TOLERATED_MS } from '../limits.ts';
import type { InputStatus } from '../report.ts';
import { counted } from '../words.ts';
import type { Asking } from './asking.ts';
import { type Checkpoints, readPartition } from './checkpoints.ts';
import { QUEUE_ACTIONS, readQueue } from './queue.ts';
import { readRetentionMs, readShards, STREAM_ACTIONS } from './shards.ts';

/** All that `status` needs to know of one kind of source: how to find its lag, and how to speak of it. */
export interface SourceKind {
  /** What the caller must be allowed to do. */
  readonly actions: string;
  read(asking: Asking, store: StateStore, checkpoints: Checkpoints): Promise<Lags>;
  /** What may be gone, if the source was not found. */
  readonly subject: string;
  /** What to raise if the job falls behind. */
  readonly cures: string;
  /** What is waiting, where its age is not the thing to say. `silence` is for how long nothing has been applied. */
  waiting?(input: InputStatus, silence: string): string;
  /** Why it holds the watermark, if nothing more is known. */
  readonly holding?: { readonly why: string; readonly fix: string };
}

export interface Lags {
  readonly inputs: readonly InputStatus[];
  readonly retentionMs?: number | undefined;
}

export function sourceKindOf(source: SourceConfig): SourceKind {
  return source.kind === 'sqs' ? queueKind(source) : streamKind(source);
}

function streamKind(source: StreamConfig): SourceKind {
  return {
    actions: STREAM_ACTIONS,
    subject: source.arn,
    cures: 'memorySize, or split the shard',
    async read(asking, _store, checkpoints): Promise<Lags> {
      const inputs = await readShards(asking, source, checkpoints);
      const isBehind = inputs.some(({ lagMs = 0 }): boolean => lagMs >= TOLERATED_MS);
      return { inputs, retentionMs: isBehind ? await readRetentionMs(asking, source) : undefined };
    },
  };
}

function queueKind(source: QueueConfig): SourceKind {
  return {
    actions: QUEUE_ACTIONS,
    subject: source.arn + (source.deadLetterQueueUrl ? ', or its dead-letter queue,' : ''),
    cures: 'maxConcurrency or memorySize',
    waiting: ({ messages = 0 }, silence) =>
      `The queue holds ${counted(messages, 'message')}, and the job has applied none ${silence}.`,
    holding: {
      why: 'The job has not found it free of a backlog.',
      fix: 'Look for messages that keep failing, or that are delayed.',
    },
    async read(asking, store): Promise<Lags> {
      const readFirst = async (): Promise<Checkpoint | undefined> => (await readPartition(store, 0))?.checkpoint;
      return { inputs: [await readQueue(asking, source, readFirst)] };
    },
  };
}
