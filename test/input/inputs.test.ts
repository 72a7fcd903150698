import { describe, expect, test } from 'vitest';
import { count, csv, defineJob, json, parseCsv, text, tumbling } from '../../src/index.ts';
import { readAll } from './helpers.ts';

describe('flatMap', () => {
  const words = text().flatMap((line) => line.split(' '));

  test('chains, takes any iterable, and leaves the input that it was called on alone', () => {
    const letters = words.flatMap((word) => new Set(word));
    expect(letters.expand(letters.decode('aab c'))).toEqual(['a', 'b', 'c']);
    expect(words.expand('aab c')).toEqual(['aab', 'c']);
  });

  test('keeps what a CSV file needs to find its header', async () => {
    const input = csv({ id: 'string', tags: 'string' }).flatMap((row) => row.tags.split('+'));
    const { events } = await readAll('tags;id\na+b;1\n', input);
    expect(events.flatMap(input.expand)).toEqual(['a', 'b']);
  });

  test.each<[() => unknown, RegExp]>([
    [() => undefined, /returned undefined. Return an array of events, or \[\] for none/],
    [() => 'word', /returned "word"/],
    [async () => Promise.reject(new Error('unseen')), /a promise/],
    [
      function* () {
        for (;;) yield 1;
      },
      /more than 300000 events/,
    ],
  ])('throws before giving any event when its function is wrong: %#', (eventsOf, message) => {
    expect(() =>
      json()
        .flatMap(eventsOf as never)
        .expand({}),
    ).toThrow(message);
  });
});

test('an input that was written by hand keeps its own this, with or without unwrap', () => {
  class Prefixed {
    readonly format = 'text';
    readonly #prefix = '>';
    decode(line: string) {
      return this.#prefix + line;
    }
  }
  for (const unwrap of [true, false]) {
    const job = defineJob({ name: 'n', input: new Prefixed(), unwrap, window: tumbling('1s'), aggregate: count() });
    expect(job.input.decode('a')).toBe('>a');
  }
});

describe('microseconds and nanoseconds', () => {
  test.each([
    ['epoch-micros', '1714557601123999', 1_714_557_601_123],
    ['epoch-nanos', '1714557601123999999', 1_714_557_601_123],
    ['epoch-nanos', '999999', 0],
    ['epoch-nanos', '-1', -1],
    ['epoch-micros', '-2000', -2],
    ['epoch-micros', '1.7145576e15', 1_714_557_600_000],
  ] as const)('in an %s column, %s is %d ms', (t, cell, ms) => {
    expect(csv({ t }).decode(cell)).toEqual({ t: ms });
  });

  test.each([
    ['epoch-millis', '1714557601123456789', /too large.*nanoseconds, declare it 'epoch-nanos'/],
    ['epoch-seconds', '1714557601123456', /too large.*microseconds, declare it 'epoch-micros'/],
    ['epoch-micros', '1714557601123456789', /too large.*'epoch-nanos'/],
    ['epoch-micros', '1714557601123', /too small.*'epoch-millis'/],
    ['epoch-nanos', '1714557601123456', /too small.*'epoch-micros'/],
  ] as const)('an %s column refuses %s, and names its unit', (t, cell, message) => {
    expect(() => csv({ t }).decode(cell)).toThrow(message);
  });
});

test('a number in full-width digits is read by the same rules as any other', () => {
  expect(csv({ n: 'number' }).decode('－１２４０．５')).toEqual({ n: -1240.5 });
  expect(() => csv({ n: 'number' }).decode('１，２４０')).toThrow(/ambiguous/);
});

test.each([
  ['{"a": NaN}', /has no NaN/],
  ['{"a": 1,}', /no comma after the last/],
  ['{"a": 1', /cut off/],
  ['a,1', /For CSV/],
])('the reject of %s says why it is not JSON', (record, message) => {
  expect(() => json().decode(record)).toThrow(message);
});

test('parseCsv reads a table as a file is read, and throws for any row that is wrong', () => {
  const columns = { areaId: 'string', rate: 'number' } as const;
  expect(parseCsv('\ufeffRate;Area ID\r\n1,5;007\r\n\r\n2;"a;b"', columns)).toEqual([
    { areaId: '007', rate: 1.5 },
    { areaId: 'a;b', rate: 2 },
  ]);
  expect(() => parseCsv('areaId,rate\na,1\nb,x\n', columns)).toThrow(/line 3: Column "rate"/);
  expect(() => parseCsv(Buffer.from('Köln,1', 'latin1').toString(), columns)).toThrow(/not UTF-8/);
});
