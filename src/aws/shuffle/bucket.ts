import { DeleteObjectCommand, ListObjectsV2Command, PutObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { newNonce } from '../../runtime/platform.ts';
import { isInBucket } from '../../runtime/storage/segments.ts';
import type { StateStore } from '../../runtime/storage/store.ts';
import { forEachConcurrently } from '../batching.ts';
import { readObject } from '../objects.ts';
import type { Surroundings } from '../surroundings.ts';
import { encodeEnvelope } from './streams.ts';

const CONCURRENT_CALLS = 16;

/** Puts an envelope that is too large for a record where it will expire, and gives one that says where it is. */
export async function storeEnvelope(
  client: S3Client,
  { config, clock }: Surroundings,
  bytes: Uint8Array,
): Promise<Uint8Array> {
  const key = `envelopes/${Math.floor(clock.now())}-${newNonce(clock)}`;
  await client.send(new PutObjectCommand({ Bucket: config.rejectsBucket, Key: key, Body: bytes }));
  return encodeEnvelope({ kind: 'stored', key });
}

/** Keeps in S3 the segments that are named for it. Checkpoints and the other segments stay in `table`. */
export function withBucket(table: StateStore, client: S3Client, bucket: string): StateStore {
  const prefixOf = (partition: number): string => `segments/${partition}/`;
  const place = (partition: number, name: string): { Bucket: string; Key: string } => ({
    Bucket: bucket,
    Key: prefixOf(partition) + name,
  });
  const isInTable = (name: string): boolean => !isInBucket(name);
  return {
    bucket,
    readCheckpoint: (partition) => table.readCheckpoint(partition),
    writeCheckpoint: (partition, checkpoint, previous) => table.writeCheckpoint(partition, checkpoint, previous),

    async readSegments(partition, names): Promise<Map<string, Uint8Array>> {
      const found = await table.readSegments(partition, names.filter(isInTable));
      await forEachConcurrently(names.filter(isInBucket), CONCURRENT_CALLS, async (name): Promise<void> => {
        const bytes = await readObject(client, bucket, prefixOf(partition) + name);
        if (bytes !== undefined) found.set(name, bytes);
      });
      return found;
    },

    async writeSegments(partition, segments): Promise<void> {
      await table.writeSegments(
        partition,
        segments.filter(({ name }) => isInTable(name)),
      );
      const large = segments.filter(({ name }) => isInBucket(name));
      await forEachConcurrently(large, CONCURRENT_CALLS, async ({ name, bytes }): Promise<void> => {
        // Safety rule: waiting for a put to the bucket.
        await client.send(new PutObjectCommand({ ...place(partition, name), Body: bytes }));
      });
    },

    async deleteSegments(partition, names): Promise<void> {
      await table.deleteSegments(partition, names.filter(isInTable));
      await forEachConcurrently(names.filter(isInBucket), CONCURRENT_CALLS, async (name): Promise<void> => {
        await client.send(new DeleteObjectCommand(place(partition, name)));
      });
    },

    async listSegments(partition): Promise<string[]> {
      const names = await table.listSegments(partition);
      const prefix = prefixOf(partition);
      let token: string | undefined;
      do {
        const page = await client.send(
          new ListObjectsV2Command({ Bucket: bucket, Prefix: prefix, ContinuationToken: token }),
        );
        // Safety rule: sweeping the bucket.
        for (const { Key: key = '' } of page.Contents ?? []) names.push(key.slice(prefix.length));
        // Safety rule: every page of the bucket's listing.
        token = page.NextContinuationToken;
      } while (token !== undefined);
      return names;
    },
  };
}
