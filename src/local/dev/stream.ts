import { systemClock } from '../../runtime/platform.ts';
import { LocalClients } from '../account.ts';
import { LocalKinesis } from '../kinesis.ts';
import { type Put, streamProducer } from '../producer.ts';

export const STREAM_NAME = 'events';

/** Everything that `dev` has been sent. It outlives each version of the job, which reads it from the start. */
export interface Stream {
  readonly kinesis: LocalKinesis;
  readonly put: Put;
  close(): Promise<void>;
}

export async function startStream(shards = 1): Promise<Stream> {
  const clients = new LocalClients();
  const kinesis = await LocalKinesis.start(clients, systemClock);
  await kinesis.createStream(STREAM_NAME, shards);
  return {
    kinesis,
    put: streamProducer(kinesis, STREAM_NAME),
    close: (): Promise<void> => kinesis.close().finally((): void => clients.close()),
  };
}
