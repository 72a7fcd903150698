import { createHash } from 'node:crypto';
import type { RefusedResult, ResultBatch, ResultSink } from '../../runtime/outbox/sinks.ts';
import type { Clock } from '../../runtime/platform.ts';
import type { Result } from '../../windowing/result.ts';
import { type CallLimits, forEachConcurrently, intoCalls, retryLeftovers } from '../batching.ts';
import type { SinkConfig } from '../config.ts';
import { tooLarge } from './refusals.ts';

export interface Entry {
  readonly result: Result;
  /** The result as JSON. */
  readonly body: string;
  readonly bytes: number;
}

/** An entry that failed inside a call that succeeded. */
export interface EntryFailure {
  readonly entry: Entry;
  readonly error: string;
  /** The entry itself is at fault, so sending it again cannot help. */
  readonly permanent: boolean;
}

/** A service with a batch call whose entries succeed or fail one by one, in no particular order. */
export interface Destination {
  readonly sink: SinkConfig;
  readonly maxBodyBytes: number;
  readonly callLimits: CallLimits;
  put(entries: readonly Entry[]): Promise<EntryFailure[]>;
}

const CONCURRENT_CALLS = 16;
/** About a second, in which a shard's allowance renews. After that the outbox keeps the results for a later step. */
const FRUITLESS_ATTEMPTS = 6;

export function sha256(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}

/** Sends a batch in waves. A wave holds no two results whose order matters, and ends before the next begins. */
export function orderedSink(clock: Clock, destination: Destination): ResultSink {
  const { sink, maxBodyBytes, callLimits } = destination;
  // What the last unfinished batch did deliver. Without it, one with more waves than fit a step would never end.
  let delivered = new Set<string>();

  async function sendCall(call: readonly Entry[], refused: RefusedResult[], signal: AbortSignal): Promise<void> {
    let lastError = '';
    const attempt = async (entries: readonly Entry[]): Promise<Entry[]> => {
      const failures = await destination.put(entries);
      const failed = new Set(failures.map(({ entry }): Entry => entry));
      for (const entry of entries) if (!failed.has(entry)) delivered.add(entry.result.id);
      return failures.flatMap(({ entry, error, permanent }): Entry[] => {
        if (permanent) refused.push({ result: entry.result, message: `${sink.arn} refused the result: ${error}` });
        else lastError = error;
        return permanent ? [] : [entry];
      });
    };
    const left = await retryLeftovers(call, attempt, FRUITLESS_ATTEMPTS, clock, signal);
    if (left.length > 0) throw new Error(`${sink.arn} kept failing ${left.length} of the results: ${lastError}`);
  }

  return {
    name: `${sink.kind}-${sha256(sink.arn).slice(0, 8)}`,
    async send({ results }: ResultBatch, signal: AbortSignal): Promise<RefusedResult[]> {
      delivered = new Set(results.map(({ id }): string => id).filter((id): boolean => delivered.has(id)));
      const refused: RefusedResult[] = [];
      const entries = results.flatMap((result): Entry[] => {
        if (delivered.has(result.id)) return [];
        const entry = entryOf(result);
        if (entry.bytes <= maxBodyBytes) return [entry];
        refused.push({ result, message: tooLarge(entry.bytes, sink.arn, maxBodyBytes) });
        return [];
      });
      for (const wave of intoWaves(entries)) {
        const calls = intoCalls(wave, callLimits, (entry): number => entry.bytes);
        const send = (call: readonly Entry[]): Promise<void> => sendCall(call, refused, signal);
        await forEachConcurrently(calls, CONCURRENT_CALLS, send, signal);
      }
      delivered.clear();
      return refused;
    },
  };
}

function entryOf(result: Result): Entry {
  // These two are the only characters that SQS refuses and JSON.stringify leaves as they are.
  const body = JSON.stringify(result).replaceAll('\ufffe', '\\ufffe').replaceAll('\uffff', '\\uffff');
  return { result, body, bytes: Buffer.byteLength(body) };
}

/** Order matters within a key and window, and across a key's windows once one of them replaces others. */
function intoWaves(entries: readonly Entry[]): Entry[][] {
  const merging = new Set(entries.flatMap(({ result }): string[] => (result.replaces?.length ? [result.key] : [])));
  const laneLengths = new Map<string, number>();
  const waves: Entry[][] = [];
  for (const entry of entries) {
    const { key, window } = entry.result;
    const lane = merging.has(key) ? `* ${key}` : `${window?.start}/${window?.end} ${key}`;
    const place = laneLengths.get(lane) ?? 0;
    laneLengths.set(lane, place + 1);
    waves[place] ??= [];
    waves[place].push(entry);
  }
  return waves;
}
