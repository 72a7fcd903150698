import type { QueryInput, QueryOutput } from '@aws-sdk/client-dynamodb';
import { PARTITION_KEY, SORT_KEY } from '../../aws/config.ts';
import type { Item } from '../../aws/result-row.ts';
import type { Expression } from '../expression.ts';
import { readUnitsOf } from './capacity.ts';
import { attributeName, checkPlaceholders, conditionOf, holds, invalid, orderOf } from './conditions.ts';
import { entryOf, type Index, sizeOf, type Table } from './table.ts';

const PAGE_BYTES = 1024 * 1024;
const PRIMARY: Index = { name: '', partitionKey: PARTITION_KEY, sortKey: SORT_KEY };

/** One page. It is cut and billed by whole items, before the filter and the projection. */
export function query(table: Table, input: QueryInput): QueryOutput {
  const { KeyConditionExpression: keyText = '', FilterExpression: filter, ProjectionExpression: projection } = input;
  const { Limit: limit = Infinity, ExclusiveStartKey: start } = input;
  checkPlaceholders([keyText, filter, projection], input);
  if (limit < 1) invalid('Limit must be at least 1.');
  const index = indexOf(table, input);
  const partition = queriedPartition(input, index);
  const keyNames = [index.sortKey, PARTITION_KEY, SORT_KEY];
  const direction = input.ScanIndexForward === false ? -1 : 1;
  const order = (a: Item, b: Item): number =>
    direction * keyNames.reduce((found, name): number => found || orderOf(a[name], b[name]), 0);
  const candidates = table
    .items(index === PRIMARY ? partition[PARTITION_KEY]?.S : undefined)
    .flatMap((item): Item | Item[] => entryOf(index, item) ?? [])
    .filter((item): boolean => holds(conditionOf(keyText), item, input) && (!start || order(item, start) > 0))
    .sort(order);

  const page: Item[] = [];
  let bytes = 0;
  const isFull = (): boolean => page.length >= limit || bytes >= PAGE_BYTES;
  for (const item of candidates) {
    if (isFull()) break;
    page.push(item);
    bytes += sizeOf(item);
  }
  table.bill('readUnits', partition, readUnitsOf(bytes, input.ConsistentRead));
  const names = projection?.split(',').map((word): string => attributeName(word.trim(), input));
  const items = page
    .filter((item): boolean => filter === undefined || holds(conditionOf(filter), item, input))
    .map((item): Item => (names ? project(item, names) : item));
  const last = isFull() && { LastEvaluatedKey: project(page.at(-1) as Item, [index.partitionKey, ...keyNames]) };
  return { Items: items, Count: items.length, ScannedCount: page.length, ...last };
}

function indexOf(table: Table, { IndexName: name, ConsistentRead: isConsistent }: QueryInput): Index {
  if (name === undefined) return PRIMARY;
  if (isConsistent) invalid('Consistent reads are not supported on global secondary indexes.');
  const index = table.options.indexes?.find((candidate): boolean => candidate.name === name);
  return index ?? invalid(`The table does not have the specified index: ${name}`);
}

/** The partition key that a query names, as an item of that one attribute. */
export function queriedPartition(input: QueryInput, { partitionKey, sortKey }: Index = PRIMARY): Item {
  const whole = conditionOf(input.KeyConditionExpression ?? '');
  const parts = whole.head === 'AND' ? (whole.operands ?? []) : [whole];
  const nameOf = (part: Expression): string => attributeName(part.operands?.[0]?.head ?? '', input);
  const equality = parts.find((part): boolean => part.head === '=' && nameOf(part) === partitionKey);
  const value = input.ExpressionAttributeValues?.[equality?.operands?.[1]?.head ?? ''];
  if (value === undefined || parts.some((part): boolean => part !== equality && nameOf(part) !== sortKey)) {
    invalid(`A key condition needs ${partitionKey} = a value, and at most one condition on ${sortKey}.`);
  }
  return { [partitionKey]: value };
}

function project(item: Item, names: readonly string[]): Item {
  return Object.fromEntries(Object.entries(item).filter(([name]): boolean => names.includes(name)));
}
