import type { RecordChunk } from '../../files/record-chunk.ts';
import { waitFor } from '../../files/wait.ts';
import { withWrapperAdvice } from '../../job/input/advice.ts';
import type { Wrapper } from '../../job/input/wrappers.ts';
import type { Job } from '../../job/job.ts';
import type { Origin, Reject } from '../../job/reject.ts';
import { startVia, type ViaOptions, type ViaRecord, type ViaStats } from '../../local/via.ts';
import { messageOf } from '../../windowing/errors.ts';
import type { Failure, LateResult, Result } from '../../windowing/result.ts';
import type { RunReport } from './report.ts';
import { ViaTally } from './via-tally.ts';

const FLUSH_EVERY_MS = 100;
/** A file's wrappers are opened as it is read, so the handlers cannot name them in a reject. */
const wrappers = new WeakMap<Origin, Wrapper | undefined>();

/** Sends the records through the handlers. Returns what that used, unless the run was stopped early. */
export async function runVia(
  job: Job,
  chunks: AsyncIterator<RecordChunk<unknown>>,
  report: RunReport,
  options: Pick<ViaOptions, 'source' | 'batchSize' | 'shards' | 'shuffle'>,
): Promise<ViaStats | undefined> {
  const tally = new ViaTally(job);
  const via = await startVia(job, {
    ...options,
    onLog: (line: string): void => tally.addLog(line),
    onResult: (result: Result): void => report.result(result),
    onReject: (entry: Reject | Failure | LateResult): void => {
      if (entry.reason === 'failed' || entry.source === undefined) report.failure(entry);
      else report.reject(withWrapperAdvice(entry, wrappers.get(entry.source)));
    },
  });
  let records = 0;
  // Results also come from wake-ups, while nothing is being sent.
  const flushing = setInterval((): void => report.flush(records), FLUSH_EVERY_MS);
  const unlessStopped = async <Value>(promise: Promise<Value>): Promise<Value | undefined> => {
    const outcome = await waitFor(promise, undefined, report.stop);
    return report.stop.aborted ? undefined : (outcome as Value);
  };
  try {
    for (;;) {
      const step = await unlessStopped(chunks.next());
      if (step?.done !== false) break;
      records += step.value.count;
      const sendable = streamRecords(step.value, report);
      tally.addRecords(step.value);
      if (sendable.length > 0) await unlessStopped(via.send(sendable));
    }
    return report.stop.aborted ? undefined : await unlessStopped(via.end());
  } finally {
    clearInterval(flushing);
    await via.close();
    report.flush(records);
    report.counted(tally.counts, tally.maxDisorderMs);
  }
}

function streamRecords(chunk: RecordChunk<unknown>, report: RunReport): ViaRecord[] {
  const records: ViaRecord[] = [];
  for (let index = 0; index < chunk.count; index++) {
    try {
      const origin = chunk.origin(index);
      records.push({ text: chunk.streamText(index), origin });
      wrappers.set(origin, chunk.record(index).wrapper);
    } catch (error) {
      report.reject(chunk.reject(index, { reason: 'invalid', message: messageOf(error) }));
    }
  }
  return records;
}
