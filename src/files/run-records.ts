import { setFlagsFromString } from 'node:v8';
import type { Job } from '../job/job.ts';
import type { Reject } from '../job/reject.ts';
import { InProcessRun } from '../runtime/in-process/run.ts';
import type { EventCounts } from '../runtime/task/counts.ts';
import type { Failure, LateResult, Result } from '../windowing/result.ts';
import type { RecordChunk } from './record-chunk.ts';
import { waitFor } from './wait.ts';

export interface RunOutput {
  result(result: Result): void;
  reject(reject: Reject): void;
  failure(failure: Failure | LateResult): void;
  /** Called whenever the run is about to wait, with the number of records read so far. */
  flush?(records: number): void;
  /** Called once, at the end. `maxDisorderMs` is the least `maxOutOfOrder` with which no event would have been late. */
  counted?(counts: Readonly<EventCounts>, maxDisorderMs: number): void;
}

/** A chunk that takes longer than this was held up, most likely by a reader of the output such as a pager. */
const STALL_MS = 1000;
/** An event's path is longer than V8 inlines by default, and wherever it is cut, numbers are boxed to cross the cut. */
const INLINING_LIMIT = '--max-inlined-bytecode-size-cumulative=4000';

/**
 * Runs a job on records, in process, and returns how many there were. Timers fire while it waits for input.
 * When `signal` aborts it stops between chunks and leaves the open windows unreported, as their counts are partial.
 * `mayPause` is for a pipe. A file has no pauses between uploads, so it is spared the work of recognising them.
 */
export async function runRecords<Event, Sent>(
  job: Job<Event, unknown, Sent>,
  chunks: AsyncIterator<RecordChunk<Sent>>,
  output: RunOutput,
  signal?: AbortSignal,
  mayPause = false,
): Promise<number> {
  setFlagsFromString(INLINING_LIMIT);
  const run = new InProcessRun(job, output, { now: Date.now(), watermarks: 'auto', waitsForUploads: mayPause });
  let records = 0;
  // A stall must not pass for a quiet input, or `idleTimeout` would make the rest of a file late. So the clock stops
  // for it, and catches up while the input really is quiet.
  let stalledMs = 0;
  let next = chunks.next();
  for (;;) {
    const waitStart = Date.now();
    const wakeUp = run.nextWakeUp();
    const step = await waitFor(next, wakeUp === undefined ? undefined : wakeUp + stalledMs - waitStart, signal);
    if (step === 'aborted') break;
    const workStart = Date.now();
    stalledMs = Math.max(0, stalledMs - (workStart - waitStart));
    run.advanceClock(workStart - stalledMs);
    if (step !== 'timeout') {
      if (step.done) break;
      const chunk = step.value;
      run.acceptAll(chunk, (index, refusal) => output.reject(chunk.reject(index, refusal)));
      records += chunk.count;
      next = chunks.next();
    }
    output.flush?.(records);
    const workMs = Date.now() - workStart;
    if (workMs > STALL_MS) stalledMs += workMs;
  }
  if (!signal?.aborted) run.end();
  output.flush?.(records);
  output.counted?.(run.counts, run.maxDisorderMs);
  return records;
}
