import type {
  BatchGetItemInput,
  BatchWriteItemInput,
  GetItemInput,
  PutItemInput,
  QueryInput,
} from '@aws-sdk/client-dynamodb';
import type { Capacity } from '../account/dynamodb/capacity.ts';
import { PARTITION_KEY, SORT_KEY } from '../aws/config.ts';
import { type Item, itemBytes } from '../aws/result-row.ts';
import { type Call, Meter } from '../local/meter.ts';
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

interface Share {
  readonly budget: string;
  readonly share: number;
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
    const shares = this.#sharesOf(call, kind);
    // Throttling is a wait for the budget. The SDK's retries, which come to the same at best, are left out.
    while (this.#overdraftMs(shares) > 0) await this.#throttle(shares);
    let units = 0;
    try {
      const { output } = await this.#metered(call, kind, (used): void => {
        units = used;
      });
      return { output, bytes: units * (kind === 'writeUnits' ? 1024 : 4096) };
    } finally {
      for (const { budget, share } of shares) {
        const from = Math.max(this.#paidUpAt.get(budget) ?? 0, this.#timeline.now);
        this.#paidUpAt.set(budget, from + (share * units * 1000) / MODEL[`${kind}PerSecond`]);
      }
      if (this.#overdraftMs(shares) > 0) await this.#throttle(shares);
    }
  }

  /** A call's units fall on the partition keys of its items, in proportion to their sizes. */
  #sharesOf({ input }: Call, kind: keyof Capacity): Share[] {
    const named = itemsNamed(input);
    const sizes = named.map((item): number => Math.max(itemBytes(item), itemBytes(this.#find(item) ?? item)));
    const total = sizes.reduce((sum, size): number => sum + size, 0);
    return named.map(
      (item, at): Share => ({ budget: `${kind} ${partitionOf(item)}`, share: (sizes[at] as number) / total }),
    );
  }

  #overdraftMs(shares: readonly Share[]): number {
    return (
      Math.max(...shares.map(({ budget }): number => this.#paidUpAt.get(budget) ?? 0)) - BURST_MS - this.#timeline.now
    );
  }

  #throttle(shares: readonly Share[]): Promise<void> {
    const waitMs = Math.ceil(this.#overdraftMs(shares));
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
    const named = itemsNamed(input);
    const first = named[0] as Item;
    if (operation === 'GetItem') return { Item: this.#find(first) };
    if (operation === 'BatchGetItem') {
      return { Responses: { [STATE_TABLE]: named.map((key): Item | undefined => this.#find(key)).filter(Boolean) } };
    }
    if (operation === 'Query') return { Items: [...(this.state.get(partitionOf(first))?.values() ?? [])] };
    if (operation === 'PutItem') {
      if (this.#find(first)?.version?.N !== (input as PutItemInput).ExpressionAttributeValues?.[':previous']?.N) {
        throw Object.assign(new Error('The conditional request failed'), { name: 'ConditionalCheckFailedException' });
      }
      this.#store(first);
      return {};
    }
    for (const { PutRequest, DeleteRequest } of (input as BatchWriteItemInput).RequestItems?.[STATE_TABLE] ?? []) {
      if (PutRequest) this.#store(PutRequest.Item as Item);
      else this.state.get(partitionOf(DeleteRequest?.Key))?.delete(sortKeyOf(DeleteRequest?.Key));
    }
    return {};
  }

  #find(key: Item): Item | undefined {
    return this.state.get(partitionOf(key))?.get(sortKeyOf(key));
  }

  #store(item: Item): void {
    const bytes = itemBytes(item);
    if (bytes > MAX_ITEM_BYTES) throw new Error(`An item of ${bytes} bytes is over DynamoDB's limit.`);
    this.#usage.stateBytesWritten += bytes;
    const items = this.state.get(partitionOf(item)) ?? new Map<string, Item>();
    this.state.set(partitionOf(item), items.set(sortKeyOf(item), item));
  }
}

function partitionOf(item: Item | undefined): string {
  return item?.[PARTITION_KEY]?.S as string;
}

function sortKeyOf(item: Item | undefined): string {
  return item?.[SORT_KEY]?.S as string;
}

/** The items or keys in a call to the state table. A query names only a partition key. */
function itemsNamed(input: unknown): Item[] {
  const { Key: key, Item: item } = input as GetItemInput & PutItemInput;
  if (key ?? item) return [(key ?? item) as Item];
  const queried = (input as QueryInput).ExpressionAttributeValues?.[':partition'];
  if (queried !== undefined) return [{ [PARTITION_KEY]: queried }];
  const batch = (input as BatchGetItemInput | BatchWriteItemInput).RequestItems?.[STATE_TABLE];
  if (batch === undefined) throw new Error(`The simulated table cannot answer ${JSON.stringify(input)}.`);
  if (!Array.isArray(batch)) return batch.Keys ?? [];
  return batch.map(({ PutRequest, DeleteRequest }): Item => (PutRequest?.Item ?? DeleteRequest?.Key) as Item);
}
