import type { Ports, SourceRecord } from '../src/runtime/ports.ts';
import type { Connection } from './network.ts';
import type { Produced } from './scenario.ts';

/** Resolves to whether the invocation succeeded. */
export type Ingest = (records: readonly SourceRecord[]) => Promise<boolean>;

/** A stream or a queue, with the event source mapping that feeds it to the function. */
export interface SimulatedSource {
  put(events: readonly Produced[]): void;
  portFor(connection: Connection): Ports['source'];
  readonly isDrained: boolean;
}
