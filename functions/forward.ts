import { forEachConcurrently } from '../src/aws/batching.ts';
import { encodeEnvelope, WriterStreams } from '../src/aws/shuffle/streams.ts';
import { type HandlerExtras, surroundingsOf } from '../src/aws/surroundings.ts';
import { decodeWakeUp, forEachPayload } from '../src/aws/wake-up-payload.ts';
import { type Job, totalPartitions } from '../src/job/job.ts';
import type { FireHandler } from './fire.ts';

const CONCURRENT_CALLS = 32;

/**
 * The fire function of a job with `shuffle`. It puts wake-ups on the writers' streams: to invoke a busy writer would
 * start a second container, which would have to load all of the partition's state.
 */
export function createForwardHandler(job: Job, extras: HandlerExtras = {}): FireHandler {
  const writers = [...Array(totalPartitions(job)).keys()];
  let streams: WriterStreams | undefined;
  return (event): Promise<void> =>
    forEachPayload(event, async (payload): Promise<void> => {
      streams ??= new WriterStreams(surroundingsOf(extras));
      const wakeUp = decodeWakeUp(payload);
      const bytes = encodeEnvelope({ kind: 'wake-up', payload });
      // Writer 0 looks after the partitions that a deployment took away.
      const woken = wakeUp === 'heartbeat' ? writers : [writers[wakeUp.partition] ?? 0];
      await forEachConcurrently(woken, CONCURRENT_CALLS, async (writer) => void (await streams?.put(writer, bytes)));
    });
}
