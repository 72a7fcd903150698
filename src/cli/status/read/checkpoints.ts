import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { S3Client } from '@aws-sdk/client-s3';
import { forEachConcurrently } from '../../../aws/batching.ts';
import { withBucket } from '../../../aws/shuffle/bucket.ts';
import { DynamoStateStore } from '../../../aws/state-store.ts';
import { partitionsIn } from '../../../runtime/change/fingerprint.ts';
import type { Checkpoint } from '../../../runtime/checkpoint/checkpoint.ts';
import { type CheckpointText, checkpointFromText, readCheckpoint } from '../../../runtime/checkpoint/codec.ts';
import type { StateStore } from '../../../runtime/storage/store.ts';
import type { Asking } from './asking.ts';

export interface PartitionCheckpoint {
  readonly partition: number;
  readonly text: CheckpointText;
  readonly checkpoint: Checkpoint;
}

export interface Checkpoints {
  /** Those out of use too, which may still have output to deliver. A partition has none until it first commits. */
  readonly all: readonly PartitionCheckpoint[];
  /** How many read the source. A writer of later stages comes after them. */
  readonly partitions: number;
  readonly reading: readonly PartitionCheckpoint[];
}

const CONCURRENT_READS = 16;

export function storeOf({ connect, clock }: Asking, table: string, bucket: string | undefined): StateStore {
  const client = connect('dynamodb', (settings): DynamoDBClient => new DynamoDBClient(settings));
  const store = new DynamoStateStore(client, table, clock);
  if (bucket === undefined) return store;
  const s3 = connect('s3', (settings): S3Client => new S3Client(settings));
  return withBucket(store, s3, bucket);
}

export async function readPartition(store: StateStore, partition: number): Promise<PartitionCheckpoint | undefined> {
  const text = await readCheckpoint(store, partition);
  return text && { partition, text, checkpoint: checkpointFromText(text) };
}

export async function readCheckpoints(store: StateStore, deployedPartitions = 1): Promise<Checkpoints> {
  const first = await readPartition(store, 0);
  const partitions = first === undefined ? deployedPartitions : partitionsIn(first.checkpoint.fingerprint);
  const others = [...Array(first?.checkpoint.mostPartitions ?? partitions).keys()].slice(1);
  const found = [first];
  await forEachConcurrently(others, CONCURRENT_READS, async (partition): Promise<void> => {
    found[partition] = await readPartition(store, partition);
  });
  const all = found.filter((each): each is PartitionCheckpoint => each !== undefined);
  return { all, partitions, reading: all.filter(({ partition }): boolean => partition < partitions) };
}
