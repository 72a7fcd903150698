import {
  type AttributeValue,
  BatchGetItemCommand,
  BatchWriteItemCommand,
  type DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  type WriteRequest,
} from '@aws-sdk/client-dynamodb';
import { type Clock, systemClock } from '../runtime/platform.ts';
import type { Segment, StateStore, StoredCheckpoint } from '../runtime/storage/store.ts';
import { hash32 } from '../windowing/hash.ts';
import { forEachConcurrently, intoCalls, retryLeftovers } from './batching.ts';
import { isNamed } from './clients.ts';
import { PARTITION_KEY, SORT_KEY } from './config.ts';
import type { Item } from './result-row.ts';

const HEAD = 'head';
/**
 * One partition key takes 1,000 write units a second. So segments are spread over several, and none shares the
 * checkpoint's: writing or deleting a large snapshot then holds up no commit. Part of the stored format.
 */
const LANES = 4;
const LANE_SEED = 0x1b873593;
// Larger or more calls at once would only be throttled.
const WRITE_LIMITS = { entries: 25, bytes: 2 * 1024 * 1024 };
const READ_LIMITS = { entries: 25, bytes: Infinity };
const CONCURRENT_CALLS = 4;
/** Several seconds. Large state is expected to meet a lane's write limit, and giving up would start it all again. */
const FRUITLESS_ATTEMPTS = 8;
const THROTTLED = ['ProvisionedThroughputExceededException', 'ThrottlingException'];

export class DynamoStateStore implements StateStore {
  readonly #client: DynamoDBClient;
  readonly #table: string;
  readonly #clock: Clock;

  constructor(client: DynamoDBClient, table: string, clock: Clock = systemClock) {
    this.#clock = clock;
    this.#client = client;
    this.#table = table;
  }

  async readCheckpoint(partition: number): Promise<StoredCheckpoint | undefined> {
    const { Item: item } = await this.#client.send(
      new GetItemCommand({ TableName: this.#table, Key: checkpointKey(partition), ConsistentRead: true }),
    );
    if (item === undefined) return undefined;
    const format = Number(item.format?.N);
    if (!Number.isInteger(format)) {
      throw new Error(
        `The head of partition ${partition} in ${this.#table} has no format number, so earlyfire did not write it. ` +
          'Restore the table from a backup, or give the job a table of its own.',
      );
    }
    // A later format may lack the other attributes. The runtime refuses it by its number.
    return { format, version: Number(item.version?.N ?? 0), body: item.body?.B ?? new Uint8Array() };
  }

  async writeCheckpoint(
    partition: number,
    checkpoint: StoredCheckpoint,
    previous = checkpoint.version - 1,
  ): Promise<boolean> {
    const condition =
      previous === 0
        ? { ConditionExpression: `attribute_not_exists(${PARTITION_KEY})` }
        : {
            ConditionExpression: '#version = :previous',
            ExpressionAttributeNames: { '#version': 'version' },
            ExpressionAttributeValues: { ':previous': { N: String(previous) } },
          };
    const item = {
      ...checkpointKey(partition),
      format: { N: String(checkpoint.format) },
      version: { N: String(checkpoint.version) },
      body: { B: checkpoint.body },
    };
    try {
      // Safety rule: the version condition.
      await this.#client.send(new PutItemCommand({ TableName: this.#table, Item: item, ...condition }));
      return true;
    } catch (error) {
      if (isNamed(error, 'ConditionalCheckFailedException')) return false;
      throw error;
    }
  }

  async readSegments(partition: number, names: readonly string[]): Promise<Map<string, Uint8Array>> {
    const found = new Map<string, Uint8Array>();
    const read = async (keys: readonly Item[]): Promise<Item[]> => {
      const reply = await this.#client.send(
        new BatchGetItemCommand({ RequestItems: { [this.#table]: { Keys: [...keys], ConsistentRead: true } } }),
      );
      for (const item of reply.Responses?.[this.#table] ?? []) {
        if (item.body?.B !== undefined) found.set(segmentNameOf(item), item.body.B);
      }
      return reply.UnprocessedKeys?.[this.#table]?.Keys ?? [];
    };
    const calls = intoCalls(segmentKeys(partition, names), READ_LIMITS, (): number => 0);
    await this.#finish(calls, read, 'reads');
    return found;
  }

  writeSegments(partition: number, segments: readonly Segment[]): Promise<void> {
    return this.#write(
      segments.map(
        ({ name, bytes }): WriteRequest => ({
          PutRequest: { Item: { ...segmentKey(partition, name), body: { B: bytes } } },
        }),
      ),
    );
  }

  deleteSegments(partition: number, names: readonly string[]): Promise<void> {
    return this.#write(segmentKeys(partition, names).map((key): WriteRequest => ({ DeleteRequest: { Key: key } })));
  }

  async listSegments(partition: number): Promise<string[]> {
    const names: string[] = [];
    const list = async (lane: number): Promise<void> => {
      let startKey: Item | undefined;
      do {
        const page = await this.#client.send(
          new QueryCommand({
            TableName: this.#table,
            KeyConditionExpression: `${PARTITION_KEY} = :partition`,
            ExpressionAttributeValues: { ':partition': laneValue(partition, lane) },
            ProjectionExpression: SORT_KEY,
            ConsistentRead: true,
            ExclusiveStartKey: startKey,
          }),
        );
        for (const item of page.Items ?? []) names.push(segmentNameOf(item));
        startKey = page.LastEvaluatedKey;
      } while (startKey !== undefined);
    };
    await forEachConcurrently([...Array(LANES).keys()], CONCURRENT_CALLS, list);
    return names.sort();
  }

  #write(requests: readonly WriteRequest[]): Promise<void> {
    const write = async (pending: readonly WriteRequest[]): Promise<WriteRequest[]> => {
      const reply = await this.#client.send(
        new BatchWriteItemCommand({ RequestItems: { [this.#table]: [...pending] } }),
      );
      return reply.UnprocessedItems?.[this.#table] ?? [];
    };
    const calls = intoCalls(requests, WRITE_LIMITS, (put): number => put.PutRequest?.Item?.body?.B?.length ?? 0);
    return this.#finish(calls, write, 'writes');
  }

  #finish<Entry>(
    calls: readonly Entry[][],
    attempt: (entries: readonly Entry[]) => Promise<Entry[]>,
    what: string,
  ): Promise<void> {
    // When it can process none of a batch, DynamoDB throws instead of listing the entries.
    const attemptPatiently = (entries: readonly Entry[]): Promise<readonly Entry[]> =>
      attempt(entries).catch((error): readonly Entry[] => {
        if (THROTTLED.some((name): boolean => isNamed(error, name))) return entries;
        throw error;
      });
    return forEachConcurrently(calls, CONCURRENT_CALLS, async (call): Promise<void> => {
      const left = await retryLeftovers(call, attemptPatiently, FRUITLESS_ATTEMPTS, this.#clock);
      if (left.length === 0) return;
      throw new Error(
        `DynamoDB kept leaving ${left.length} ${what} on ${this.#table} unprocessed, so the step will be retried. ` +
          "If this goes on, the table is being throttled: raise the job's partitions.",
      );
    });
  }
}

function checkpointKey(partition: number): Item {
  return { [PARTITION_KEY]: { S: `partition#${partition}` }, [SORT_KEY]: { S: HEAD } };
}

function laneValue(partition: number, lane: number): AttributeValue {
  return { S: `segments#${partition}#${lane}` };
}

function segmentKey(partition: number, name: string): Item {
  return { [PARTITION_KEY]: laneValue(partition, hash32(name, LANE_SEED) % LANES), [SORT_KEY]: { S: name } };
}

/** DynamoDB refuses a batch that names a key twice. */
function segmentKeys(partition: number, names: readonly string[]): Item[] {
  return [...new Set(names)].map((name): Item => segmentKey(partition, name));
}

function segmentNameOf(item: Item): string {
  return item[SORT_KEY]?.S ?? '';
}
