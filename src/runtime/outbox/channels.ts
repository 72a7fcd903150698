import type { Failure } from '../../windowing/result.ts';
import type { Clock } from '../platform.ts';
import { decompressJson } from '../storage/bytes.ts';
import type { LogEntry } from '../storage/log.ts';
import type { Tuning } from '../tuning.ts';
import type { Outboxes } from './outbox.ts';
import { decodeResults } from './result-codec.ts';
import type { RefusedResult, RejectBatch, RejectSink, ResultBatch, ResultSink } from './sinks.ts';

/** One call's worth of an outbox entry, ending at `position`. It resolves to what the sink refused for good. */
export interface Send {
  readonly position: number;
  send(signal: AbortSignal): Promise<Failure[]>;
}

/** The way from one outbox to one sink. */
export interface Channel {
  readonly outbox: keyof Outboxes;
  readonly sink: string;
  /** The time that a send should be given, judging by the last. */
  neededMs(): number;
  /** The part of an entry that comes after `sent`. Each send is sized when the one before it has finished. */
  sends(entry: LogEntry, sent: number, isFailing: boolean): Iterable<Send>;
}

/**
 * A send that is given up is made again whole, so its size follows the sink's speed. A sink that has failed may only
 * be too slow, and a container knows nothing of it at first.
 */
const SEND_TARGET_MS = 4000;
const SLOW_SEND_MS = 6000;
/** Less than the shortest function has, so that a sink is always tried again. */
const MOST_NEEDED_MS = 8000;
const FIRST_SEND = 100;
const LEAST_SEND = 25;

export function sinkChannels(
  sinks: readonly ResultSink[],
  rejects: RejectSink,
  clock: Clock,
  tuning: Tuning,
): Channel[] {
  const rejectChannel: Channel = {
    outbox: 'rejects',
    sink: 'rejects',
    neededMs: () => 0,
    // Always whole, so that a redelivery writes the same object again.
    sends: ({ position, bytes }) => [
      { position, send: (signal) => rejects.send(decompressJson<RejectBatch>(bytes), signal).then(() => []) },
    ],
  };
  return [...sinks.map((sink) => resultChannel(sink, tuning.resultsPerSend, clock)), rejectChannel];
}

function resultChannel(sink: ResultSink, resultsPerSend: number, clock: Clock): Channel {
  const failure = ({ result, message }: RefusedResult): Failure => ({
    reason: 'failed',
    message: `The sink ${sink.name} refused a result: ${message}`,
    key: result.key,
    window: result.window,
    result,
  });
  let fitting = FIRST_SEND;
  let tookMs = 0;
  const send = async (batch: ResultBatch, signal: AbortSignal): Promise<Failure[]> => {
    const { length } = batch.results;
    const started = clock.now();
    const refused = await sink.send(batch, signal);
    tookMs = Math.max(clock.now() - started, 1);
    const atThisSpeed = Math.ceil((length * SEND_TARGET_MS) / tookMs);
    // A few results take as long as many where they go in parallel, so only a slow send lowers the size.
    fitting = Math.max(tookMs > SLOW_SEND_MS ? LEAST_SEND : fitting, Math.min(atThisSpeed, 10 * length));
    return refused.map(failure);
  };
  return {
    outbox: 'results',
    sink: sink.name,
    neededMs: () => Math.min(1.5 * tookMs, MOST_NEEDED_MS),
    *sends(entry, sent, isFailing): Generator<Send> {
      const { results, stateVersion } = decodeResults(entry.bytes);
      const before = entry.position - results.length;
      if (isFailing) fitting = Math.min(fitting, LEAST_SEND);
      for (let from = Math.max(sent - before, 0); from < results.length; ) {
        const batch = { results: results.slice(from, from + Math.min(fitting, resultsPerSend)), stateVersion };
        from += batch.results.length;
        yield { position: before + from, send: (signal) => send(batch, signal) };
      }
    },
  };
}
