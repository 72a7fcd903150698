import type { StandardSchemaV1 } from '@standard-schema/spec';
import { JobError, show } from '../../windowing/errors.ts';
import { refuseExtra } from '../../windowing/extra-arguments.ts';
import { type ChainableInput, chainable } from './flat-map.ts';
import type { Input } from './input.ts';
import { JsonReader } from './json-reader.ts';

// biome-ignore lint/suspicious/noExplicitAny: with no schema, a job's callbacks must compile without annotations.
export type UncheckedEvent = Record<string, any>;

const SHOWN_ISSUES = 3;

/**
 * Reads each record as JSON. With a Standard Schema (zod, valibot), a record that fails it is rejected as `invalid`.
 * An integer past 2^53 arrives as a string of its digits.
 */
export function json<Event = UncheckedEvent>(): ChainableInput<NoInfer<Event>>;
export function json<Schema extends StandardSchemaV1>(
  schema: Schema,
): ChainableInput<StandardSchemaV1.InferOutput<Schema>>;
export function json(schema?: StandardSchemaV1, ...extra: unknown[]): ChainableInput<unknown> {
  refuseExtra('json()', [schema], extra);
  if (schema === undefined) return jsonInput((parsed: unknown): unknown => parsed);
  const standard = schema?.['~standard'];
  if (typeof standard?.validate !== 'function') {
    throw new JobError(`json() takes a Standard Schema, such as zod's z.object({ … }), but got ${show(schema)}.`);
  }
  return jsonInput((parsed: unknown): unknown => validate(standard, parsed));
}

/** The two halves of a `decode` that `json()` made. They are kept on it, so that they go when a job replaces it. */
export interface JsonDecoding<Value> {
  readonly reader: JsonReader;
  check(parsed: unknown): Value;
}

export function jsonDecodingOf<Value>({ decode }: Input<unknown, Value>): JsonDecoding<Value> | undefined {
  return (decode as { halves?: JsonDecoding<Value> }).halves;
}

function jsonInput(check: (parsed: unknown) => unknown): ChainableInput<unknown> {
  const reader = new JsonReader();
  const decode = (text: string): unknown => check(reader.read(text));
  return chainable({ format: 'json', decode: Object.assign(decode, { halves: { reader, check } }) });
}

function validate(standard: StandardSchemaV1.Props, value: unknown): unknown {
  const outcome = standard.validate(value);
  if ('then' in outcome) {
    // Nobody awaits it, and an unhandled rejection would end the process.
    outcome.then(undefined, (): void => {});
    // Not a JobError: zod also answers with a promise when a synchronous transform throws on one bad record.
    throw new Error(
      'The schema answered with a promise: it has an async step, or a step threw. json() needs synchronous checks.',
    );
  }
  if (outcome.issues === undefined) return outcome.value;
  const shown = outcome.issues.slice(0, SHOWN_ISSUES).map((issue: StandardSchemaV1.Issue): string => {
    return describe(issue, value);
  });
  const more = outcome.issues.length > SHOWN_ISSUES ? `; and ${outcome.issues.length - SHOWN_ISSUES} more` : '';
  throw new Error(`The record does not fit the schema: ${shown.join('; ')}${more}.`);
}

function describe(issue: StandardSchemaV1.Issue, record: unknown): string {
  const names: string[] = [];
  let value = record;
  for (const segment of issue.path ?? []) {
    const name = typeof segment === 'object' ? segment.key : segment;
    names.push(String(name));
    value = (value as Record<PropertyKey, unknown> | null | undefined)?.[name];
  }
  return `${names.join('.') || 'it'} is ${value === undefined ? 'missing' : show(value)} (${issue.message})`;
}
