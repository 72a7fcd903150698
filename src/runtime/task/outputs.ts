import type { Job } from '../../job/job.ts';
import type { Reject } from '../../job/reject.ts';
import type { Output, PeerMessage } from '../../windowing/output.ts';
import type { Failure, LateResult, Result } from '../../windowing/result.ts';
import { add } from '../outbox/outbox.ts';
import { encodeResults } from '../outbox/result-codec.ts';
import type { RejectBatch } from '../outbox/sinks.ts';
import { withRaisedPanes } from '../recovery/recover.ts';
import { compressJson } from '../storage/bytes.ts';
import type { Tuning } from '../tuning.ts';
import type { Attempt } from './attempt.ts';

/** What one attempt has produced. It is full when that is enough for one commit. */
export class Outputs implements Output {
  readonly results: Result[] = [];
  readonly rejects: (Reject | Failure | LateResult)[] = [];
  readonly toPeers: PeerMessage[] = [];
  readonly #tuning: Tuning;
  #bytes = 0;
  /** Slow callbacks must not make one commit's work outlast the function. */
  isOutOfTime: () => boolean = () => false;

  constructor(tuning: Tuning) {
    this.#tuning = tuning;
  }

  get hasResults(): boolean {
    return this.results.length + this.toPeers.length > 0;
  }

  result(result: Result): void {
    this.results.push(result);
    if (typeof result.value !== 'number') this.#bytes += JSON.stringify(result.value).length;
  }

  toPeer(message: PeerMessage, bytes: number): void {
    this.toPeers.push(message);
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
    // Safety rule: the bound on a commit's time.
    if (timersRun >= timersPerCommit || this.isOutOfTime()) return true;
    const count = this.results.length + this.rejects.length + this.toPeers.length;
    return count >= outputsPerCommit || this.#bytes >= outputBytesPerCommit;
  }

  /** Puts the results and the rejects into their outboxes, so that they commit with the state that produced them. */
  async post(
    { checkpoint, blobs, now }: Attempt & { readonly now: number },
    job: Job,
    partition: number,
  ): Promise<void> {
    const { results, rejects } = this;
    if (results.length > 0) {
      const batch = { results: withRaisedPanes(results, checkpoint), stateVersion: job.stateVersion };
      await add(
        checkpoint.results,
        { count: results.length, bytes: encodeResults(job.name, batch), now },
        blobs,
        this.#tuning,
      );
    }
    if (rejects.length > 0) {
      const name = `${partition}-${checkpoint.epoch}-${checkpoint.rejects.added}`;
      const bytes = compressJson({ name, time: now, entries: rejects } satisfies RejectBatch);
      await add(checkpoint.rejects, { count: rejects.length, bytes, now }, blobs, this.#tuning);
    }
  }
}
