import { createWriter, type Writer } from '../src/aws/shuffle/writer.ts';
import type { KinesisEventRecord } from '../src/aws/source-records.ts';
import type { HandlerExtras } from '../src/aws/surroundings.ts';
import type { Job } from '../src/job/job.ts';
import type { IngestHandler } from './ingest.ts';

/** One partition's function in a job with `shuffle`. Its records and its wake-ups all come through its own stream. */
export function createWriteHandler(job: Job, extras: HandlerExtras = {}): IngestHandler {
  let writer: Writer | undefined;
  return async (event, context): Promise<void> => {
    if (!Array.isArray(event?.Records)) {
      throw new Error("A writer takes only batches from its own stream. Send events to the job's source instead.");
    }
    writer ??= createWriter(job, extras);
    await writer.write(event.Records as readonly KinesisEventRecord[], context);
  };
}
