import { DynamoDBClient, QueryCommand } from '@aws-sdk/client-dynamodb';
import { PARTITION_KEY, SORT_KEY } from './aws/config.ts';
import { windowReader } from './aws/read-window.ts';
import {
  type AnyKey,
  decodeRow,
  type Item,
  isComplete,
  keyTextOf,
  partitionKeyOf,
  type ResultRow,
  WINDOW_PREFIX,
} from './aws/result-row.ts';
import type { Job } from './job/job.ts';
import { show } from './windowing/errors.ts';

export type { ResultRow };

export interface ResultsReaderOptions {
  /** The results table's name. The reader needs `dynamodb:Query` on it, and on its index for `window`. */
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
  /** Only windows with a final, on-time or late result. */
  readonly final?: boolean;
}

export interface ResultsReader<Value = unknown> {
  /** The latest result of each of a key's windows, in order of their start. A job without `key` has the key `''`. */
  list(key: AnyKey, query?: ResultsQuery): Promise<ResultRow<Value>[]>;
  /** With `final`, the newest window whose time is over. For sliding windows of an hour, that is "the last hour". */
  latest(key: AnyKey, options: { readonly final?: boolean } | undefined): Promise<ResultRow<Value> | undefined>;
  /** The latest result of the key's newest window. */
  latest(key: AnyKey): Promise<ResultRow<Value> | undefined>;
  /**
   * Every key's latest result in the window that ends soonest after `time` (by default, now), in order of key. With
   * `final`, in the newest window that had closed by then. The job must be deployed with `resultsByWindow`.
   */
  window(time?: Date | number, options?: { readonly final?: boolean }): Promise<ResultRow<Value>[]>;
}

/** Sort keys order by time only while years have four digits. */
const FIRST_TIME = Date.parse('0000-01-01T00:00:00.000Z');
const LAST_TIME = Date.parse('9999-12-31T23:59:59.999Z');
const USUAL_OPEN_WINDOWS = 12;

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

  const readWindow = windowReader<Value>(client, table);

  async function list(given: AnyKey, query: ResultsQuery = {}): Promise<ResultRow<Value>[]> {
    const { limit = Infinity, newestFirst = false, final = false } = query;
    const key = keyTextOf(given);
    if (limit !== Infinity && !(Number.isInteger(limit) && limit >= 1)) {
      throw new RangeError(`limit is ${show(limit)}. Give a whole number of 1 or more.`);
    }
    const range = sortKeyRange(query);
    if (range.low >= range.high) return [];
    const rows: ResultRow<Value>[] = [];
    let startKey: Item | undefined;
    // Tombstones, expired rows and open windows count towards a page, so pages grow until enough rows are found.
    for (let pageSize = final ? limit + USUAL_OPEN_WINDOWS : limit; rows.length < limit; pageSize *= 8) {
      const page = await client.send(
        new QueryCommand({
          TableName: table,
          KeyConditionExpression: `${PARTITION_KEY} = :key AND ${SORT_KEY} BETWEEN :low AND :high`,
          ExpressionAttributeValues: {
            ':key': { S: partitionKeyOf(key) },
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
        const row = decodeRow<Value>(key, item, Date.now());
        if (row !== undefined && rows.length < limit && (!final || isComplete(row))) rows.push(row);
      }
      startKey = page.LastEvaluatedKey;
      if (startKey === undefined) break;
    }
    return rows;
  }

  return {
    list,
    async latest(key: AnyKey, { final }: Pick<ResultsQuery, 'final'> = {}): Promise<ResultRow<Value> | undefined> {
      return (await list(key, { newestFirst: true, limit: 1, final }))[0];
    },
    async window(time = Date.now(), { final = false } = {}): Promise<ResultRow<Value>[]> {
      return readWindow(millisecondsOf('time', time), final);
    },
  };
}

/** A sort key goes on after its start time, so a window that starts at `to` sorts above `high`. */
function sortKeyRange({ from, to }: ResultsQuery): { low: string; high: string } {
  if (from === undefined && to === undefined) return { low: WINDOW_PREFIX, high: `${WINDOW_PREFIX}~` };
  return { low: boundOf('from', from ?? FIRST_TIME), high: boundOf('to', to ?? LAST_TIME) };
}

function boundOf(option: string, time: Date | number): string {
  const ms = Math.ceil(millisecondsOf(option, time));
  return WINDOW_PREFIX + new Date(Math.min(Math.max(ms, FIRST_TIME), LAST_TIME)).toISOString();
}

function millisecondsOf(option: string, time: Date | number): number {
  const ms = time instanceof Date ? time.getTime() : time;
  if (typeof ms === 'number' && !Number.isNaN(ms)) return ms;
  throw new TypeError(`${option} is ${show(time)}. Give a valid Date, or epoch milliseconds.`);
}
