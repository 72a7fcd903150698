import type { Failure } from '../../windowing/result.ts';
import type { Ports, RefusedResult, RejectBatch, ResultSink } from '../ports.ts';
import { decompressJson } from '../storage/bytes.ts';
import type { LogEntry } from '../storage/log.ts';
import type { Tuning } from '../tuning.ts';
import { decodeResults } from './result-codec.ts';

/** One call's worth of an outbox entry, ending at `position`. It resolves to what the sink refused for good. */
export interface Parcel {
  readonly position: number;
  send(signal: AbortSignal): Promise<Failure[]>;
}

/** The way from one of a head's two outboxes to one sink. */
export interface Route {
  readonly outbox: 'results' | 'rejects';
  readonly sink: string;
  /** The part of an entry that comes after `sent`. */
  parcels(entry: LogEntry, sent: number, isFailing: boolean): Parcel[];
}

/** A sink that failed may only be too slow to finish a full parcel, and would then never get anywhere. */
const SMALL_PARCEL = 25;

export function routesOf({ sinks, rejects }: Ports, tuning: Tuning): Route[] {
  const rejectRoute: Route = {
    outbox: 'rejects',
    sink: 'rejects',
    // Always whole, so that a redelivery writes the same object again.
    parcels: ({ position, bytes }) => [
      { position, send: (signal) => rejects.send(decompressJson<RejectBatch>(bytes), signal).then(() => []) },
    ],
  };
  return [...sinks.map((sink) => resultRoute(sink, tuning.resultsPerSend)), rejectRoute];
}

function resultRoute(sink: ResultSink, resultsPerSend: number): Route {
  const failure = ({ result, message }: RefusedResult): Failure => ({
    reason: 'failed',
    message: `The sink ${sink.name} refused a result: ${message}`,
    key: result.key,
    window: result.window,
    result,
  });
  return {
    outbox: 'results',
    sink: sink.name,
    parcels(entry, sent, isFailing): Parcel[] {
      const size = isFailing ? Math.min(resultsPerSend, SMALL_PARCEL) : resultsPerSend;
      const { results, stateVersion } = decodeResults(entry.bytes);
      const before = entry.position - results.length;
      const parcels: Parcel[] = [];
      for (let from = Math.max(sent - before, 0); from < results.length; from += size) {
        const batch = { results: results.slice(from, from + size), stateVersion };
        const send = async (signal: AbortSignal): Promise<Failure[]> => (await sink.send(batch, signal)).map(failure);
        parcels.push({ position: before + from + batch.results.length, send });
      }
      return parcels;
    },
  };
}
