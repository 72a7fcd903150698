import type { StampedCall } from './exchange/moment.ts';
import type { Failure, LateResult, Result } from './result.ts';

/** What a stage tells the next, where that is in another partition. An output only keeps these in order. */
export type PeerMessage = StampedCall;

/** Where the operator puts all that it produces. */
export interface Output {
  result(result: Result): void;
  /** Takes what no record is to blame for. A late result is a reject like any other, and not an error. */
  failure(failure: Failure | LateResult): void;
  /** `bytes` is the size of the value that the message carries, for `isFull`. A number counts as 0. */
  toPeer?(message: PeerMessage, bytes: number): void;
  /** Asked between cells, with the number of timers run so far: while it is true, the operator runs no more. */
  isFull?(timersRun: number): boolean;
}
