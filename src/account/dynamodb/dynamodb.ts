import type {
  BatchGetItemInput,
  BatchGetItemOutput,
  BatchWriteItemInput,
  BatchWriteItemOutput,
  GetItemInput,
  GetItemOutput,
  KeysAndAttributes,
  PutItemInput,
  QueryInput,
  QueryOutput,
  WriteRequest,
} from '@aws-sdk/client-dynamodb';
import { PARTITION_KEY, SORT_KEY } from '../../aws/config.ts';
import type { Item } from '../../aws/result-row.ts';
import type { Conditions } from '../conditions.ts';
import { type Call, InjectedError, refuse, type ServiceModel } from '../service.ts';
import { readUnitsOf } from './capacity.ts';
import { checkPlaceholders, conditionOf, holds, invalid } from './conditions.ts';
import { queriedPartition, query } from './query.ts';
import { sizeOf, Table, type TableOptions } from './table.ts';

const MAX_BATCH_WRITES = 25;
const MAX_BATCH_READS = 100;
const MAX_BATCH_BYTES = 16 * 1024 * 1024;

export class DynamoDb implements ServiceModel {
  /** How long calls have waited for a partition's throughput. */
  throttledMs = 0;
  readonly #conditions: Conditions;
  readonly #tables = new Map<string, Table>();

  readonly operations = {
    GetItem: (input: GetItemInput): GetItemOutput => {
      const table = this.table(input.TableName);
      const item = read(table, table.checkKey(input.Key), input.ConsistentRead);
      return item === undefined ? {} : { Item: item };
    },
    PutItem: (input: PutItemInput): object => this.#put(input),
    Query: (input: QueryInput): QueryOutput => query(this.table(input.TableName), input),
    BatchGetItem: (input: BatchGetItemInput): BatchGetItemOutput => this.#batchGet(input),
    BatchWriteItem: (input: BatchWriteItemInput): BatchWriteItemOutput => this.#batchWrite(input),
  };

  constructor(conditions: Conditions) {
    this.#conditions = conditions;
  }

  get carriedBytes(): number {
    let bytes = 0;
    for (const table of this.#tables.values()) bytes += table.carriedBytes;
    return bytes;
  }

  createTable(name: string, options: TableOptions = {}): Table {
    const table = new Table(name, this.#conditions.time, options);
    this.#tables.set(name, table);
    return table;
  }

  table(name = ''): Table {
    return this.#tables.get(name) ?? refuse('ResourceNotFoundException', `There is no table named ${name}.`);
  }

  resourceOf({ TableName: name, RequestItems: batch = {} }: Partial<GetItemInput & BatchGetItemInput>): string {
    return name ?? Object.keys(batch)[0] ?? '';
  }

  /** Throttling is a wait for the budget. The SDK's retries, which come to the same at best, are left out. */
  throttleMs({ service, operation, resource, input }: Call): number {
    const table = service === 'dynamodb' ? this.#tables.get(resource) : undefined;
    if (table?.options.throughput === undefined) return 0;
    const kind = /Get|Query/.test(operation) ? 'readUnits' : 'writeUnits';
    const keys = operation === 'Query' ? [queriedPartition(input as QueryInput)] : keysIn(input, resource);
    const waitMs = Math.ceil(Math.max(0, ...keys.map((key): number => table.overdraftMs(kind, key))));
    this.throttledMs += waitMs;
    return waitMs;
  }

  #put(input: PutItemInput): object {
    const table = this.table(input.TableName);
    const item = table.checkItem(input.Item);
    const condition = input.ConditionExpression;
    checkPlaceholders([condition], input);
    const isAllowed = condition === undefined || holds(conditionOf(condition), table.find(item), input);
    table.write(item, item, isAllowed);
    return isAllowed ? {} : refuse('ConditionalCheckFailedException', 'The conditional request failed');
  }

  #batchGet({ RequestItems: requests = {} }: BatchGetItemInput): BatchGetItemOutput {
    const responses: Record<string, Item[]> = {};
    const unprocessed: Record<string, KeysAndAttributes> = {};
    const isLeft = this.#conditions.faults.entryFailures();
    let bytes = 0;
    for (const [name, request] of Object.entries(requests)) {
      const table = this.table(name);
      const keys = (request.Keys ?? []).map((key): Item => table.checkKey(key));
      checkBatch(keys, MAX_BATCH_READS);
      const [found, left]: [Item[], Item[]] = [[], []];
      for (const key of keys) {
        bytes += sizeOf(table.find(key));
        const isPutOff = bytes > MAX_BATCH_BYTES || isLeft();
        const item = isPutOff ? undefined : read(table, key, request.ConsistentRead);
        if (isPutOff) left.push(key);
        // DynamoDB promises no order, so nothing may count on the one that was asked for.
        if (item !== undefined) found.unshift(item);
      }
      responses[name] = found;
      if (left.length > 0) unprocessed[name] = { ...request, Keys: left };
    }
    return { Responses: responses, UnprocessedKeys: unprocessed };
  }

  #batchWrite({ RequestItems: requests = {} }: BatchWriteItemInput): BatchWriteItemOutput {
    const { faults, random } = this.#conditions;
    const fault = faults.draw(['partial batch', 'failed entries'], 0.6);
    const unprocessed: Record<string, WriteRequest[]> = {};
    for (const [name, writes] of Object.entries(requests)) {
      const table = this.table(name);
      const keys = writes.map(
        ({ PutRequest: put, DeleteRequest: removal }): Item =>
          put ? table.checkItem(put.Item) : table.checkKey(removal?.Key),
      );
      checkBatch(keys, MAX_BATCH_WRITES);
      for (const [at, write] of writes.entries()) {
        if (fault && random.chance(0.5)) unprocessed[name] = [...(unprocessed[name] ?? []), write];
        else table.write(keys[at] as Item, write.PutRequest?.Item);
      }
    }
    if (fault === 'partial batch') throw new InjectedError('InternalServerError', fault, 500);
    return { UnprocessedItems: unprocessed };
  }
}

function read(table: Table, key: Item, isConsistent: boolean | undefined): Item | undefined {
  const item = table.find(key);
  table.bill('readUnits', key, readUnitsOf(sizeOf(item), isConsistent));
  return item;
}

function checkBatch(keys: readonly Item[], most: number): void {
  if (keys.length === 0 || keys.length > most) invalid(`A batch has ${keys.length} items, and may have 1 to ${most}.`);
  const distinct = new Set(keys.map((key): string => `${key[PARTITION_KEY]?.S}\0${key[SORT_KEY]?.S}`));
  if (distinct.size < keys.length) invalid('Provided list of item keys contains duplicates');
}

function keysIn(input: unknown, table: string): Item[] {
  const { Key: key, Item: item } = input as GetItemInput & PutItemInput;
  if (key ?? item) return [(key ?? item) as Item];
  const batch = (input as BatchGetItemInput | BatchWriteItemInput).RequestItems?.[table] ?? [];
  if (!Array.isArray(batch)) return batch.Keys ?? [];
  return batch.map(({ PutRequest, DeleteRequest }): Item => (PutRequest?.Item ?? DeleteRequest?.Key) as Item);
}
