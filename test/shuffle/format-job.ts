import { continuousEventTimeTrigger, sum } from 'earlyfire';
import { DEFAULT_TUNING } from '../../src/runtime/tuning.ts';
import { salesJob, shuffled } from './support.ts';

/** The job whose stored state is in the fixture. The tiny sizes put segments and an envelope into the buckets. */
export function start(options = {}) {
  const job = salesJob({ partitions: 2, trigger: continuousEventTimeTrigger('10s') });
  const tuning = {
    ...DEFAULT_TUNING,
    inlineStateBytes: 0,
    inlineDeltaBytes: 0,
    bucketFromBytes: 50,
    envelopeBytes: 600,
  };
  return shuffled(job.next({ aggregate: sum((sales) => sales.value) }), {
    tuning,
    stream: { firstSequenceNumber: 1 },
    ...options,
  });
}
