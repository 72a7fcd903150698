import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { DecodingCsvFramer } from '../../src/files/decoding-framers.ts';
import { readPlainRecords, readRecords } from '../../src/files/read-records.ts';
import { csv, json } from '../../src/index.ts';
import { streamLayout } from '../../src/job/input/csv.ts';
import { CsvFramer } from '../../src/job/input/csv-framing.ts';
import { RowReader } from '../../src/job/input/csv-row.ts';
import { check, readAll, sourceOf } from './helpers.ts';

const COLUMNS = { orderId: 'string', amount: 'number', city: 'string' } as const;
const orders = csv(COLUMNS);
const CLEAN = 'orderId,amount,city\n007,12.5,Zürich\n008,1.125,€ zone\n';
const EVENTS = [
  { orderId: '007', amount: 12.5, city: 'Zürich' },
  { orderId: '008', amount: 1.125, city: '€ zone' },
];
const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const WINDOWS_1252 = Buffer.from(CLEAN.replace('€', '\x80'), 'latin1');

describe('a CSV file', () => {
  test.each<[string, string | Buffer]>([
    ['clean', CLEAN],
    ['no header', CLEAN.slice(CLEAN.indexOf('\n') + 1)],
    ['no last newline', CLEAN.trimEnd()],
    ['a byte-order mark', `\ufeff${CLEAN}`],
    ['a byte-order mark before a quote', '\ufeff"007",12.5,Zürich\n008,1.125,€ zone'],
    ['UTF-16LE', utf16(`\ufeff${CLEAN}`)],
    ['UTF-16BE', utf16(`\ufeff${CLEAN}`).swap16()],
    ['UTF-16 with no mark', utf16(CLEAN)],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['CR CR LF', CLEAN.replaceAll('\n', '\r\r\n')],
    ['CR alone', CLEAN.replaceAll('\n', '\r')],
    ['gzip', gzipSync(CLEAN)],
    ['gzipped UTF-16', gzipSync(utf16(`\ufeff${CLEAN}`))],
    ['two gzip members', Buffer.concat([gzipSync(CLEAN.slice(0, 30)), gzipSync(CLEAN.slice(30))])],
    ['semicolons', CLEAN.replaceAll(',', ';')],
    ['tabs', CLEAN.replaceAll(',', '\t')],
    ['pipes and no header', '007|12.5|Zürich\n008|1.125|€ zone\n'],
    ['decimal commas', CLEAN.replaceAll(',', ';').replaceAll('.', ',')],
    ['quoted decimal commas', '007,"12,5",Zürich\n008,"1,125",€ zone\n'],
    ["Excel's sep line", `sep=;\r\n${CLEAN.replaceAll(',', ';')}`],
    ['every cell quoted', CLEAN.replace(/[^,\n]+/g, '"$&"')],
    ['spaces after commas', CLEAN.replace(/[^,\n]+/g, ' "$&"')],
    ['a title', `Orders by city, March\n\nExported 2024-03-23,,\n${CLEAN}`],
    ['header case and spacing', CLEAN.replace('orderId,amount,city', ' Order ID ,AMOUNT,City')],
    ['other order and more columns', 'city,x,amount,order_id\nZürich,"a\nb",12.5,007\n€ zone,,1.125,008\n'],
    ['an index column', ',orderId,amount,city\n0,007,12.5,Zürich\n1,008,1.125,€ zone\n'],
    ['trailing delimiters', CLEAN.replaceAll('\n', ',\n')],
    ['empty rows', `\n${CLEAN.replaceAll('\n', '\n\n,,\n  \n"","",""\n')}\x1a`],
    ['two files joined', CLEAN.replace('008', '\ufefforderId,amount,city\n008')],
  ])('with %s gives the same events, however it arrives', async (_, content) => {
    for (const chunkBytes of [1 << 20, 7, 1]) {
      const { events, rejects, streamTexts } = await readAll(content, orders, { chunkBytes });
      expect({ events, rejects }).toEqual({ events: EVENTS, rejects: [] });
      expect(streamTexts.map(orders.decode)).toEqual(EVENTS);
    }
  });

  test('in a legacy code page is read when the encoding is named', async () => {
    expect((await readAll(WINDOWS_1252, orders, { encoding: 'cp1252' })).events).toEqual(EVENTS);
    const beijing = Buffer.concat([Buffer.from('1,2,'), Buffer.from('b1b1bea9', 'hex')]);
    expect((await readAll(beijing, orders, { encoding: 'gbk', chunkBytes: 1 })).events[0]?.city).toBe('北京');
  });

  test('that is not UTF-8 has those lines rejected, with their bytes and the fix', async () => {
    const { events, rejects } = await readAll(Buffer.concat([WINDOWS_1252, Buffer.from('9,1,Köln 💀\n')]), orders);
    expect(events).toEqual([{ orderId: '9', amount: 1, city: 'Köln 💀' }]);
    expect(rejects).toHaveLength(2);
    expect(rejects[0]).toEqual({
      reason: 'invalid',
      message: expect.stringMatching(/not valid UTF-8.*--encoding/),
      record: Buffer.from('007,12.5,Zürich', 'latin1').toString('base64'),
      encoding: 'base64',
      source: { file: 'file', line: 2 },
    });
  });

  test('loses only the line of a stray quote or a short row, and counts lines through quoted newlines', async () => {
    const { events, lines, rejects } = await readAll('1,1,"a\nb"\n2,2,"open\n3,3\n\n4,4,"d"\n5,5,"open\n6,6,f', orders);
    expect(events.map(({ city }) => city)).toEqual(['a\nb', 'd', 'f']);
    expect(lines).toEqual([1, 6, 8]);
    expect(rejects.map(({ record, source }) => [record, source])).toEqual([
      ['2,2,"open', { file: 'file', line: 3 }],
      ['3,3', { file: 'file', line: 4 }],
      ['5,5,"open', { file: 'file', line: 7 }],
    ]);
  });

  test.each([
    ['1;1.234;a\n2;5;b\n', 1],
    ['1;1.234;a\n2;5,5;b\n', 1],
    ['1,"1,234",a\n2,5.5,b\n', 1],
  ])('does not guess whether a mark groups thousands in %j', async (content, line) => {
    const { rejects } = await readAll(content, orders);
    expect(rejects).toMatchObject([{ message: expect.stringMatching(/ambiguous/), source: { line } }]);
  });

  test.each<[string | Buffer, RegExp]>([
    ['orderId,total,city\n1,2,a\n', /file:1: the header has no column "amount". It has "orderId", "total", "city"/],
    ['orderId,amount,city,amount\n1,2,a,3\n', /does not say which column is "amount"/],
    [gzipSync(CLEAN).subarray(0, 40), /incomplete gzip/],
    [Buffer.from('PK\x03\x04....'), /Excel workbook/],
    [Buffer.from('fffe000061000000', 'hex'), /UTF-32/],
  ])('is refused whole when it cannot be read: %#', async (content, message) => {
    await expect(readAll(content, orders)).rejects.toThrow(message);
  });

  test('says when it skips a title, or passes over a header that it does not know', async () => {
    expect((await readAll(`Report\n${CLEAN}`, orders)).notices).toEqual([
      'file:2 is the header. Skipped the row above it.',
    ]);
    const { events, rejects, notices } = await readAll(CLEAN.replace(/.*/, 'Nr,Betrag,Stadt'), orders);
    expect([events, rejects.length]).toEqual([EVENTS, 1]);
    expect(notices[0]).toMatch(/file:1 may be a header.*by position/);
  });

  test('does not take data that spells a column name for a header', async () => {
    const words = csv({ word: 'string' });
    expect((await readAll('a\nword\nb\n', words)).events).toHaveLength(3);
    expect((await readAll('word\na\nword\n', words)).events).toEqual([{ word: 'a' }, { word: 'word' }]);
    expect((await readAll('word\na\n', csv({ word: 'string' }, { header: false }))).events).toHaveLength(2);
    expect((await readAll('Words\nid,word\n1,a\n', words)).events).toEqual([{ word: 'a' }]);
    expect((await readAll('city,1,city\n2,2,b\n', orders)).events).toHaveLength(2);
    await expect(readAll('1,2,a\n', csv(COLUMNS, { header: true }))).rejects.toThrow(/has no column/);
  });

  test('is rewritten into the declared dialect for a stream', async () => {
    const file = 'City\tAmount\tOrder ID\na;b\t1.125\t007\nc\t2.5\t008\n';
    const streamed = async (options: object) => (await readAll(file, csv(COLUMNS, options))).streamTexts[0];
    expect(await streamed({})).toBe('007,1.125,a;b');
    expect(await streamed({ delimiter: ';' })).toBe('007;1.1250;"a;b"');
  });

  test('of any cells reads back, with its lines and its stream form, wherever it is cut', async () => {
    const text = fc.string({ unit: fc.constantFrom(...'ab,;"\n é💀1'), minLength: 1, maxLength: 6 });
    const amount = fc.integer().map((cents) => cents / 100);
    const rows = fc.array(fc.record({ orderId: text, amount, city: text }, { noNullPrototype: true }));
    const dialect = fc.tuple(fc.constantFrom(',', ';', '\t', '|'), fc.constantFrom('\n', '\r\n'));
    const quote = (cell: string) => (/^[abé💀1]+$/u.test(cell) ? cell : `"${cell.replaceAll('"', '""')}"`);
    await check(
      fc.asyncProperty(rows, dialect, fc.integer({ min: 1, max: 60 }), async (events, [mark, end], chunkBytes) => {
        const written = events.map((row) => [quote(row.city), row.amount, quote(row.orderId)].join(mark) + end);
        const header = ['city', 'amount', 'orderId'].join(mark) + end;
        const read = await readAll(header + written.join(''), orders, { chunkBytes });
        expect(read.events).toEqual(events);
        expect(read.streamTexts.map(orders.decode)).toEqual(events);
        expect(read.lines).toEqual(written.map((_, row) => written.slice(0, row).join('').split('\n').length + 1));
      }),
      150,
    );
  });

  test('gives the same rows whether they are decoded as they are found, or found first and then parsed', () => {
    const { columns } = csv({ a: 'string?', b: 'number?', c: 'epoch-millis?' });
    const rubbish = fc.string({ unit: fc.constantFrom(...'1a,,\t"\r\n \0-.ÿĬ\ufeff'), maxLength: 3 });
    const cell = fc.oneof(fc.stringMatching(/^\d{0,17}$/), fc.stringMatching(/^"?\d{1,5}\.?\d?"?$/), rubbish);
    const row = fc.tuple(cell, cell, cell, fc.constantFrom('\n', '\n', '\r\n', '\r', ''));
    const outcome = (read) => {
      try {
        return read();
      } catch (error) {
        return error.message;
      }
    };
    check(
      fc.property(fc.array(row), fc.constantFrom(',', '\t', 'ÿ', 'Ĭ'), fc.boolean(), (rows, delimiter, last) => {
        const text = rows.map(([a, b, c, end]) => [a, b, c].join(delimiter) + end).join('');
        const reader = new RowReader(columns, streamLayout(columns, { delimiter }));
        const read = (framer) => {
          const { spans, rest } = framer.frame(text, last);
          const parsed = (row, index) => [
            row,
            spans.line(index),
            spans.event(index) ?? outcome(() => reader.parse(row)),
          ];
          return { rest, line: framer.line, rows: spans.texts(text).map(parsed) };
        };
        expect(read(new DecodingCsvFramer(delimiter, reader))).toEqual(read(new CsvFramer(delimiter)));
      }),
      2000,
    );
  });

  test('keeps apart many texts that are nearly alike, among rows of any length', async () => {
    const cities = Array.from({ length: 30_000 }, (_, n) => `${'x'.repeat(n % 23)}${n % 9001}${n % 2 ? '' : '-tail'}`);
    cities.splice(12_000, 0, 'y'.repeat(100_000), 'z'.repeat(140_000), '1', 'w'.repeat(300_000));
    cities.push('Ĭ', 'ĭ', 'ÿ');
    const events = cities.map((city, amount) => ({ orderId: String(amount % 7), amount, city }));
    const read = await readAll(events.map((event) => Object.values(event).join()).join('\n'), orders);
    expect(read.events).toEqual(events);
    expect(read.streamTexts.map(orders.decode)).toEqual(events);
  });
});

describe('a JSON file', () => {
  const lines = EVENTS.map((event) => JSON.stringify(event));
  const notification = (Message: string) => JSON.stringify({ Type: 'Notification', TopicArn: 'arn', Message });

  test.each<[string, string | Buffer]>([
    ['lines', lines.join('\n')],
    ['lines with a mark, CRLF and gaps', `\ufeff${lines.join('\r\n\r\n')}\r\n`],
    ['an array', JSON.stringify(EVENTS)],
    ['a pretty array in UTF-16', utf16(`\ufeff${JSON.stringify(EVENTS, null, 2)}`)],
    ['arrays, one to a line', `[${lines[0]}]\n[]\n[${lines[1]}]`],
    ['pretty documents', EVENTS.map((event) => JSON.stringify(event, null, 2)).join('\n')],
    ['envelopes', lines.map(notification).join('\n')],
  ])('of %s gives the same events', async (_, content) => {
    for (const chunkBytes of [1 << 20, 1]) {
      expect(await readAll(content, json(), { chunkBytes })).toMatchObject({ events: EVENTS, rejects: [] });
    }
  });

  test.each(['{"a":', '{"a":1,', '{"a":"b', '{"a":[', '{', 'nonsense'])(
    'loses only the cut-off line %s',
    async (cut) => {
      const read = await readAll([lines[0], cut, ...lines, cut].join('\n'), json());
      expect(read.lines).toEqual([1, 3, 4]);
      expect(read.rejects.map(({ record }) => record)).toEqual([cut, cut]);
    },
  );

  test('whose array is never closed is refused', async () => {
    await expect(readAll(`[\n${lines[0]},\n`, json())).rejects.toThrow(/file:3: The JSON array is never closed/);
  });

  test('of any objects reads back in each layout, wherever it is cut', async () => {
    const value = fc.jsonValue({ maxDepth: 3 }).map((inner) => ({ inner }));
    const small = (_: string, inner: unknown) => (typeof inner === 'number' ? inner % 1e15 : inner);
    await check(
      fc.asyncProperty(
        fc.array(value),
        fc.nat(2),
        fc.integer({ min: 3, max: 80 }),
        async (values, indent, chunkBytes) => {
          const array = JSON.stringify(values, small, indent);
          for (const content of [array, values.map((one) => JSON.stringify(one, small, indent)).join('\n')]) {
            expect((await readAll(content, json(), { chunkBytes })).events).toEqual(JSON.parse(array));
          }
        },
      ),
      100,
    );
  });

  test('of any rubbish gives the same records wherever it is cut', async () => {
    const rubbish = fc.string({ unit: fc.constantFrom(...'{}[]":,\\\n a'), maxLength: 40, size: 'max' });
    const outcome = (content: string, chunkBytes: number) => readAll(content, json(), { chunkBytes }).catch(String);
    await check(
      fc.asyncProperty(rubbish, async (content) => {
        expect(await outcome(content, 1)).toEqual(await outcome(content, 100));
      }),
    );
  });
});

describe('any file', () => {
  test('is read no further ahead than one piece', async () => {
    let produced = 0;
    async function* endless() {
      for (;;) {
        produced++;
        yield Buffer.from('1,2,a\n'.repeat(1000));
      }
    }
    const chunks = readRecords({ name: 'endless', chunks: endless() }, orders);
    for (let taken = 0; taken < 20; taken++) expect((await chunks.next()).value.count).toBe(1000);
    expect(produced).toBe(20);
  });

  test('with a line past the limit loses that line alone', async () => {
    const content = `{"a":1}\n${'x'.repeat(40 * 2 ** 20)}\n{"a":2}\n`;
    const { lines, rejects } = await readAll(content, json());
    expect(lines).toEqual([1, 3]);
    expect(rejects).toMatchObject([{ message: expect.stringMatching(/16 MiB/), record: 'x'.repeat(1000) }]);
  });

  test('can be read with no job', async () => {
    const texts: string[] = [];
    for await (const chunk of readPlainRecords(sourceOf('a,b\r\n[info] up\n\n[{"id":1},{"id":2}]\n'))) {
      for (let index = 0; index < chunk.count; index++) texts.push(chunk.streamText(index));
    }
    expect(texts).toEqual(['a,b', '[info] up', '{"id":1}', '{"id":2}']);
  });
});
