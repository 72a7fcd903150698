import { type DynamoDBClient, PutItemCommand, type PutItemInput } from '@aws-sdk/client-dynamodb';
import type { RefusedResult, ResultBatch, ResultSink } from '../../runtime/outbox/sinks.ts';
import type { Clock } from '../../runtime/platform.ts';
import { forEachConcurrently } from '../batching.ts';
import { isNamed } from '../clients.ts';
import { type Config, PARTITION_KEY, SORT_KEY } from '../config.ts';
import { encodeRow, encodeTombstone, type Item, itemBytes, windowIndexKeyOf } from '../result-row.ts';
import { tooLarge } from './refusals.ts';

/** A little under DynamoDB's 400 KB, since the size of a number is only approximately documented. */
const MAX_ITEM_BYTES = 409_000;
/** Far longer than any invocation that might still be sending the replaced session's results. */
const TOMBSTONE_SECONDS = 7 * 24 * 3600;
const CONCURRENT_PUTS = 32;

type Table = NonNullable<Config['resultsTable']>;

interface Writes {
  readonly rows: Map<string, Item>;
  readonly tombstones: Map<string, Item>;
  readonly refused: RefusedResult[];
}

export function resultsTableSink(client: DynamoDBClient, table: Table, clock: Clock): ResultSink {
  const put = async (item: Item): Promise<void> => {
    try {
      await client.send(new PutItemCommand({ TableName: table.name, Item: item, ...onlyForwards(item) }));
    } catch (error) {
      // The table holds this result already, or a later one.
      if (!isNamed(error, 'ConditionalCheckFailedException')) throw error;
    }
  };
  return {
    name: 'table',
    async send(batch: ResultBatch, signal: AbortSignal): Promise<RefusedResult[]> {
      const { rows, tombstones, refused } = planWrites(batch, table, Math.ceil(clock.now() / 1000));
      // Tombstones first, so that a reader never finds an event in both a session and the one it merged into.
      await forEachConcurrently([...tombstones.values()], CONCURRENT_PUTS, put, signal);
      await forEachConcurrently([...rows.values()], CONCURRENT_PUTS, put, signal);
      return refused;
    },
  };
}

/** One write per key and window: a tombstone if any result replaces it, else the last pane that fits. */
function planWrites({ results, stateVersion }: ResultBatch, table: Table, nowSeconds: number): Writes {
  const writes: Writes = { rows: new Map(), tombstones: new Map(), refused: [] };
  const expiresAt = table.expireAfterSeconds === undefined ? undefined : nowSeconds + table.expireAfterSeconds;
  for (const result of results) {
    if (result.window !== null && Number.isNaN(+new Date(result.window.start) + +new Date(result.window.end))) {
      writes.refused.push({ result, message: 'The results table cannot name a window beyond the range of a Date.' });
      continue;
    }
    for (const window of result.replaces ?? []) {
      const tombstone = encodeTombstone(result.key, window, stateVersion, nowSeconds + TOMBSTONE_SECONDS);
      writes.tombstones.set(slotOf(tombstone), tombstone);
      writes.rows.delete(slotOf(tombstone));
    }
    const row = encodeRow(result, stateVersion, expiresAt);
    if (table.byWindow) Object.assign(row, windowIndexKeyOf(result.window));
    const bytes = itemBytes(row);
    if (bytes <= MAX_ITEM_BYTES) writes.rows.set(slotOf(row), row);
    else writes.refused.push({ result, message: tooLarge(bytes, 'the results table', MAX_ITEM_BYTES) });
  }
  return writes;
}

function slotOf(item: Item): string {
  return `${item[SORT_KEY]?.S} ${item[PARTITION_KEY]?.S}`;
}

function onlyForwards({ stateVersion, pane, partial, windowStart }: Item): Partial<PutItemInput> {
  const absent = `attribute_not_exists(${PARTITION_KEY})`;
  if (pane === undefined) {
    return {
      ConditionExpression: `${absent} OR stateVersion <= :stateVersion`,
      ExpressionAttributeValues: { ':stateVersion': stateVersion } as Item,
    };
  }
  const isLater = 'stateVersion < :stateVersion OR (stateVersion = :stateVersion AND pane < :pane)';
  const values = { ':stateVersion': stateVersion, ':pane': pane } as Item;
  if (!partial || !windowStart)
    return { ConditionExpression: `${absent} OR ${isLater}`, ExpressionAttributeValues: values };
  // A window that is counted again after a restore may lack what the stream has dropped since its whole final.
  return {
    ConditionExpression: `${absent} OR ((${isLater}) AND (#final = :no OR attribute_exists(#partial)))`,
    ExpressionAttributeNames: { '#final': 'final', '#partial': 'partial' },
    ExpressionAttributeValues: { ...values, ':no': { BOOL: false } },
  };
}
