import { readPlainRecords, readRecords } from '../../files/read-records.ts';
import { CUT_SHORT, type RecordChunk } from '../../files/record-chunk.ts';
import { Rereadable } from '../../files/rereadable.ts';
import type { Source } from '../../files/source.ts';
import type { Input } from '../../job/input/input.ts';
import { asLogEvent } from '../../job/input/wrappers.ts';
import type { Reject } from '../../job/reject.ts';
import { messageOf } from '../../windowing/errors.ts';
import type { Failure, LateResult } from '../../windowing/result.ts';
import { jsonFields } from '../json-fields.ts';
import type { Outgoing } from '../remote/target.ts';

export interface Reading {
  /** The job's, when it is known. */
  readonly input: Input<unknown> | undefined;
  /** Whether the job has an `eventId`, when that is known. */
  readonly hasEventId: boolean | undefined;
  readonly keepsWrappers: boolean;
  readonly encoding: string | undefined;
  /** Told each thing once. */
  notice(message: string): void;
  /** Told of each record that cannot be sent. */
  skip(line: number, why: string): void;
}

type Entry = Reject | Failure | LateResult;

const RECORD_REASONS: readonly unknown[] = ['late', 'invalid', 'future'];

/** A file's records as a stream carries them, in the pieces in which they are read. A rejects file is recognised. */
export async function* outgoingRecords(original: Source, reading: Reading): AsyncGenerator<Outgoing[]> {
  const { input, encoding, notice, keepsWrappers } = reading;
  const { first, source } = await peek(original, encoding);
  const isRejects = first !== undefined && entryOf(first) !== undefined;
  if (!isRejects && input === undefined && /\.[ct]sv(\.gz)?$/i.test(source.name)) {
    notice("warning: every line is sent as it stands, a header too. Give the job's file with --job to fit rows to it.");
  }
  const options = { encoding, notice, keepsWrappers };
  const chunks: AsyncIterable<RecordChunk<unknown>> =
    isRejects || input === undefined ? readPlainRecords(source, options) : readRecords(source, input, options);
  for await (const chunk of chunks) {
    const records: Outgoing[] = [];
    for (let index = 0; index < chunk.count; index++) {
      const { line } = chunk.origin(index) as { line: number };
      try {
        const text = chunk.streamText(index);
        const data = isRejects ? rejectedRecord(text, reading) : Buffer.from(text);
        if (data !== undefined) records.push({ data, line });
      } catch (error) {
        reading.skip(line, messageOf(error));
      }
    }
    yield records;
  }
}

async function peek(original: Source, encoding: string | undefined): Promise<{ first?: string; source: Source }> {
  const rereadable = new Rereadable(original);
  const start = readPlainRecords(rereadable.lookAhead(), { encoding });
  // A file that cannot be read fails again, with the right words, when it is read for good.
  const step = await start.next().catch((): undefined => undefined);
  rereadable.stopHolding();
  start.return(undefined).catch((): void => {});
  return { first: step?.done === false ? step.value.text(0) : undefined, source: rereadable.source };
}

function entryOf(text: string): Entry | undefined {
  const entry = jsonFields<Record<'reason' | 'message' | 'record' | 'key', unknown>>(text);
  const isReject = RECORD_REASONS.includes(entry.reason) && typeof entry.record === 'string' && 'source' in entry;
  const isFailure = entry.reason === 'failed' && typeof entry.key === 'string' && 'window' in entry;
  const isLateResult = entry.reason === 'late' && 'contents' in entry && !('record' in entry);
  return typeof entry.message === 'string' && (isReject || isFailure || isLateResult) ? (entry as Entry) : undefined;
}

function rejectedRecord(text: string, { input, hasEventId, notice }: Reading): Buffer | undefined {
  const entry = entryOf(text);
  if (entry === undefined) throw new Error('This is a rejects file, but the line is not a reject. Send it separately.');
  if (entry.reason === 'failed') {
    notice('Entries with the reason "failed" are left out: they report on a window or a result, and hold no record.');
    return undefined;
  }
  if (entry.record === undefined) {
    notice('Results that were late for a later stage are left out: they hold no record.');
    return undefined;
  }
  if (entry.message.includes(CUT_SHORT)) throw new Error('The reject holds only the start of its record.');
  if ('file' in Object(entry.source) && (input === undefined || input.format === 'csv')) {
    notice("warning: rejects from a file are sent as that file had them. CSV rows need the job's own column order.");
  }
  if (entry.reason === 'late' && (input?.expand !== undefined || namesOneEvent(entry))) {
    notice(
      'warning: a late reject of a flatMap job holds its whole record, whose other events may have been counted. ' +
        `Sending it again is safe only with an eventId${hasEventId === false ? ', which this job lacks' : ''}, and within dedupeFor.`,
    );
  }
  if (isLogEvent(entry, input)) return Buffer.from(asLogEvent(entry.record));
  return Buffer.from(entry.record, entry.encoding === 'base64' ? 'base64' : 'utf8');
}

/** `text()` is given several lines at once only by a log event. A record that was past a limit was never taken apart. */
function isLogEvent({ record, encoding, message }: Reject, input: Reading['input']): boolean {
  const isOpened = input?.splitsLines === true && input.unwrap !== false && encoding === undefined;
  return isOpened && record.includes('\n') && !message.includes('which is the limit');
}

/** Tells a flatMap job's reject when the job's file was not given. */
function namesOneEvent({ message }: Reject): boolean {
  return /\bevent \d+ of \d+\b/i.test(message);
}
