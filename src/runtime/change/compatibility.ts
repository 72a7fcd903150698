import type { Job } from '../../job/job.ts';
import { JobError } from '../../windowing/errors.ts';
import { LONG_AGO } from '../../windowing/time.ts';
import type { Checkpoint, Fingerprint } from '../checkpoint/checkpoint.ts';
import { type CheckpointText, checkpointFromText } from '../checkpoint/codec.ts';
import { heardShards } from '../sources/progress.ts';
import { fits } from './fingerprint.ts';

type Versioned = Pick<Job, 'stateVersion'>;

/**
 * Throws unless the job may use this checkpoint, as it is or by starting afresh. Undefined for a blank one that another
 * form of the job wrote, which counts as none at all.
 */
export function openCheckpoint(text: CheckpointText, job: Versioned, fingerprint: Fingerprint): Checkpoint | undefined {
  const checkpoint = checkpointFromText(text);
  if (checkpoint.fenced !== undefined && checkpoint.stateVersion <= job.stateVersion) {
    checkpoint.stateVersion = checkpoint.fenced.stateVersion;
  }
  const stored = checkpoint.stateVersion;
  const changes = Object.keys(fingerprint)
    .filter((name) => !fits(checkpoint.fingerprint[name], fingerprint[name] as string))
    .map((name) => `${name} was ${checkpoint.fingerprint[name]} and is now ${fingerprint[name]}`);
  if (stored === job.stateVersion && changes.length === 0) return checkpoint;
  if (isBlank(checkpoint)) return undefined;
  if (stored < job.stateVersion) return checkpoint;
  throw new JobError(
    stored > job.stateVersion
      ? `The job's stateVersion is ${job.stateVersion}, but the stored state's is ${stored}. Nothing was changed. ` +
          `Deploy the job that has stateVersion ${stored}, or set it to ${stored + 1} to start afresh.`
      : `The job no longer fits its stored state: ${changes.join('; ')}. Nothing was changed. ` +
          `Deploy the job as it was to carry on, or set stateVersion to ${stored + 1} to drop the open windows and start afresh.`,
  );
}

/** Only the heartbeat has written it, so a job that has yet to read a record can be changed at will. */
export function isBlank(checkpoint: Checkpoint): boolean {
  const { progress, isRouted, repartition, partitionedAt, fenced, recoveredAt, time } = checkpoint;
  const isUntouched = (isRouted ?? repartition ?? partitionedAt ?? fenced ?? recoveredAt) === undefined;
  const hasApplied = heardShards(progress).length > 0 || time.passed !== LONG_AGO;
  return progress.readThrough !== undefined && isUntouched && !hasApplied;
}

/** The checkpoint as it is to be stored, so that only the job's `stateVersion` or a later one can commit onto it. */
export function fenced(checkpoint: Checkpoint, { stateVersion }: Versioned): Checkpoint {
  return { ...checkpoint, stateVersion, fenced: { stateVersion: checkpoint.stateVersion, by: stateVersion } };
}

/** Whether nothing older than the job's `stateVersion` can commit onto it any more. */
export function isFencedFor({ fenced }: Checkpoint, { stateVersion }: Versioned): boolean {
  return fenced?.by === stateVersion;
}
