import { JobError, requireKnownOptions, show } from '../../windowing/errors.ts';
import { refuseExtra } from '../../windowing/extra-arguments.ts';
import { checkDateOptions, type DateOptions } from '../dates.ts';
import type { RowLayout } from './csv-compile.ts';
import { RowReader } from './csv-row.ts';
import { type Column, VALUE_TYPES, type ValueType } from './csv-values.ts';
import { type ChainableInput, chainable } from './flat-map.ts';
import type { Input } from './input.ts';
import { defaultDecimalRule } from './numbers.ts';

/** The time types all give epoch milliseconds. A trailing `?` allows an empty cell, which gives `undefined`. */
export type CsvColumnType = ValueType | `${ValueType}?`;

export type CsvColumns = Readonly<Record<string, CsvColumnType>>;

/** The `& {}` makes TypeScript show the event's fields in its errors, and not this name. */
export type CsvEvent<Columns extends CsvColumns> = {
  -readonly [Name in keyof Columns]:
    | (Columns[Name] extends 'string' | 'string?' ? string : number)
    | (Columns[Name] extends ValueType ? never : undefined);
} & {};

export interface CsvOptions extends DateOptions {
  /** One character. Default: a comma in a stream, and in a file whichever of comma, semicolon, tab and pipe fits. */
  readonly delimiter?: string;
  /** The decimal mark. Default: what the numbers show, and one that could be read in two ways is refused. */
  readonly decimal?: '.' | ',';
  /** Whether a file has a header row. Default: it has one if a row near its top names the columns. */
  readonly header?: boolean;
}

/** The file reader needs the declaration itself, to fit it to a file's header and dialect. */
export interface CsvInput<Value> extends Input<unknown, Value> {
  readonly format: 'csv';
  readonly columns: readonly Column[];
  readonly options: CsvOptions;
}

export function isCsvInput<Value>(input: Input<unknown, Value>): input is CsvInput<Value> {
  return input.format === 'csv';
}

/** Reads each record as a row of these columns: by name under a file's header row, and otherwise by position. */
export function csv<const Columns extends CsvColumns>(
  columns: Columns,
  options?: CsvOptions,
): ChainableInput<CsvEvent<Columns>>;
export function csv(columns: CsvColumns, options: CsvOptions = {}, ...extra: unknown[]): ChainableInput<unknown> {
  refuseExtra('csv()', [columns, options], extra);
  checkOptions(options);
  const declared = readColumns(columns, options);
  const reader = new RowReader<unknown>(declared, streamLayout(declared, options));
  const input: CsvInput<unknown> = {
    format: 'csv',
    columns: declared,
    options: { ...options },
    decode: (text: string): unknown => reader.read(text, 0, text.length),
  };
  return chainable(input);
}

export function streamLayout(columns: readonly Column[], options: CsvOptions): RowLayout {
  const delimiter = options.delimiter ?? ',';
  return {
    delimiter,
    decimal: options.decimal ?? defaultDecimalRule(delimiter),
    timeZone: options.timeZone,
    dateOrder: options.dateOrder,
    width: columns.length,
    positions: [...columns.keys()],
  };
}

function checkOptions(options: CsvOptions): void {
  requireKnownOptions('csv()', options, ['timeZone', 'dateOrder', 'delimiter', 'decimal', 'header']);
  checkDateOptions('csv()', options);
  const { delimiter, decimal, header } = options;
  if (delimiter !== undefined && (typeof delimiter !== 'string' || !/^[^"\r\n\w]$/.test(delimiter))) {
    throw new JobError(`csv()'s delimiter is ${show(delimiter)}. Give one character, such as ',', ';', '\\t' or '|'.`);
  }
  if (decimal !== undefined && decimal !== '.' && decimal !== ',') {
    throw new JobError(`csv()'s decimal is ${show(decimal)}. Give '.' or ','.`);
  }
  if (header !== undefined && typeof header !== 'boolean') {
    throw new JobError(`csv()'s header is ${show(header)}. Give true or false.`);
  }
}

function readColumns(columns: CsvColumns, options: CsvOptions): Column[] {
  const entries = typeof columns === 'object' && columns && !Array.isArray(columns) ? Object.entries(columns) : [];
  if (entries.length === 0) {
    throw new JobError(`csv() got ${show(columns)} with no columns. Write, for example, csv({ amount: 'number' }).`);
  }
  return entries.map(([name, declared]: [string, CsvColumnType]): Column => {
    const type = String(declared).replace(/\?$/, '') as ValueType;
    if (!VALUE_TYPES.includes(type)) {
      const types = `'${VALUE_TYPES.join("', '")}'`;
      throw new JobError(`csv() column ${show(name)} has the type ${show(declared)}. Give one of ${types}.`);
    }
    if (name === '__proto__') throw new JobError('csv() cannot have a column named "__proto__". Rename it.');
    if (/^(?:0|[1-9]\d*)$/.test(name) && options.header !== true) {
      throw new JobError(
        `csv() column ${show(name)} is named by a number, which JavaScript moves to the front of an object. ` +
          'Rename it, or set header: true.',
      );
    }
    return { name, type, optional: type !== declared };
  });
}
