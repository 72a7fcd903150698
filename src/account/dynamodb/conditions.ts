import type { AttributeValue, QueryInput } from '@aws-sdk/client-dynamodb';
import type { Item } from '../../aws/result-row.ts';
import { messageOf } from '../../windowing/errors.ts';
import { compares, type Expression, parseExpression } from '../expression.ts';
import { refuse } from '../service.ts';

export type Placeholders = Pick<QueryInput, 'ExpressionAttributeNames' | 'ExpressionAttributeValues'>;

/** Those of DynamoDB's several hundred reserved words that this project might be tempted by. */
const RESERVED = /^(count|data|end|final|format|key|name|partition|size|source|start|state|time|value|window)$/i;

const parsed = new Map<string, Expression>();
const wordsByText = new Map<string, string[]>();

export function invalid(message: string): never {
  return refuse('ValidationException', message);
}

/** Every placeholder must be both given and used. */
export function checkPlaceholders(texts: readonly (string | undefined)[], given: Placeholders): void {
  const text = texts.join(' ');
  const words = wordsByText.get(text) ?? [...(text.match(/[#:]?\w+/g) ?? [])];
  wordsByText.set(text, words);
  const known: Record<string, unknown> = { ...given.ExpressionAttributeNames, ...given.ExpressionAttributeValues };
  for (const word of words) {
    if (RESERVED.test(word)) invalid(`Attribute name is a reserved keyword: ${word}`);
    if ((word[0] === '#' || word[0] === ':') && known[word] === undefined) invalid(`${word} is used, but not defined.`);
  }
  for (const name in known) if (!words.includes(name)) invalid(`${name} is defined, but unused in expressions.`);
}

export function conditionOf(text: string): Expression {
  try {
    const expression = parsed.get(text) ?? parseExpression(text);
    parsed.set(text, expression);
    return expression;
  } catch (error) {
    return invalid(messageOf(error));
  }
}

export function attributeName(word: string, given: Placeholders): string {
  return given.ExpressionAttributeNames?.[word] ?? word;
}

export function holds({ head, operands = [] }: Expression, item: Item | undefined, given: Placeholders): boolean {
  if (head === 'AND') return operands.every((operand): boolean => holds(operand, item, given));
  if (head === 'OR') return operands.some((operand): boolean => holds(operand, item, given));
  if (head === 'NOT') return !holds(operands[0] as Expression, item, given);
  const [first, second, third] = operands.map(
    ({ head: word }): AttributeValue | undefined =>
      given.ExpressionAttributeValues?.[word] ?? item?.[attributeName(word, given)],
  );
  if (head === 'attribute_exists') return first !== undefined;
  if (head === 'attribute_not_exists') return first === undefined;
  if (head === 'BETWEEN') {
    if (orderOf(second, third) > 0) invalid('BETWEEN requires its upper bound to be at or above its lower bound.');
    return orderOf(first, second) >= 0 && orderOf(first, third) <= 0;
  }
  return compares(head, orderOf(first, second)) ?? invalid(`The account in memory has no ${head} in conditions.`);
}

/** Strings go by their UTF-8 bytes. NaN if the two cannot be compared. */
export function orderOf(a: AttributeValue | undefined, b: AttributeValue | undefined): number {
  if (a?.N !== undefined && b?.N !== undefined) return Number(a.N) - Number(b.N);
  if (a?.S !== undefined && b?.S !== undefined) return Buffer.compare(Buffer.from(a.S), Buffer.from(b.S));
  if (a?.B !== undefined && b?.B !== undefined) return Buffer.compare(a.B, b.B);
  return a?.BOOL !== undefined && a.BOOL === b?.BOOL ? 0 : Number.NaN;
}
