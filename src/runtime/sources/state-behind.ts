import { LONG_AGO } from '../../windowing/time.ts';

/**
 * Thrown by an attempt that finds the stored state to be behind what the job has already done. The next attempt
 * recovers the partition, unless another step has by then.
 */
export class StateBehind extends Error {
  /** Set if the state must be made again from the stream. Partitions that do so together share this time. */
  readonly rebuiltAt: number | undefined;
  /** A recovery from before this time will not do. */
  readonly notBefore: number;
  /** Commits are known to be lost, so their results may have been given already. */
  readonly undoesCommits: boolean;

  constructor(why: string, details: Partial<Pick<StateBehind, 'rebuiltAt' | 'notBefore' | 'undoesCommits'>> = {}) {
    super(why);
    const { rebuiltAt, notBefore = LONG_AGO, undoesCommits = rebuiltAt !== undefined } = details;
    this.undoesCommits = undoesCommits;
    this.rebuiltAt = rebuiltAt;
    this.notBefore = notBefore;
  }
}
