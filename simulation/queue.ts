import type { QueueSource, SourceRecord } from '../src/runtime/ports.ts';
import type { Connection, Network } from './network.ts';
import type { Produced } from './scenario.ts';
import type { Ingest, SimulatedSource } from './source.ts';

const VISIBILITY_MS = 70_000;
const POLLERS = 2;
const REDELIVERY_SPAN_MS = 1_800_000;

/** A standard queue: no order, and now and then a message comes again after it was deleted. */
export class Queue implements SimulatedSource {
  readonly #network: Network;
  readonly #ingest: Ingest;
  readonly #visible: SourceRecord[][] = [];
  #inFlight = 0;
  #pollers = 0;
  #sent = 0;

  constructor(network: Network, ingest: Ingest) {
    this.#network = network;
    this.#ingest = ingest;
  }

  get isDrained(): boolean {
    return this.#visible.length + this.#inFlight + this.#pollers === 0;
  }

  put(events: readonly Produced[]): void {
    const position = `message-${this.#sent++}`;
    this.#network.log(() => `the queue gets ${position}: ${events.map(({ text }) => text)}`);
    this.#show([events.map(({ text }, index) => ({ position, index, arrivalTime: this.#network.time.now, text }))]);
  }

  portFor(connection: Connection): QueueSource {
    return {
      kind: 'queue',
      id: 'queue',
      redeliverySpanMs: REDELIVERY_SPAN_MS,
      counts: () =>
        connection.call('counts', () => ({ visible: this.#visible.length, inFlight: this.#inFlight, delayed: 0 })),
    };
  }

  #show(messages: readonly SourceRecord[][]): void {
    this.#visible.push(...messages);
    if (this.#pollers < POLLERS) void this.#poll();
  }

  async #poll(): Promise<void> {
    const network = this.#network;
    const { time, random } = network;
    this.#pollers++;
    while (this.#visible.length > 0) {
      await time.sleep(network.fault(['stalled queue'], 2) ? random.int(20_000, 150_000) : random.pick([1, 20, 1000]));
      const batch: SourceRecord[][] = [];
      while (this.#visible.length > 0 && (batch.length === 0 || random.chance(0.6))) {
        batch.push(...this.#visible.splice(random.int(0, this.#visible.length - 1), 1));
      }
      if (batch.length === 0) break;
      this.#inFlight += batch.length;
      const isDeleted = (await this.#ingest(batch.flat())) && !network.fault(['repeated batch'], 2);
      time.after(isDeleted ? 0 : VISIBILITY_MS, () => {
        this.#inFlight -= batch.length;
        if (!isDeleted) this.#show(batch);
      });
    }
    this.#pollers--;
  }
}
