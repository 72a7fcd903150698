import { createHash } from 'node:crypto';
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import type { Result, Timing, WindowBounds } from '../windowing/result.ts';
import { EXPIRY_ATTRIBUTE, PARTITION_KEY, SORT_KEY } from './config.ts';

// The results table's layout is public (docs/results.md): attributes may be added, but none may change.

export type Item = Record<string, AttributeValue>;

/** The latest result of one key and window. */
export interface ResultRow<Value = unknown> extends Omit<Result<Value>, 'replaces'> {
  /** The job's `stateVersion` when the result fired. */
  readonly stateVersion: number;
}

export const WINDOW_PREFIX = 'window#';

export function partitionKeyOf(key: string): string {
  if (key.isWellFormed()) return `key#${key}`;
  // Half a surrogate pair has no UTF-8 form, so two such keys would otherwise share their rows.
  return `key-sha256#${createHash('sha256').update(key, 'utf16le').digest('hex')}`;
}

/** Throws a RangeError for a window beyond the range of a `Date`. */
export function sortKeyOf(window: WindowBounds | null): string {
  if (window === null) return `${WINDOW_PREFIX}global`;
  return `${WINDOW_PREFIX}${new Date(window.start).toISOString()}#${new Date(window.end).toISOString()}`;
}

function keyOf(key: string, window: WindowBounds | null): Item {
  return { [PARTITION_KEY]: { S: partitionKeyOf(key) }, [SORT_KEY]: { S: sortKeyOf(window) } };
}

export function encodeRow(result: Result, stateVersion: number, expiresAtSeconds: number | undefined): Item {
  const { window } = result;
  return {
    ...keyOf(result.key, window),
    id: { S: result.id },
    job: { S: result.job },
    ...(window && { windowStart: { N: String(window.start) }, windowEnd: { N: String(window.end) } }),
    // As text, because DynamoDB's own types cannot hold 1e200, deep nesting or the order of an object's fields.
    value: { S: JSON.stringify(result.value) },
    timing: { S: result.timing },
    pane: { N: String(result.pane) },
    final: { BOOL: result.final },
    time: { N: String(result.time) },
    stateVersion: { N: String(stateVersion) },
    ...(expiresAtSeconds !== undefined && { [EXPIRY_ATTRIBUTE]: { N: String(expiresAtSeconds) } }),
  };
}

/** Stands where a session was before it merged. It has no pane, so no result of its `stateVersion` can outrank it. */
export function encodeTombstone(
  key: string,
  window: WindowBounds,
  stateVersion: number,
  expiresAtSeconds: number,
): Item {
  return {
    ...keyOf(key, window),
    replaced: { BOOL: true },
    stateVersion: { N: String(stateVersion) },
    [EXPIRY_ATTRIBUTE]: { N: String(expiresAtSeconds) },
  };
}

/** Undefined for a tombstone, and for a row that has expired but that DynamoDB has yet to delete. */
export function decodeRow<Value>(key: string, item: Item, now: number): ResultRow<Value> | undefined {
  if (item.replaced?.BOOL || Number(item[EXPIRY_ATTRIBUTE]?.N) * 1000 <= now) return undefined;
  if (item.value?.S === undefined || item.id?.S === undefined) {
    throw new Error(`The item ${item[SORT_KEY]?.S} is not a result. Check that the table is a job's results table.`);
  }
  return {
    id: item.id.S,
    job: item.job?.S as string,
    key,
    window: item.windowStart ? { start: Number(item.windowStart.N), end: Number(item.windowEnd?.N) } : null,
    value: JSON.parse(item.value.S),
    timing: item.timing?.S as Timing,
    pane: Number(item.pane?.N),
    final: item.final?.BOOL === true,
    time: Number(item.time?.N),
    stateVersion: Number(item.stateVersion?.N),
  };
}

/** An item's size as DynamoDB limits and bills it, for the attribute types that earlyfire writes. */
export function itemBytes(item: Item): number {
  let bytes = 0;
  for (const [name, value] of Object.entries(item)) {
    bytes += name.length;
    if (value.S !== undefined) bytes += Buffer.byteLength(value.S);
    else if (value.B !== undefined) bytes += value.B.length;
    else if (value.N !== undefined) bytes += Math.ceil(value.N.length / 2) + 1;
    else bytes += 1;
  }
  return bytes;
}
