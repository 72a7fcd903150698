import { type DynamoDBClient, paginateQuery, paginateScan, type ScanCommandOutput } from '@aws-sdk/client-dynamodb';
import { PARTITION_KEY, SORT_KEY } from '../../aws/config.ts';
import { decodeAnyRow, partitionKeyOf, type ResultRow } from '../../aws/result-row.ts';
import { systemClock } from '../../runtime/platform.ts';
import { poll } from './poll.ts';
import type { Following } from './target.ts';

const POLL_MS = 2000;
/** Reading slows down as the table grows, so that a forgotten `tail` uses at most 20 read units a second. */
const REST_PER_READ_UNIT_MS = 50;

/** Reads the rows again and again, and reports those that changed. It misses results that are replaced in between. */
export async function followTable(client: DynamoDBClient, table: string, following: Following): Promise<void> {
  const { key, fromStart, signal } = following;
  // Each row's last result. Reads are eventually consistent, so an older one may be seen again.
  let known: Map<string, Pick<ResultRow, 'stateVersion' | 'pane'>> | undefined;
  await poll(following, async (): Promise<number> => {
    const present: NonNullable<typeof known> = new Map();
    const changed: ResultRow[] = [];
    let restMs = 0;
    for await (const page of pagesOf(client, table, key)) {
      for (const item of page.Items ?? []) {
        const row = decodeAnyRow(item, Date.now());
        if (row === undefined) continue;
        const name = `${item[SORT_KEY]?.S} ${row.key}`;
        const before = known?.get(name);
        const isNewer = before === undefined || (row.stateVersion - before.stateVersion || row.pane - before.pane) > 0;
        present.set(name, isNewer ? { stateVersion: row.stateVersion, pane: row.pane } : before);
        if (isNewer && (known !== undefined || fromStart)) changed.push(row);
      }
      restMs = (page.ConsumedCapacity?.CapacityUnits ?? 0) * REST_PER_READ_UNIT_MS;
      if (page.LastEvaluatedKey === undefined) break;
      if (restMs > 0) await systemClock.sleep(restMs, signal);
      signal.throwIfAborted();
    }
    if (known === undefined) {
      const hint = key === undefined ? ' Each poll scans it all: name a key to read less.' : '';
      following.notice(`Polling the table ${table}, which holds only each window's latest result.${hint}`);
    }
    known = present;
    following.onResults(changed.sort((one, other): number => one.time - other.time));
    return Math.max(POLL_MS, restMs);
  });
}

function pagesOf(client: DynamoDBClient, table: string, key: string | undefined): AsyncIterable<ScanCommandOutput> {
  const input = { TableName: table, ReturnConsumedCapacity: 'TOTAL' } as const;
  if (key === undefined) return paginateScan({ client }, input);
  const condition = { KeyConditionExpression: `${PARTITION_KEY} = :key` };
  const values = { ExpressionAttributeValues: { ':key': { S: partitionKeyOf(key) } } };
  return paginateQuery({ client }, { ...input, ...condition, ...values });
}
