import type {
  BatchGetItemInput,
  BatchWriteItemInput,
  GetItemInput,
  PutItemInput,
  QueryInput,
} from '@aws-sdk/client-dynamodb';
import { PARTITION_KEY, SORT_KEY } from '../aws/config.ts';
import { type Item, itemBytes } from '../aws/result-row.ts';
import { type Call, type Capacity, Meter } from '../local/meter.ts';
import { MODEL } from './model.ts';
import type { Timeline } from './timeline.ts';
import type { Usage } from './usage.ts';

export const STATE_TABLE = 'state';
export const RESULTS_TABLE = 'results';

/** Items by partition key, then by sort key. */
export type StateItems = Map<string, Map<string, Item>>;

export interface Reply {
  readonly output: unknown;
  /** About how much was carried, either way. */
  readonly bytes: number;
}

/** DynamoDB adds this to each item when it bills storage. */
const STORED_ITEM_OVERHEAD_BYTES = 100;
const MAX_ITEM_BYTES = 400 * 1024;
/** A partition may take a whole second's throughput at once. */
const BURST_MS = 1000;

/** The two tables in memory, answering the calls that the handlers make and billed by the local pipeline's meter. */
export class Tables {
  readonly state: StateItems;
  /** The row last written to the results table. */
  lastResult: Item | undefined;
  readonly #timeline: Timeline;
  readonly #usage: Usage;
  readonly #meter = new Meter(STATE_TABLE);
  readonly #resultBytes = new Map<string, number>();
  /** By partition key and kind of unit: when the throughput used so far will have been earned. */
  readonly #paidUpAt = new Map<string, number>();

  constructor(timeline: Timeline, usage: Usage, state: StateItems = new Map()) {
    this.#timeline = timeline;
    this.#usage = usage;
    this.state = state;
  }

  get stateBytes(): number {
    const items = [...this.state.values()].flatMap((partition): Item[] => [...partition.values()]);
    return items.reduce((total, item): number => total + itemBytes(item), 0);
  }

  async answer(call: Call): Promise<Reply> {
    const { TableName: table, Item: row } = call.input as PutItemInput;
    if (table === RESULTS_TABLE) return this.#putResult(call, row as Item);
    const kind = call.operation === 'PutItem' || call.operation === 'BatchWriteItem' ? 'writeUnits' : 'readUnits';
    const budget = `${kind} ${partitionOf(call.input)}`;
    // Throttling is a wait for the budget. The SDK's retries, which come to the same at best, are left out.
    while (this.#overdraftMs(budget) > 0) await this.#throttle(budget);
    let units = 0;
    try {
      const { output } = await this.#metered(call, kind, (used): void => {
        units = used;
      });
      return { output, bytes: units * (kind === 'writeUnits' ? 1024 : 4096) };
    } finally {
      const from = Math.max(this.#paidUpAt.get(budget) ?? 0, this.#timeline.now);
      this.#paidUpAt.set(budget, from + (units * 1000) / MODEL[`${kind}PerSecond`]);
      if (this.#overdraftMs(budget) > 0) await this.#throttle(budget);
    }
  }

  #overdraftMs(budget: string): number {
    return (this.#paidUpAt.get(budget) ?? 0) - BURST_MS - this.#timeline.now;
  }

  #throttle(budget: string): Promise<void> {
    const waitMs = Math.ceil(this.#overdraftMs(budget));
    this.#usage.throttledMs += waitMs;
    return this.#timeline.wait(waitMs);
  }

  async #metered(call: Call, kind: keyof Capacity, onBilled: (units: number) => void): Promise<{ output: unknown }> {
    const billed = this.#meter.usage.stateTable;
    const before = billed[kind];
    try {
      return await this.#meter.measure(call, async (): Promise<{ output: unknown }> => ({ output: this.#apply(call) }));
    } finally {
      this.#usage.stateWriteUnits = billed.writeUnits;
      this.#usage.stateReadUnits = billed.readUnits;
      onBilled(billed[kind] - before);
    }
  }

  /** A row's condition is not checked: a write costs the same whether it holds or not. */
  async #putResult(call: Call, row: Item): Promise<Reply> {
    const slot = `${row[SORT_KEY]?.S} ${row[PARTITION_KEY]?.S}`;
    const bytes = itemBytes(row) + STORED_ITEM_OVERHEAD_BYTES;
    this.#usage.resultBytes += bytes - (this.#resultBytes.get(slot) ?? 0);
    this.#resultBytes.set(slot, bytes);
    this.lastResult = row;
    const reply = await this.#meter.measure(call, async (): Promise<Reply> => ({ output: {}, bytes }));
    this.#usage.resultWriteUnits = this.#meter.usage.resultsTable.writeUnits;
    return reply;
  }

  #apply({ operation, input }: Call): unknown {
    const partition = partitionOf(input);
    const items = this.state.get(partition) ?? new Map<string, Item>();
    this.state.set(partition, items);
    const find = (key: Item | undefined): Item | undefined => items.get(sortKeyOf(key));
    if (operation === 'GetItem') return { Item: find((input as GetItemInput).Key) };
    if (operation === 'BatchGetItem') {
      const keys = (input as BatchGetItemInput).RequestItems?.[STATE_TABLE]?.Keys ?? [];
      return { Responses: { [STATE_TABLE]: keys.map(find).filter(Boolean) } };
    }
    if (operation === 'Query') {
      const prefix = (input as QueryInput).ExpressionAttributeValues?.[':prefix']?.S ?? '';
      return { Items: [...items.values()].filter((item): boolean => sortKeyOf(item).startsWith(prefix)) };
    }
    if (operation === 'PutItem') {
      const { Item: head, ExpressionAttributeValues: values } = input as PutItemInput;
      if (find(head)?.version?.N !== values?.[':previous']?.N) {
        throw Object.assign(new Error('The conditional request failed'), { name: 'ConditionalCheckFailedException' });
      }
      this.#store(items, head as Item);
      return {};
    }
    for (const { PutRequest, DeleteRequest } of (input as BatchWriteItemInput).RequestItems?.[STATE_TABLE] ?? []) {
      if (PutRequest) this.#store(items, PutRequest.Item as Item);
      else items.delete(sortKeyOf(DeleteRequest?.Key));
    }
    return {};
  }

  #store(items: Map<string, Item>, item: Item): void {
    const bytes = itemBytes(item);
    if (bytes > MAX_ITEM_BYTES) throw new Error(`An item of ${bytes} bytes is over DynamoDB's limit.`);
    this.#usage.stateBytesWritten += bytes;
    items.set(sortKeyOf(item), item);
  }
}

function sortKeyOf(item: Item | undefined): string {
  return item?.[SORT_KEY]?.S as string;
}

/** Every call to the state table stays within one partition key. */
function partitionOf(input: unknown): string {
  const single = input as GetItemInput & PutItemInput;
  const batch = (input as BatchGetItemInput & BatchWriteItemInput).RequestItems?.[STATE_TABLE];
  const write = batch?.[0];
  const key = single.Key ?? single.Item ?? batch?.Keys?.[0] ?? write?.PutRequest?.Item ?? write?.DeleteRequest?.Key;
  const partition = (key?.[PARTITION_KEY] ?? single.ExpressionAttributeValues?.[':partition'])?.S;
  if (partition === undefined) throw new Error(`The simulated table cannot answer ${JSON.stringify(input)}.`);
  return partition;
}
