import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { csv, json } from '../../src/index.ts';
import { streamLayout } from '../../src/job/input/csv.ts';
import { RowReader } from '../../src/job/input/csv-row.ts';
import { check } from './helpers.ts';

describe('csv', () => {
  test('types each column, and keeps the digits of an id', () => {
    const input = csv({ id: 'string', n: 'number', ms: 'epoch-millis', s: 'epoch-seconds', at: 'datetime' });
    expect(input.decode('0090071992547409931,-1.5,1000,1.001,1970-01-01 00:00:02')).toEqual({
      id: '0090071992547409931',
      n: -1.5,
      ms: 1000,
      s: 1001,
      at: 2000,
    });
  });

  test('gives undefined for an empty optional cell, never 0', () => {
    const input = csv({ a: 'number?', b: 'string?', c: 'datetime?', d: 'string?' });
    expect(input.decode(',"",NULL,NULL')).toStrictEqual({ a: undefined, b: undefined, c: undefined, d: 'NULL' });
  });

  test('drops spaces around a cell, and keeps those inside its quotes', () => {
    const input = csv({ a: 'string', b: 'string', c: 'string' });
    expect(input.decode(' 12" pipe , " b, ""c"" " ,d\r')).toEqual({ a: '12" pipe', b: ' b, "c" ', c: 'd' });
  });

  test.each([
    ['"1,234.5"', {}, 1234.5],
    ['"1.234,5"', {}, 1234.5],
    ['"12,5"', {}, 12.5],
    ['"1,234,567"', {}, 1_234_567],
    ['"12,34,567.5"', {}, 1_234_567.5],
    ["1'234.5", {}, 1234.5],
    ['"1\u00a0234,5"', {}, 1234.5],
    ['1.234', {}, 1.234],
    ['1.234', { decimal: ',' }, 1234],
    ['"1,234"', { decimal: ',' }, 1.234],
    ['"1,234"', { decimal: '.' }, 1234],
    ['−2e3', {}, -2000],
    ['+.5', {}, 0.5],
  ] as const)('reads the number %s with %j', (cell, options, n) => {
    expect(csv({ n: 'number' }, options).decode(cell)).toEqual({ n });
  });

  test.each([
    ['number', 'a,', /Column "v" is empty. To allow that, declare it 'number\?'/],
    ['string', 'a,', /Column "v" is empty/],
    ['number', 'a,NaN', /Column "v" is "NaN"/],
    ['number', 'a,Infinity', /not a number/],
    ['number', 'a,0x10', /not a number/],
    ['number', 'a,12 kg', /"12 kg" is not a number/],
    ['number', 'a,1e999', /too large/],
    ['number', 'a,"1,234"', /ambiguous.*decimal/],
    ['number', 'a,9007199254740993', /past 2\^53.*'string'/],
    ['epoch-millis', 'a,1.57387E+12', /rounded by a spreadsheet/],
    ['epoch-millis', 'a,2019-03-23', /'datetime'/],
    ['epoch-seconds', 'a,1573874530000', /'epoch-millis'/],
    ['number', 'a,12,5', /3 cells instead of 2/],
    ['number', 'a', /1 cell instead of 2/],
    ['string', 'a,"b', /quote that is not closed/],
    ['string', 'a,"b"c', /quote that is not closed/],
  ] as const)('refuses a %s column in %s', (v, row, message) => {
    expect(() => csv({ k: 'string', v }).decode(row)).toThrow(message);
  });

  test.each([
    [{}, {}, /no columns/],
    [{ a: 'int' }, {}, /column "a" has the type "int"/],
    [{ b: 'string', 2024: 'number' }, {}, /named by a number/],
    [{ a: 'string' }, { delimiter: '||' }, /delimiter is "\|\|"/],
    [{ a: 'string' }, { timezone: 'UTC' }, /no option "timezone"/],
    [{ a: 'string' }, { dateOrder: 'us' }, /dateOrder is "us"/],
  ])('refuses the declaration %j, %j', (columns, options, message) => {
    expect(() => csv(columns as never, options as never)).toThrow(message);
  });

  test('takes any text for a column name', () => {
    const name = '"}; throw 1; // \u2028 `';
    expect(csv({ [name]: 'number' }).decode('1')).toEqual({ [name]: 1 });
  });

  test('reads any decimal exactly as Number does', () => {
    const input = csv({ n: 'number' });
    const decimals = fc.stringMatching(/^-?\d{1,15}(\.\d{0,18})?$/);
    check(
      fc.property(decimals, (text) => void expect(input.decode(text).n).toBe(Number(text))),
      1200,
    );
  });

  test.each(['.', ',', 'likely .', 'likely ,', 'unknown'] as const)(
    'compiled rows agree with the parser: %j',
    (decimal) => {
      const columns = [
        { name: 'a', type: 'string', optional: true },
        { name: 'b', type: 'number', optional: true },
        { name: 'c', type: 'epoch-seconds', optional: true },
      ] as const;
      const layout = { ...streamLayout(columns, { delimiter: decimal === 'unknown' ? ';' : ',' }), decimal };
      const reader = new RowReader(columns, layout);
      const unit = fc.constantFrom('1', '0', '234', '.', ',', '-', '"', ' ', 'x', 'Ĭ');
      const bare = fc.oneof(
        fc.string({ unit, maxLength: 4 }),
        fc.stringMatching(/^-?\d{0,4}([.,]\d{0,3})?$/),
        fc.constantFrom('1,125', '1.125'),
      );
      const cell = fc.oneof(
        bare,
        bare,
        bare.map((text) => `"${text}"`),
      );
      const outcome = (read: () => unknown) => {
        try {
          return read();
        } catch (error) {
          return (error as Error).message;
        }
      };
      check(
        fc.property(fc.array(cell, { minLength: 2, maxLength: 4 }), (cells) => {
          const row = cells.join(layout.delimiter);
          expect(outcome(() => reader.read(`"${row}1"`, 1, row.length + 1))).toEqual(outcome(() => reader.parse(row)));
        }),
        1200,
      );
    },
  );
});

describe('json', () => {
  test('keeps the digits of integers past 2^53, and changes nothing else', () => {
    const text =
      '{"id":9007199254740993,"a":[-12345678901234567890,9007199254740991,0.12345678901234567],"s":"\\" 12345678901234567890"}';
    expect(json().decode(text)).toEqual({
      id: '9007199254740993',
      a: ['-12345678901234567890', 9_007_199_254_740_991, 0.12345678901234566],
      s: '" 12345678901234567890',
    });
  });

  test('keeps any big integer beside any other value', () => {
    check(
      fc.property(fc.jsonValue(), fc.bigInt({ min: 2n ** 53n, max: 2n ** 80n }), (value, id) => {
        const text = JSON.stringify(value, (_, inner) => (typeof inner === 'number' ? inner % 1e15 : inner));
        expect(json().decode(`[${text},${id},${text}]`)).toEqual([JSON.parse(text), `${id}`, JSON.parse(text)]);
      }),
    );
  });

  test('refuses nesting past 100 levels, and is not fooled by brackets in strings', () => {
    const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth);
    expect(JSON.stringify(json().decode(nested(100)))).toBe(nested(100));
    expect(() => json().decode(nested(101))).toThrow(/more than 100 levels/);
    expect(json().decode(JSON.stringify({ text: nested(500) }))).toEqual({ text: nested(500) });
  });

  test("returns the schema's output, or names the field and its value", () => {
    const input = json(z.object({ id: z.coerce.string(), cart: z.object({ total: z.number() }) }));
    expect(input.decode('{"id":7,"cart":{"total":1},"x":1}')).toEqual({ id: '7', cart: { total: 1 } });
    expect(() => input.decode('{"id":7,"cart":{"total":"1"}}')).toThrow(/cart.total is "1" \(.*expected number/);
    expect(() => input.decode('{"id":')).toThrow(/not JSON/);
  });

  test('refuses what is not a schema, and a schema that is not synchronous', () => {
    expect(() => json({ id: 'string' } as never)).toThrow(/takes a Standard Schema/);
    const standard = { ...z.number()['~standard'], validate: () => Promise.reject(new Error('down')) };
    expect(() => json({ '~standard': standard }).decode('1')).toThrow(/synchronous/);
  });
});
