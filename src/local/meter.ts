import type {
  BatchGetItemInput,
  BatchWriteItemInput,
  GetItemInput,
  PutItemInput,
  QueryInput,
  QueryOutput,
} from '@aws-sdk/client-dynamodb';
import { type Capacity, readUnitsOf, writeUnitsOf } from '../account/dynamodb/capacity.ts';
import { isNamed, type Service } from '../aws/clients.ts';
import { PARTITION_KEY, SORT_KEY } from '../aws/config.ts';
import { type Item, itemBytes } from '../aws/result-row.ts';

/** With `shuffle`, `ingest` is the router and `fire` the forwarder. */
export type FunctionName = 'ingest' | 'fire' | 'writer';

/** One SDK call by a function. */
export interface Call {
  readonly service: Service;
  /** Such as `PutItem`. */
  readonly operation: string;
  readonly input: unknown;
}

/** What the functions have used so far, in the units that AWS bills. */
export interface Usage {
  /** `milliseconds` is wall time on this machine, the local servers' share included. */
  readonly invocations: Record<FunctionName, { count: number; milliseconds: number }>;
  /** By service and operation, such as `dynamodb:PutItem`. */
  readonly calls: Record<string, number>;
  readonly stateTable: Capacity;
  readonly resultsTable: Capacity;
  logBytes: number;
}

/**
 * Counts as DynamoDB bills. dynalite reports no capacity for failed conditions or batch reads, so the meter keeps
 * every item's size itself. All of earlyfire's reads are strongly consistent.
 */
export class Meter {
  readonly usage: Usage = {
    invocations: {
      ingest: { count: 0, milliseconds: 0 },
      fire: { count: 0, milliseconds: 0 },
      writer: { count: 0, milliseconds: 0 },
    },
    calls: {},
    stateTable: { writeUnits: 0, readUnits: 0 },
    resultsTable: { writeUnits: 0, readUnits: 0 },
    logBytes: 0,
  };
  readonly #stateTable: string;
  readonly #itemBytes = new Map<string, number>();

  constructor(stateTable: string) {
    this.#stateTable = stateTable;
  }

  async measure<Reply extends { output: unknown }>(call: Call, send: () => Promise<Reply>): Promise<Reply> {
    const kind = `${call.service}:${call.operation}`;
    this.usage.calls[kind] = (this.usage.calls[kind] ?? 0) + 1;
    try {
      const reply = await send();
      if (call.service === 'dynamodb') this.#bill(call, reply.output);
      return reply;
    } catch (error) {
      if (isNamed(error, 'ConditionalCheckFailedException')) {
        const { TableName, Item: item } = call.input as PutItemInput;
        this.#billWrite(TableName as string, item as Item, itemBytes(item as Item));
      }
      throw error;
    }
  }

  #bill({ operation, input }: Call, output: unknown): void {
    if (operation === 'PutItem') {
      const { TableName, Item: item } = input as PutItemInput;
      this.#put(TableName as string, item as Item);
    } else if (operation === 'BatchWriteItem') {
      for (const [table, requests] of Object.entries((input as BatchWriteItemInput).RequestItems ?? {})) {
        for (const { PutRequest, DeleteRequest } of requests) {
          if (PutRequest) this.#put(table, PutRequest.Item as Item);
          else this.#delete(table, DeleteRequest?.Key as Item);
        }
      }
    } else if (operation === 'GetItem') {
      const { TableName, Key } = input as GetItemInput;
      this.#billRead(TableName as string, [Key as Item]);
    } else if (operation === 'BatchGetItem') {
      const { Responses: responses } = output as { Responses?: Record<string, Item[]> };
      const { UnprocessedKeys: unprocessed } = output as { UnprocessedKeys?: BatchGetItemInput['RequestItems'] };
      for (const [table, { Keys: keys = [] }] of Object.entries((input as BatchGetItemInput).RequestItems ?? {})) {
        const found = responses?.[table] ?? [];
        for (const item of found) this.#billRead(table, [item]);
        // A key that names no item still costs a unit.
        this.#capacity(table).readUnits += keys.length - found.length - (unprocessed?.[table]?.Keys?.length ?? 0);
      }
    } else if (operation === 'Query') {
      // Billed on the whole items, although only their sort keys come back.
      const { TableName, ExpressionAttributeValues: values } = input as QueryInput;
      const keyOf = (item: Item): Item => ({ [PARTITION_KEY]: values?.[':partition'], ...item }) as Item;
      this.#billRead(TableName as string, ((output as QueryOutput).Items ?? []).map(keyOf));
    }
  }

  #put(table: string, item: Item): void {
    const bytes = itemBytes(item);
    this.#billWrite(table, item, bytes);
    this.#itemBytes.set(slotOf(table, item), bytes);
  }

  #delete(table: string, key: Item): void {
    this.#billWrite(table, key, 1);
    this.#itemBytes.delete(slotOf(table, key));
  }

  #billWrite(table: string, key: Item, bytes: number): void {
    this.#capacity(table).writeUnits += writeUnitsOf(this.#itemBytes.get(slotOf(table, key)) ?? 0, bytes);
  }

  #billRead(table: string, keys: readonly Item[]): void {
    const bytes = keys.reduce((total, key): number => total + (this.#itemBytes.get(slotOf(table, key)) ?? 0), 0);
    this.#capacity(table).readUnits += readUnitsOf(bytes, true);
  }

  #capacity(table: string): Capacity {
    return table === this.#stateTable ? this.usage.stateTable : this.usage.resultsTable;
  }
}

function slotOf(table: string, key: Item): string {
  return `${table} ${key[SORT_KEY]?.S} ${key[PARTITION_KEY]?.S}`;
}
