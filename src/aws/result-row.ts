import { createHash } from 'node:crypto';
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { show } from '../windowing/errors.ts';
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
const KEY_PREFIX = 'key#';

/**
 * The global secondary index of `resultsByWindow`, which projects every attribute. All rows share one partition key,
 * since a reader does not know a job's windows, and finds the next to end with a range of the sort key. The job's key
 * is no part of it: that can be longer than a sort key may be. Tombstones have neither attribute, and so stay out.
 */
export const WINDOW_INDEX = {
  name: 'by-window',
  partitionKey: { name: 'byWindow', type: 'S' },
  sortKey: { name: 'byWindowEnd', type: 'N' },
} as const;
export const WINDOW_INDEX_PARTITION = 'all';
/** Where the global window sorts in the index: after every `Date`. */
export const GLOBAL_WINDOW_END = Number.MAX_SAFE_INTEGER;

/** A key in any form that a job's `key` may return. */
export type AnyKey = string | number | readonly (string | number)[];

/** The key as results have it. */
export function keyTextOf(key: AnyKey): string {
  const isPart = (part: unknown): boolean => typeof part === 'string' || typeof part === 'number';
  if (isPart(key)) return String(key);
  if (Array.isArray(key) && key.every(isPart)) return JSON.stringify(key.map(String));
  throw new TypeError(
    `key is ${show(key)}. Give a string, a number or an array of them, or '' for a job without keys.`,
  );
}

/** Whether the window's time is over. A late result counts, since it takes the row of an on-time one. */
export function isComplete({ final, timing }: Pick<Result, 'final' | 'timing'>): boolean {
  return final || timing !== 'early';
}

export function partitionKeyOf(key: string): string {
  if (key.isWellFormed()) return KEY_PREFIX + key;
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
    // The key is the parts' JSON text, so they need not be stored twice.
    ...(result.keyParts && { hasKeyParts: { BOOL: true } }),
    ...(window && { windowStart: { N: String(window.start) }, windowEnd: { N: String(window.end) } }),
    // As text, because DynamoDB's own types cannot hold 1e200, deep nesting or the order of an object's fields.
    value: { S: JSON.stringify(result.value) },
    timing: { S: result.timing },
    pane: { N: String(result.pane) },
    final: { BOOL: result.final },
    ...(result.partial && { partial: { BOOL: true } }),
    time: { N: String(result.time) },
    stateVersion: { N: String(stateVersion) },
    ...(expiresAtSeconds !== undefined && { [EXPIRY_ATTRIBUTE]: { N: String(expiresAtSeconds) } }),
  };
}

/** The attributes that put a row into {@link WINDOW_INDEX}. */
export function windowIndexKeyOf(window: WindowBounds | null): Item {
  return {
    [WINDOW_INDEX.partitionKey.name]: { S: WINDOW_INDEX_PARTITION },
    [WINDOW_INDEX.sortKey.name]: { N: String(window?.end ?? GLOBAL_WINDOW_END) },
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
    ...(item.hasKeyParts?.BOOL && { keyParts: JSON.parse(key) }),
    window: item.windowStart ? { start: Number(item.windowStart.N), end: Number(item.windowEnd?.N) } : null,
    value: JSON.parse(item.value.S),
    timing: item.timing?.S as Timing,
    pane: Number(item.pane?.N),
    final: item.final?.BOOL === true,
    ...(item.partial?.BOOL && { partial: true }),
    time: Number(item.time?.N),
    stateVersion: Number(item.stateVersion?.N),
  };
}

/** As {@link decodeRow}, for an item that was not found by its key. Undefined too for an item of someone else's. */
export function decodeAnyRow<Value>(item: Item, now: number): ResultRow<Value> | undefined {
  const partitionKey = item[PARTITION_KEY]?.S ?? '';
  if (!partitionKey.startsWith(KEY_PREFIX) || !item[SORT_KEY]?.S?.startsWith(WINDOW_PREFIX)) return undefined;
  return decodeRow(partitionKey.slice(KEY_PREFIX.length), item, now);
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
