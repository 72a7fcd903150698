import type { SourceConfig } from '../../aws/config.ts';
import type { Job } from '../../job/job.ts';
import { startLocalPipeline } from '../pipeline.ts';
import { startKinesisEndpoint } from './kinesis-endpoint.ts';
import { startPageServer } from './page-server.ts';
import type { DevJob } from './protocol.ts';
import { Session, type SessionEvents } from './session.ts';

export interface DevOptions extends SessionEvents {
  /** 0 takes a free port. */
  readonly port: number;
  readonly kinesisPort: number;
  readonly shards?: number;
}

export interface Dev {
  readonly port: number;
  readonly job: DevJob;
  close(): Promise<void>;
}

/** The local pipeline on the real clock, with a Kinesis endpoint for producers and the live page. */
export async function startDev(job: Job, options: DevOptions): Promise<Dev> {
  const started: { close(): Promise<void> }[] = [];
  const close = async (): Promise<void> => {
    await Promise.all(started.splice(0).map((part): Promise<void> => part.close()));
  };
  try {
    const page = await startPageServer(options.port);
    started.push(page);
    const session = new Session(job, options);
    // The board stands in for the results table: a local write for every result could not keep up with many keys.
    const pipeline = await startLocalPipeline(job, {
      ...session.hooks,
      shards: options.shards,
      preciseTimers: true,
      resultsTable: false,
    });
    started.push(pipeline);
    const kinesis = await startKinesisEndpoint(pipeline.clientSettings('kinesis').endpoint, options.kinesisPort);
    started.push(kinesis);
    const { streamName } = pipeline.services.config.source as Extract<SourceConfig, { kind: 'kinesis' }>;
    const described = session.describe(kinesis.port, streamName);
    page.attach({ job: described, session, pipeline });
    return { port: page.port, job: described, close };
  } catch (error) {
    await close();
    throw error;
  }
}
