import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type { RejectBatch, RejectSink } from '../../runtime/outbox/sinks.ts';
import type { Connect } from '../clients.ts';

/** A redelivered batch has the same key and contents, so it overwrites itself. */
export function rejectsBucketSink(connect: Connect, bucket: string): RejectSink {
  const client = connect('s3', (settings): S3Client => new S3Client(settings));
  return {
    async send({ name, time, entries }: RejectBatch, signal: AbortSignal): Promise<void> {
      signal.throwIfAborted();
      const [day, timeOfDay] = new Date(time).toISOString().replaceAll(':', '').split('T');
      await client.send(
        new PutObjectCommand({
          Bucket: bucket,
          Key: `rejects/${day}/${timeOfDay}-${name}.jsonl`,
          ContentType: 'application/x-ndjson',
          Body: entries.map((entry): string => `${JSON.stringify(entry)}\n`).join(''),
        }),
      );
    },
  };
}
