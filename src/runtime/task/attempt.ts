import type { Output } from '../../windowing/output.ts';
import type { Checkpoint } from '../checkpoint/checkpoint.ts';
import type { LiveState } from '../checkpoint/live-state.ts';
import type { Blobs } from '../storage/segments.ts';

/** One try at a commit. Whatever it does to `checkpoint` and to the state is committed whole, or not at all. */
export interface Attempt {
  readonly checkpoint: Checkpoint;
  /** The version that the commit will have. */
  readonly version: number;
  readonly blobs: Blobs;
  /** Brings the state up to this checkpoint. It is loaded only by attempts that need it. */
  openState(output: Output): Promise<LiveState>;
}

/** Returned by an attempt that has been away too long to have a chance, and wants a fresh checkpoint. */
export const RETRY = Symbol('retry');
