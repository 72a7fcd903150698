import { DynamoDBClient, QueryCommand } from '@aws-sdk/client-dynamodb';
import { PARTITION_KEY, SORT_KEY } from './aws/config.ts';
import { decodeRow, type Item, partitionKeyOf, type ResultRow, WINDOW_PREFIX } from './aws/result-row.ts';
import type { Job } from './job/job.ts';
import { show } from './windowing/errors.ts';

export type { ResultRow };

export interface ResultsReaderOptions {
  /** The results table's name. The reader needs `dynamodb:Query` on it. */
  readonly table: string;
  /** By default, a client with the usual AWS profile and region. */
  readonly client?: DynamoDBClient;
}

export interface ResultsQuery {
  /** Only windows that start at or after this time: a `Date`, or epoch milliseconds. */
  readonly from?: Date | number;
  /** Only windows that start before this time. */
  readonly to?: Date | number;
  /** By default the oldest window comes first. */
  readonly newestFirst?: boolean;
  /** By default, every row in the range. */
  readonly limit?: number;
}

export interface ResultsReader<Value = unknown> {
  /** The latest result of each of a key's windows, in order of their start. A job without `key` has the key `''`. */
  list(key: string | number, query?: ResultsQuery): Promise<ResultRow<Value>[]>;
  /** The latest result of the key's newest window. */
  latest(key: string | number): Promise<ResultRow<Value> | undefined>;
}

/** Sort keys order by time only while years have four digits. */
const FIRST_TIME = Date.parse('0000-01-01T00:00:00.000Z');
const LAST_TIME = Date.parse('9999-12-31T23:59:59.999Z');

type ValueOf<Source> = Source extends { readonly valueType?: infer Value } & Pick<Job, 'firesOnlyAtEndOfInput'>
  ? Value
  : Source;

/** Reads a job's results table. `Source` is the job's type (`typeof job`), or that of its results' `value`. */
export function createResultsReader<Source = unknown>(options: ResultsReaderOptions): ResultsReader<ValueOf<Source>> {
  type Value = ValueOf<Source>;
  if (typeof options?.table !== 'string' || options.table === '') {
    throw new TypeError(`table is ${show(options?.table)}. Give the name of the job's results table.`);
  }
  const { table, client = new DynamoDBClient({}) } = options;

  async function list(key: string | number, query: ResultsQuery = {}): Promise<ResultRow<Value>[]> {
    const { limit = Infinity, newestFirst = false } = query;
    if (typeof key !== 'string' && typeof key !== 'number') {
      throw new TypeError(`key is ${show(key)}. Give a string or a number, or '' for a job without keys.`);
    }
    if (limit !== Infinity && !(Number.isInteger(limit) && limit >= 1)) {
      throw new RangeError(`limit is ${show(limit)}. Give a whole number of 1 or more.`);
    }
    const range = sortKeyRange(query);
    if (range.low >= range.high) return [];
    const rows: ResultRow<Value>[] = [];
    let startKey: Item | undefined;
    // Tombstones and expired rows count towards a page, so pages grow until enough real rows are found.
    for (let pageSize = limit; rows.length < limit; pageSize *= 4) {
      const page = await client.send(
        new QueryCommand({
          TableName: table,
          KeyConditionExpression: `${PARTITION_KEY} = :key AND ${SORT_KEY} BETWEEN :low AND :high`,
          ExpressionAttributeValues: {
            ':key': { S: partitionKeyOf(String(key)) },
            ':low': { S: range.low },
            ':high': { S: range.high },
          },
          ScanIndexForward: !newestFirst,
          ConsistentRead: true,
          Limit: pageSize < 10_000 ? pageSize : undefined,
          ExclusiveStartKey: startKey,
        }),
      );
      for (const item of page.Items ?? []) {
        const row = decodeRow<Value>(String(key), item, Date.now());
        if (row !== undefined && rows.length < limit) rows.push(row);
      }
      startKey = page.LastEvaluatedKey;
      if (startKey === undefined) break;
    }
    return rows;
  }

  return {
    list,
    latest: async (key): Promise<ResultRow<Value> | undefined> => (await list(key, { newestFirst: true, limit: 1 }))[0],
  };
}

/** A sort key goes on after its start time, so a window that starts at `to` sorts above `high`. */
function sortKeyRange({ from, to }: ResultsQuery): { low: string; high: string } {
  if (from === undefined && to === undefined) return { low: WINDOW_PREFIX, high: `${WINDOW_PREFIX}~` };
  return { low: boundOf('from', from ?? FIRST_TIME), high: boundOf('to', to ?? LAST_TIME) };
}

function boundOf(option: string, time: Date | number): string {
  const ms = time instanceof Date ? time.getTime() : time;
  if (typeof ms !== 'number' || Number.isNaN(ms)) {
    throw new TypeError(`${option} is ${show(time)}. Give a valid Date, or epoch milliseconds.`);
  }
  return WINDOW_PREFIX + new Date(Math.min(Math.max(Math.ceil(ms), FIRST_TIME), LAST_TIME)).toISOString();
}
