import type { Job } from '../../job/job.ts';
import { startKinesisEndpoint } from './kinesis-endpoint.ts';
import { startPageServer } from './page-server.ts';
import type { DevJob } from './protocol.ts';
import { Session, type SessionOptions } from './session.ts';
import { startStream } from './stream.ts';

export interface DevOptions extends SessionOptions {
  /** 0 takes a free port. */
  readonly port: number;
  readonly kinesisPort: number;
}

export interface Dev {
  readonly port: number;
  readonly kinesisPort: number;
  readonly session: Session;
  /** Throws until a job has been loaded. */
  readonly job: DevJob;
  close(): Promise<void>;
}

/**
 * The local pipeline on the real clock, with a Kinesis endpoint for producers and the live page. Without a job it keeps
 * what it is sent until the session is given one.
 */
export async function startDev(job: Job | undefined, options: DevOptions): Promise<Dev> {
  const started: { close(): Promise<void> }[] = [];
  const close = async (): Promise<void> => {
    await Promise.all(started.splice(0).map((part): Promise<void> => part.close()));
  };
  try {
    const page = await startPageServer(options.port);
    started.push(page);
    const session = new Session(await startStream(options.shards), options);
    started.push(session);
    const kinesis = await startKinesisEndpoint(session, options.kinesisPort);
    started.push(kinesis);
    if (job !== undefined) await session.load(job);
    page.attach({ session, kinesisPort: kinesis.port });
    return {
      port: page.port,
      kinesisPort: kinesis.port,
      session,
      get job(): DevJob {
        return session.describe(kinesis.port);
      },
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}
