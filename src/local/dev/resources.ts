import type { DevResources } from './protocol.ts';
import type { Session } from './session.ts';

/** As `WatermarkLag` allows a deployed job, beyond its wait for a quiet shard. */
const TOLERATED_SECONDS = 900;

/** What a stack would say of the job that is running now. */
export async function resourcesOf({ run, problem }: Session): Promise<DevResources> {
  const { job } = run;
  const { config, endpoints } = await run.services();
  const { source, sinks, rejectsBucket, stateTable, shuffle } = config;
  const ports = Object.entries(endpoints).map(([service, url]) => [service, Number(new URL(url).port)]);
  return {
    manifest: {
      format: 1,
      job: job.name,
      source,
      sinks,
      rejectsBucket,
      stateTable,
      segmentsBucket: shuffle?.bucket,
      partitions: job.partitions,
      overdueSeconds: TOLERATED_SECONDS + (job.eventTime?.idleTimeoutMs ?? 0) / 1000,
    },
    ports: Object.fromEntries(ports),
    errors: [problem, run.problem?.message].filter((error): error is string => error !== undefined),
  };
}
