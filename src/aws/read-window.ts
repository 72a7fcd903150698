import { type DynamoDBClient, QueryCommand, type QueryCommandOutput, type QueryInput } from '@aws-sdk/client-dynamodb';
import { messageOf } from '../windowing/errors.ts';
import {
  decodeAnyRow,
  GLOBAL_WINDOW_END,
  isComplete,
  type ResultRow,
  WINDOW_INDEX,
  WINDOW_INDEX_PARTITION,
} from './result-row.ts';

export type WindowReader<Value> = (time: number, final: boolean) => Promise<ResultRow<Value>[]>;

const FIRST_PAGE_ROWS = 1000;
const SPARE_ROWS = 25;

/**
 * Reads one window from the index. Only the first row of another window shows that this one has ended, and rows that
 * are read beyond it are billed. So each query asks for a little more than the last one needed.
 */
export function windowReader<Value>(client: DynamoDBClient, table: string): WindowReader<Value> {
  let usualRows = FIRST_PAGE_ROWS;

  async function* windowsFrom(time: number, isBackwards: boolean): AsyncGenerator<ResultRow<Value>[]> {
    let rows: ResultRow<Value>[] = [];
    let query: QueryInput = { TableName: table, ...queryFrom(time, isBackwards), Limit: usualRows };
    do {
      const page = await readPage(client, query);
      for (const item of page.Items ?? []) {
        const row = decodeAnyRow<Value>(item, Date.now());
        if (row === undefined) continue;
        if (rows.length > 0 && row.window?.end !== rows[0]?.window?.end) {
          yield rows;
          rows = [];
        }
        rows.push(row);
      }
      query = { ...query, ExclusiveStartKey: page.LastEvaluatedKey, Limit: undefined };
    } while (query.ExclusiveStartKey !== undefined);
    if (rows.length > 0) yield rows;
  }

  return async (time, final): Promise<ResultRow<Value>[]> => {
    let rowsRead = 0;
    for await (const rows of windowsFrom(time, final)) {
      rowsRead += rows.length;
      if (final && !rows.some(isComplete)) continue;
      usualRows = Math.ceil(rowsRead * 1.25) + SPARE_ROWS;
      return oneWindowOf(rows);
    }
    return [];
  };
}

/** A deployment that changed the windows' size leaves rows of two windows with one end. The newer job's count. */
function oneWindowOf<Value>(rows: readonly ResultRow<Value>[]): ResultRow<Value>[] {
  const newest = rows.reduce((best, row): ResultRow<Value> => {
    return (row.stateVersion - best.stateVersion || row.time - best.time) > 0 ? row : best;
  });
  return rows
    .filter(({ window }): boolean => window?.start === newest.window?.start)
    .sort((one, other): number => (one.key < other.key ? -1 : 1));
}

function queryFrom(time: number, isBackwards: boolean): Omit<QueryInput, 'TableName'> {
  const { name, partitionKey, sortKey } = WINDOW_INDEX;
  const bound = Math.min(Math.max(Math.floor(time), -GLOBAL_WINDOW_END), GLOBAL_WINDOW_END - 1);
  return {
    IndexName: name,
    KeyConditionExpression: `${partitionKey.name} = :all AND ${sortKey.name} ${isBackwards ? '<=' : '>'} :time`,
    ExpressionAttributeValues: { ':all': { S: WINDOW_INDEX_PARTITION }, ':time': { N: String(bound) } },
    ScanIndexForward: !isBackwards,
  };
}

async function readPage(client: DynamoDBClient, query: QueryInput): Promise<QueryCommandOutput> {
  try {
    return await client.send(new QueryCommand(query));
  } catch (error) {
    if (!messageOf(error).includes('does not have the specified index')) throw error;
    const message = `The table ${query.TableName} has no index by window. Deploy the job with resultsByWindow: true.`;
    throw new Error(message, { cause: error });
  }
}
