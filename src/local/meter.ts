import type {
  BatchGetItemInput,
  BatchGetItemOutput,
  BatchWriteItemInput,
  DynamoDBClient,
  GetItemInput,
  PutItemInput,
  QueryInput,
  QueryOutput,
} from '@aws-sdk/client-dynamodb';
import { type Capacity, readUnitsOf, writeUnitsOf } from '../account/dynamodb/capacity.ts';
import { isNamed } from '../aws/clients.ts';
import { PARTITION_KEY, SORT_KEY } from '../aws/config.ts';
import { type Item, itemBytes } from '../aws/result-row.ts';

/**
 * Counts as DynamoDB bills the state table. dynalite reports no capacity for failed conditions or batch reads, so the
 * meter keeps every item's size itself. All of earlyfire's reads are strongly consistent.
 */
export class Meter {
  readonly usage: Capacity = { writeUnits: 0, readUnits: 0 };
  readonly #stateTable: string;
  readonly #itemBytes = new Map<string, number>();

  constructor(stateTable: string) {
    this.#stateTable = stateTable;
  }

  watch(client: DynamoDBClient): void {
    client.middlewareStack.add(
      (next, { commandName = '' }): typeof next =>
        (args): ReturnType<typeof next> =>
          this.measure(commandName.replace(/Command$/, ''), args.input, (): ReturnType<typeof next> => next(args)),
      { step: 'initialize' },
    );
  }

  async measure<Reply extends { output: unknown }>(
    operation: string,
    input: unknown,
    send: () => Promise<Reply>,
  ): Promise<Reply> {
    const { TableName, RequestItems, Item: item } = input as PutItemInput & BatchWriteItemInput;
    if (TableName !== this.#stateTable && RequestItems?.[this.#stateTable] === undefined) return send();
    try {
      const reply = await send();
      this.#bill(operation, input, reply.output);
      return reply;
    } catch (error) {
      if (isNamed(error, 'ConditionalCheckFailedException')) this.#billWrite(item as Item, itemBytes(item as Item));
      throw error;
    }
  }

  #bill(operation: string, input: unknown, output: unknown): void {
    const table = this.#stateTable;
    if (operation === 'PutItem') this.#put((input as PutItemInput).Item as Item);
    else if (operation === 'GetItem') this.#billRead([(input as GetItemInput).Key as Item]);
    else if (operation === 'BatchWriteItem') {
      for (const { PutRequest, DeleteRequest } of (input as BatchWriteItemInput).RequestItems?.[table] ?? []) {
        if (PutRequest) this.#put(PutRequest.Item as Item);
        else this.#delete(DeleteRequest?.Key as Item);
      }
    } else if (operation === 'BatchGetItem') {
      const { Responses: responses, UnprocessedKeys: unprocessed } = output as BatchGetItemOutput;
      const asked = (input as BatchGetItemInput).RequestItems?.[table]?.Keys ?? [];
      const found = responses?.[table] ?? [];
      for (const item of found) this.#billRead([item as Item]);
      // A key that names no item still costs a unit.
      this.usage.readUnits += asked.length - found.length - (unprocessed?.[table]?.Keys?.length ?? 0);
    } else if (operation === 'Query') {
      // Billed on the whole items, although only their sort keys come back.
      const partition = (input as QueryInput).ExpressionAttributeValues?.[':partition'];
      const keyOf = (item: Item): Item => ({ [PARTITION_KEY]: partition, ...item }) as Item;
      this.#billRead(((output as QueryOutput).Items ?? []).map(keyOf));
    }
  }

  #put(item: Item): void {
    const bytes = itemBytes(item);
    this.#billWrite(item, bytes);
    this.#itemBytes.set(slotOf(item), bytes);
  }

  #delete(key: Item): void {
    this.#billWrite(key, 1);
    this.#itemBytes.delete(slotOf(key));
  }

  #billWrite(key: Item, bytes: number): void {
    this.usage.writeUnits += writeUnitsOf(this.#itemBytes.get(slotOf(key)) ?? 0, bytes);
  }

  #billRead(keys: readonly Item[]): void {
    const bytes = keys.reduce((total, key): number => total + (this.#itemBytes.get(slotOf(key)) ?? 0), 0);
    this.usage.readUnits += readUnitsOf(bytes, true);
  }
}

function slotOf(key: Item): string {
  return `${key[SORT_KEY]?.S} ${key[PARTITION_KEY]?.S}`;
}
