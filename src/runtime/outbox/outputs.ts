import type { Reject } from '../../job/reject.ts';
import type { Output, PeerMessage } from '../../windowing/output.ts';
import type { Failure, LateResult, Result } from '../../windowing/result.ts';
import type { Tuning } from '../tuning.ts';

/** What one attempt has produced. It is full when that is enough for one commit. */
export class Outputs implements Output {
  readonly results: Result[] = [];
  readonly rejects: (Reject | Failure | LateResult)[] = [];
  readonly calls: PeerMessage[] = [];
  readonly #tuning: Tuning;
  #bytes = 0;
  /** Slow callbacks must not make one commit's work outlast the function. */
  isOutOfTime: () => boolean = () => false;

  constructor(tuning: Tuning) {
    this.#tuning = tuning;
  }

  result(result: Result): void {
    this.results.push(result);
    if (typeof result.value !== 'number') this.#bytes += JSON.stringify(result.value).length;
  }

  toPeer(message: PeerMessage, bytes: number): void {
    this.calls.push(message);
    this.#bytes += bytes;
  }

  reject(reject: Reject): void {
    this.rejects.push(reject);
    this.#bytes += reject.record.length;
  }

  failure(failure: Failure | LateResult): void {
    this.rejects.push(failure);
    this.#bytes += JSON.stringify(failure).length;
  }

  isFull(timersRun: number): boolean {
    const { outputsPerCommit, outputBytesPerCommit, timersPerCommit } = this.#tuning;
    if (timersRun >= timersPerCommit || this.isOutOfTime()) return true;
    const count = this.results.length + this.rejects.length + this.calls.length;
    return count >= outputsPerCommit || this.#bytes >= outputBytesPerCommit;
  }
}
