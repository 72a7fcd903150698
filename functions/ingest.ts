import { type Container, createContainer } from '../src/aws/container.ts';
import { type SourceEvent, sourceRecordGroups } from '../src/aws/source-records.ts';
import type { HandlerExtras, InvocationContext } from '../src/aws/surroundings.ts';
import type { Job } from '../src/job/job.ts';

export type IngestHandler = (event: SourceEvent, context: InvocationContext) => Promise<void>;

/**
 * Applies a Kinesis or SQS batch. A failure throws, and Lambda delivers the batch again: whatever had been applied is
 * then recognised, so a partial batch response would add nothing.
 */
export function createIngestHandler(job: Job, extras: HandlerExtras = {}): IngestHandler {
  let container: Container | undefined;
  return async (event, context): Promise<void> => {
    container ??= createContainer(job, extras);
    const deadline = container.deadlineOf(context);
    for (const records of sourceRecordGroups(event, container.config.source, job.input)) {
      await container.runtime.ingest(records, deadline);
    }
  };
}
