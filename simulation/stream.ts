import type { Peek, PeekFrom, SourceRecord, StreamSource } from '../src/runtime/ports.ts';
import type { Connection, Network } from './network.ts';
import type { Produced } from './scenario.ts';
import type { Ingest, SimulatedSource } from './source.ts';

interface SimulatedShard {
  readonly id: string;
  readonly parents: readonly string[];
  /** Each Kinesis record, unpacked. */
  readonly records: SourceRecord[][];
  closed: boolean;
  checkpoint: number;
  isPolling: boolean;
}

/** Children are read without waiting for their parents, since AWS does not promise that they wait. */
export class Stream implements SimulatedSource {
  readonly #network: Network;
  readonly #ingest: Ingest;
  readonly #shards: SimulatedShard[] = [];
  /** Starts where its length is about to change. */
  #sequence = 990;

  constructor(network: Network, shards: number, ingest: Ingest) {
    this.#network = network;
    this.#ingest = ingest;
    for (let shard = 0; shard < shards; shard++) this.#open([]);
  }

  get isDrained(): boolean {
    return this.#shards.every((shard) => shard.checkpoint === shard.records.length && !shard.isPolling);
  }

  put(events: readonly Produced[]): void {
    const { random, time } = this.#network;
    const open = this.#shards.filter((shard) => !shard.closed);
    // Skewed, so that some shards are nearly or wholly silent, and the last gets more than its share of filtered ones.
    const isAllFiltered = events.every(({ kind }) => kind === 'filtered');
    const shard = (isAllFiltered ? open.at(-1) : open[Math.floor(random.next() ** 2 * open.length)]) as SimulatedShard;
    const position = String(this.#sequence++);
    shard.records.push(
      events.map(({ text }, index) => ({ shardId: shard.id, position, index, arrivalTime: time.now, text })),
    );
    this.#network.log(() => `${shard.id} gets ${position}: ${events.map(({ text }) => text)}`);
    if (!shard.isPolling) void this.#poll(shard);
  }

  reshard(): void {
    const { random } = this.#network;
    const open = this.#shards.filter((shard) => !shard.closed);
    const parents = open.length > 1 && random.chance(0.5) ? open.slice(0, 2) : [random.pick(open)];
    for (const parent of parents) parent.closed = true;
    for (let child = parents.length; child < 3; child++) this.#open(parents.map(({ id }) => id));
    this.#network.log(() => `closes ${parents.map(({ id }) => id)}`);
  }

  portFor(connection: Connection): StreamSource {
    return {
      kind: 'stream',
      id: 'stream',
      listShards: () =>
        connection.call('lists shards', () => this.#shards.map(({ id, parents, closed }) => ({ id, parents, closed }))),
      peek: (id, from) => connection.call(`peeks at ${id}`, () => this.#peek(id, from)),
    };
  }

  #peek(id: string, { afterSequence, notBefore = 0 }: PeekFrom): Peek {
    const { time } = this.#network;
    const shard = this.#shards.find((candidate) => candidate.id === id) as SimulatedShard;
    // The real peek starts a minute early, for clocks that differ.
    const unread = shard.records
      .flat()
      .find(
        ({ position, arrivalTime }) =>
          Number(position) > Number(afterSequence ?? 0) && arrivalTime >= notBefore - 60_000,
      );
    if (this.#network.fault(['unfinished peek'])) {
      return { found: 'nothing-yet', behindMs: time.now - (unread?.arrivalTime ?? time.now) + 1000 };
    }
    if (unread !== undefined) return { found: 'records' };
    return { found: shard.closed ? 'end' : 'nothing' };
  }

  #open(parents: readonly string[]): void {
    const id = `shard-${this.#shards.length}`;
    this.#shards.push({ id, parents, records: [], closed: false, checkpoint: 0, isPolling: false });
  }

  async #poll(shard: SimulatedShard): Promise<void> {
    const network = this.#network;
    const { time, random } = network;
    shard.isPolling = true;
    while (shard.checkpoint < shard.records.length) {
      await time.sleep(network.fault(['stalled shard'], 2) ? random.int(20_000, 150_000) : random.pick([1, 20, 1000]));
      const fault = network.fault(['repeated batch', 'overlapping batch'], 2);
      const from = fault === 'repeated batch' ? random.int(0, shard.checkpoint) : shard.checkpoint;
      const cut = (): number => random.int(shard.checkpoint + 1, shard.records.length);
      if (fault === 'overlapping batch') {
        const overlapping = shard.records.slice(from, cut()).flat();
        time.after(random.pick([0, 30, 20_000]), () => void this.#ingest(overlapping));
      }
      const to = cut();
      if (await this.#ingest(shard.records.slice(from, to).flat())) shard.checkpoint = to;
      else await time.sleep(random.int(100, 5000));
    }
    shard.isPolling = false;
  }
}
