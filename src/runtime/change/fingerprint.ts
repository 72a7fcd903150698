import type { Job } from '../../job/job.ts';
import type { StageSpec } from '../../windowing/job-spec.ts';
import type { Fingerprint } from '../checkpoint/checkpoint.ts';

const SHUFFLED = ', shuffled with the bucket ';

/**
 * What the stored state depends on. These texts are stored and compared, so their spelling never changes.
 * A new feature goes into a text that is here already, where a release that lacks the feature will notice it too.
 */
export function fingerprintOf(job: Job, sourceId: string, shuffleBucket?: string): Fingerprint {
  const ofEachStage = (part: keyof StageSpec<never>['fingerprint']): string =>
    job.stages.map(({ fingerprint }) => fingerprint[part]).join(', then ');
  return {
    source: sourceId,
    window: ofEachStage('window'),
    time: job.timeDomain,
    allowedLateness: String(job.allowedLatenessMs),
    trigger: ofEachStage('trigger'),
    aggregate: ofEachStage('aggregate'),
    partitions: job.partitions + (shuffleBucket === undefined ? '' : SHUFFLED + shuffleBucket),
  };
}

/** Whether state of the one fingerprint can be used under the other. `shuffle` can be turned on, but not off. */
export function fits(stored: string | undefined, wanted: string): boolean {
  return stored === wanted || wanted.startsWith(stored + SHUFFLED);
}

export function isShuffled(fingerprint: Fingerprint): boolean {
  return (fingerprint.partitions as string).includes(SHUFFLED);
}

export function partitionsIn(fingerprint: Fingerprint): number {
  return Number.parseInt(fingerprint.partitions as string, 10);
}
