import { show } from './errors.ts';
import type { Json } from './result.ts';
import { setField, showPath } from './state/stored-value.ts';

const MAX_DEPTH = 100;

/**
 * A result's value as every sink will carry it, sharing nothing with the accumulator. Where `JSON.stringify` would
 * quietly write `null` or `{}`, this throws. A field that is `undefined` is left out.
 */
export function toJsonValue(value: unknown): Json {
  if (typeof value === 'number' && Number.isFinite(value)) return value + 0;
  return convert(value, []);
}

function convert(value: unknown, path: (string | number)[]): Json {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value;
  if (typeof value === 'number' && Number.isFinite(value)) return value + 0;
  if (typeof value !== 'object') return refuse(show(value), path);
  if (path.length >= MAX_DEPTH) return refuse(`circular, or nested more than ${MAX_DEPTH} deep`, path.slice(0, 5));
  const child = (step: string | number, item: unknown): Json => {
    path.push(step);
    const converted = convert(item, path);
    path.pop();
    return converted;
  };
  if (Array.isArray(value)) return Array.from(value, (item, index) => child(index, item));
  const tag = Object.prototype.toString.call(value);
  if (tag === '[object Date]' && Number.isNaN((value as Date).getTime())) return refuse('an invalid Date', path);
  if ('toJSON' in value && typeof value.toJSON === 'function') return child('toJSON', value.toJSON());
  if (tag !== '[object Object]') return refuse(show(value), path);
  const fields = {};
  for (const [name, field] of Object.entries(value)) {
    if (field !== undefined) setField(fields, name, child(name, field));
  }
  return fields;
}

function refuse(found: string, path: readonly (string | number)[]): never {
  const fix =
    found === 'undefined' && path.length === 0
      ? 'To give no result for some firings, return a value here and leave them out with defineJob({…}).having((value) => …).'
      : 'Make the value of finite numbers, strings, booleans, null, Dates, arrays and plain objects.';
  throw new Error(`value${showPath(path)} is ${found}, which has no JSON form. ${fix}`);
}
