import type { StateStore, StoredHead } from '../src/runtime/ports.ts';
import { type Connection, InjectedError, type Network } from './network.ts';

/** The state table. */
export class Table {
  readonly heads = new Map<number, StoredHead>();
  readonly #segments = new Map<number, Map<string, Uint8Array>>();
  readonly #network: Network;

  constructor(network: Network) {
    this.#network = network;
  }

  segmentsOf(partition: number): Map<string, Uint8Array> {
    const segments = this.#segments.get(partition) ?? new Map();
    this.#segments.set(partition, segments);
    return segments;
  }

  storeFor(connection: Connection): StateStore {
    return {
      readHead: (partition) => connection.call(`reads head ${partition}`, () => this.heads.get(partition)),
      writeHead: (partition, head) =>
        connection.call(`writes head ${partition} at ${head.version}`, () => {
          const isNext = head.version === (this.heads.get(partition)?.version ?? 0) + 1;
          if (isNext) this.heads.set(partition, head);
          return isNext;
        }),
      readSegments: (partition, names) =>
        connection.call(
          `reads ${names}`,
          () => new Map([...this.segmentsOf(partition)].filter(([name]) => names.includes(name))),
        ),
      writeSegments: (partition, segments) =>
        connection.call(`writes ${segments.map(({ name }) => name)}`, () =>
          this.#each(segments, ({ name, bytes }) => this.segmentsOf(partition).set(name, bytes)),
        ),
      deleteSegments: (partition, names) =>
        connection.call(`deletes ${names}`, () => this.#each(names, (name) => this.segmentsOf(partition).delete(name))),
      listSegments: (partition) => connection.call('lists segments', () => [...this.segmentsOf(partition).keys()]),
    };
  }

  #each<Item>(items: readonly Item[], write: (item: Item) => void): void {
    const fault = this.#network.fault(['partial batch'], 0.3);
    for (const item of items) if (fault === undefined || this.#network.random.chance(0.5)) write(item);
    if (fault !== undefined) throw new InjectedError(fault);
  }
}
