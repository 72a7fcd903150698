import type { SourceEvent } from '../aws/source-records.ts';

/** Stands in for one of Lambda's event source mappings. */
export interface Poller {
  /** Delivers at most one batch from each shard, or one from the queue. False when there was none. */
  poll(): Promise<boolean>;
}

export interface PollerOptions {
  readonly batchSize: number;
  /** After a throw, the records come again. */
  invoke(event: SourceEvent): Promise<void>;
}

/** Lambda's limit on an event, and roughly what it adds to each record. */
const MAX_EVENT_BYTES = 6 * 1024 * 1024;
const RECORD_METADATA_BYTES = 600;

/** The leading records that make one invocation: at least one, if there is any. */
export function firstBatch<Item>(records: readonly Item[], batchSize: number, bytesOf: (item: Item) => number): Item[] {
  const batch: Item[] = [];
  let bytes = 0;
  for (const record of records) {
    bytes += bytesOf(record) + RECORD_METADATA_BYTES;
    if (batch.length === batchSize || (batch.length > 0 && bytes > MAX_EVENT_BYTES)) break;
    batch.push(record);
  }
  return batch;
}
