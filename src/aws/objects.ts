import { GetObjectCommand, PutObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import type { Witnesses } from '../runtime/recovery/ports.ts';
import { isNamed } from './clients.ts';

/** Undefined if there is no such object. */
export async function readObject(client: S3Client, bucket: string, key: string): Promise<Uint8Array | undefined> {
  try {
    const { Body: body } = await client.send(new GetObjectCommand({ Bucket: bucket, Key: key }));
    return await body?.transformToByteArray();
  } catch (error) {
    if (isNamed(error, 'NoSuchKey')) return undefined;
    throw error;
  }
}

/** Each is an object that holds a time in epoch milliseconds, as decimal text. That is a stored format. */
export function bucketWitnesses(client: S3Client, bucket: string): Witnesses {
  const keyOf = (partition: number): string => `witness/${partition}`;
  return {
    async read(partition): Promise<number | undefined> {
      const bytes = await readObject(client, bucket, keyOf(partition));
      return (bytes && Number(Buffer.from(bytes).toString())) || undefined;
    },
    async write(partition, time): Promise<void> {
      await client.send(new PutObjectCommand({ Bucket: bucket, Key: keyOf(partition), Body: String(time) }));
    },
  };
}
