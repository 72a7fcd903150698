// What the page can make of a result's value, which may be any JSON.

/** What can be drawn of a value: itself, as the field `''`, or its numeric fields. */
export type Numbers = number | Readonly<Record<string, number>> | undefined;

/** What a table's cell holds. The page formats numbers and times. */
export type Shown = number | string | { readonly time: number };

export interface Ranking {
  /** The name of the field that the bars measure. */
  readonly measure: string;
  readonly bars: { readonly label: string; readonly score: number }[];
}

export const MAX_FIELDS = 8;
const MAX_BARS = 12;
const SHOWN_LENGTH = 500;
const USUAL_MEASURES = ['count', 'value'];
const TIME_NAME = /^(at|ts|since|due|start|end|until)$|[a-z]At$|_at$|time|date|seen/i;
/** The years 2001 to 2096, in epoch milliseconds. */
const [FIRST_LIKELY_TIME, LAST_LIKELY_TIME] = [1e12, 4e12];
const SHORT_NUMBER = new Intl.NumberFormat('en-US', { maximumFractionDigits: 4, useGrouping: false });

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A copy, because a slice of a long string keeps all of it alive. */
export function shortened(text: string): string {
  return text.length > SHOWN_LENGTH ? `${Buffer.from(text.slice(0, SHOWN_LENGTH))}…` : text;
}

export function numbersOf(value: unknown): Numbers {
  if (typeof value === 'number') return value;
  return isRecord(value) ? Object.fromEntries(amountsIn(value).slice(0, MAX_FIELDS)) : undefined;
}

export function numberIn(numbers: Numbers, field: string | undefined): number | undefined {
  if (typeof numbers === 'number') return field === '' ? numbers : undefined;
  return field !== undefined && numbers !== undefined && Object.hasOwn(numbers, field) ? numbers[field] : undefined;
}

/** `name` is that of the field that holds the value, if one does. */
export function shown(value: unknown, name = ''): Shown {
  if (typeof value === 'number') return isTime(name, value) ? { time: value } : value;
  const bars = Array.isArray(value) ? rankingOf(value)?.bars : undefined;
  return shortened(bars?.map(({ label, score }): string => `${label} (${textOf(score)})`).join(', ') ?? textOf(value));
}

/** A list of objects in order of one of their numbers, as `topN` and `topBy` give, or the first field that is one. */
export function rankingIn(value: unknown): Ranking | undefined {
  for (const candidate of isRecord(value) ? Object.values(value) : [value]) {
    const ranking = Array.isArray(candidate) ? rankingOf(candidate) : undefined;
    if (ranking !== undefined) return ranking;
  }
  return undefined;
}

function rankingOf(list: readonly unknown[]): Ranking | undefined {
  const items = list.slice(0, MAX_BARS) as Record<string, unknown>[];
  if (!items.every((item): boolean => typeof item === 'object' && item !== null)) return undefined;
  const isOrdered = (name: string, direction: 1 | -1): boolean =>
    items.every(({ [name]: score }, index): boolean => {
      return typeof score === 'number' && direction * (score - Number(items[index - 1]?.[name] ?? score)) >= 0;
    });
  // A label tends to come before its measure, and can be a number too.
  const names = amountsIn(items[0] ?? {})
    .map(([name]): string => name)
    .reverse();
  const candidates = [...USUAL_MEASURES.filter((name): boolean => names.includes(name)), ...names];
  const measure =
    candidates.find((name): boolean => isOrdered(name, -1)) ?? candidates.find((name): boolean => isOrdered(name, 1));
  if (measure === undefined) return undefined;
  const bars = items.map(({ [measure]: score, ...rest }, index): Ranking['bars'][number] => {
    return { label: shortened(labelOf(rest) || `#${index + 1}`), score: score as number };
  });
  return { measure, bars };
}

function labelOf(fields: Record<string, unknown>): string {
  // The item is an earlier stage's whole result.
  if ('key' in fields && 'pane' in fields) return textOf(fields.keyParts ?? fields.key);
  const texts = Object.values(fields).filter((field): boolean => typeof field === 'string');
  return (texts.length > 0 ? texts : Object.values(fields)).slice(0, 2).map(textOf).join(' · ');
}

function amountsIn(record: Record<string, unknown>): [string, number][] {
  return Object.entries(record).filter(
    (entry): entry is [string, number] => typeof entry[1] === 'number' && !isTime(entry[0], entry[1]),
  );
}

function isTime(name: string, value: number): boolean {
  return value >= FIRST_LIKELY_TIME && value < LAST_LIKELY_TIME && TIME_NAME.test(name);
}

/** Like JSON, without the quotes and the outermost brackets. */
function textOf(value: unknown): string {
  if (typeof value === 'number') return Math.abs(value) < 0.01 ? String(value) : SHORT_NUMBER.format(value);
  if (typeof value !== 'object' || value === null) return value === '' ? '""' : String(value);
  const inner = (part: unknown): string => (Object(part) === part ? `(${textOf(part)})` : textOf(part));
  const parts = Array.isArray(value)
    ? value.slice(0, SHOWN_LENGTH).map(inner)
    : Object.entries(value).map(([name, part]): string => {
        return `${name}: ${typeof part === 'number' && isTime(name, part) ? new Date(part).toISOString() : inner(part)}`;
      });
  return parts.join(', ') || 'none';
}
