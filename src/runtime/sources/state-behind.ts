import { LONG_AGO } from '../../windowing/time.ts';

/**
 * Thrown by an attempt that finds the stored state to be behind what the job has already done. The next attempt
 * recovers the partition, unless another step has by then.
 */
export class StateBehind extends Error {
  /** Set if the open windows cannot be kept either. A job's stages all start again under the same time. */
  readonly rebuiltAt: number | undefined;
  /** A recovery from before this time will not do. */
  readonly notBefore: number;

  constructor(why: string, { rebuiltAt, notBefore = LONG_AGO }: { rebuiltAt?: number; notBefore?: number } = {}) {
    super(why);
    this.rebuiltAt = rebuiltAt;
    this.notBefore = notBefore;
  }
}
