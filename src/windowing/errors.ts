/** The job itself is wrong. Retrying cannot help: its code or options have to change. */
export class JobError extends Error {
  override readonly name = 'JobError';
}

/** The operator cannot take an event, and the message is ready for its reject. */
export class EventRefused extends Error {
  /** In place of `instanceof`: a bundled job brings its own copy of this module. */
  readonly isRefusal = true;
}

const SHOWN_LENGTH = 80;

/** A value as an error message shows it: short, quoted, and on one line. */
export function show(value: unknown): string {
  if (typeof value === 'string') {
    return JSON.stringify(value.length > SHOWN_LENGTH ? `${value.slice(0, SHOWN_LENGTH)}…` : value);
  }
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return value.name ? `the function ${value.name}` : 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return 'an array';
  const type = Object.getPrototypeOf(value)?.constructor?.name;
  return type === undefined || type === 'Object' ? 'an object' : `an instance of ${type}`;
}

export function messageOf(error: unknown): string {
  if (error instanceof Error) return error.message;
  return typeof error === 'string' ? error : show(error);
}

/** A promise is truthy, so an async callback would otherwise pass every test, or do its work too late. */
export function synchronous<Value>(returned: Value): Value {
  if (!(returned instanceof Promise)) return returned;
  // The error below is the one to report. A rejection left unhandled would end the process.
  returned.catch(() => {});
  throw new Error('it returned a promise. Callbacks must be synchronous.');
}

export function requireOneOf(option: string, value: unknown, choices: readonly unknown[]): void {
  if (!choices.includes(value)) {
    throw new JobError(`${option} is ${show(value)}. Give one of ${choices.map(show).join(', ')}.`);
  }
}

export function requireFunction(option: string, value: unknown, example: string): void {
  if (typeof value !== 'function') {
    throw new JobError(`${option} must be a function, but it is ${show(value)}. Write, for example, ${example}.`);
  }
}

export function requireCount(option: string, value: unknown, greatest = Number.MAX_SAFE_INTEGER): void {
  if (!Number.isInteger(value) || (value as number) < 1 || (value as number) > greatest) {
    const range = greatest === Number.MAX_SAFE_INTEGER ? 'of 1 or more' : `from 1 to ${greatest}`;
    throw new JobError(`${option} is ${show(value)}. Give a whole number ${range}.`);
  }
}

/** Checks a last, optional argument. A number is the index that `fields.map(sum)` passes, and stands for no options. */
export function optionsOf<Options extends object>(
  owner: string,
  options: Options | number | undefined,
  known: readonly (keyof Options & string)[],
): Partial<Options> {
  if (options === undefined || typeof options === 'number') return {};
  requireKnownOptions(owner, options, known);
  return options;
}

/** A misspelt option would otherwise be ignored, and its default used in silence. */
export function requireKnownOptions(owner: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    throw new JobError(`${owner} takes an object of options (${known.join(', ')}), but got ${show(options)}.`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new JobError(`${owner} has no option ${show(unknown)}. Its options are ${known.join(', ')}.`);
  }
}
