import { Router } from '../src/aws/shuffle/router.ts';
import { sourceRecordGroups } from '../src/aws/source-records.ts';
import { deadlineOf, type HandlerExtras, type Surroundings, surroundingsOf } from '../src/aws/surroundings.ts';
import type { Job } from '../src/job/job.ts';
import type { IngestHandler } from './ingest.ts';

/** The ingest function of a job with `shuffle`. It sends a Kinesis batch on to the writers. */
export function createRouteHandler(job: Job, extras: HandlerExtras = {}): IngestHandler {
  let surroundings: Surroundings | undefined;
  let router: Router | undefined;
  return async (event, context): Promise<void> => {
    surroundings ??= surroundingsOf(extras);
    router ??= new Router(job, surroundings, extras.tuning?.envelopeBytes);
    const deadline = deadlineOf(context, surroundings.clock);
    await router.route(sourceRecordGroups(event, surroundings.config.source, job.input), deadline);
  };
}
