import type { RefusedResult, RejectBatch, RejectSink, ResultBatch, ResultSink } from '../src/runtime/ports.ts';
import type { Result } from '../src/windowing/result.ts';
import { type Connection, InjectedError, type Network } from './network.ts';

/** The second sink can never take this key's first results, as though they were too large for it. */
export function isRefused(sink: number, result: Result): boolean {
  return sink === 1 && result.key === 'c' && result.pane === 0;
}

/** Every delivery, repeats included. */
export class Sinks {
  readonly results: Result[][];
  readonly rejects: RejectBatch[] = [];
  readonly #network: Network;
  readonly #downUntil: number[] = [];

  constructor(network: Network, count: number) {
    this.#network = network;
    this.results = Array.from({ length: count }, () => []);
  }

  resultSinksFor(connection: Connection): ResultSink[] {
    return this.results.map((received, sink) => ({
      name: `sink-${sink}`,
      send: ({ results }: ResultBatch) =>
        connection.call(`sends ${results.map(({ id }) => id)} to ${sink}`, (): RefusedResult[] => {
          this.#failIfDown(sink);
          const fault = this.#network.fault(['partial batch'], 0.5);
          const taken = results.slice(0, fault ? this.#network.random.int(0, results.length) : undefined);
          received.push(...taken.filter((result) => !isRefused(sink, result)));
          if (fault) throw new InjectedError(fault);
          return results
            .filter((result) => isRefused(sink, result))
            .map((result) => ({ result, message: 'too large' }));
        }),
    }));
  }

  rejectSinkFor(connection: Connection): RejectSink {
    return {
      send: (batch) =>
        connection.call(`sends the rejects ${batch.name}`, () => {
          this.#failIfDown(this.results.length);
          this.rejects.push(batch);
        }),
    };
  }

  #failIfDown(sink: number): void {
    const { time, random, isHealed } = this.#network;
    if (this.#network.fault(['sink outage'])) this.#downUntil[sink] = time.now + random.int(1000, 120_000);
    if (!isHealed && time.now < (this.#downUntil[sink] ?? 0)) throw new InjectedError('the sink is down');
  }
}
